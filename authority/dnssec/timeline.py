"""The part of validation that depends on time."""

from collections.abc import Sequence
from datetime import datetime

from authority.dnssec.chain import Link
from authority.dnssec.errors import Diagnosis, DnssecError
from authority.dnssec.signatures import Signature


class Timeline:
    """Gathers the signatures of each link, and finds an instant of a period when all links hold."""

    def __init__(self, start: datetime, end: datetime) -> None:
        if start.utcoffset() is None or end.utcoffset() is None:
            raise ValueError("The time to validate at must have a time zone")
        if end < start:
            raise ValueError("The period to validate in ends before it starts")
        self._start, self._end = start, end
        self._choices: list[list[Signature]] = []

    @property
    def links(self) -> tuple[Link, ...]:
        return tuple(choices[0].link for choices in self._choices)

    def add(self, signatures: Sequence[Signature]) -> None:
        """Add the next link down, given its signatures with the longest-lived first."""
        choices = [each for each in signatures if each.overlaps(self._start, self._end)]
        if not choices:
            latest = signatures[0]
            raise _expired(latest) if latest.expires_at < self._start else _premature(latest)
        self._choices.append(choices)

    def select(self) -> list[Signature]:
        """One signature for each link, all in force at the latest instant possible."""
        instants = {min(each.expires_at, self._end) for link in self._choices for each in link}
        for instant in sorted(instants, reverse=True):
            selected = self._in_force(instant)
            if len(selected) == len(self._choices):
                return selected
        # Signatures of different times never made a chain: a retired key could vouch for new data.
        first_to_end = min((link[0] for link in self._choices), key=lambda each: each.expires_at)
        del self._choices[self.links.index(first_to_end.link) :]
        raise _expired(first_to_end, ", and the links of the chain were never valid together")

    def _in_force(self, instant: datetime) -> list[Signature]:
        firsts = (
            next((each for each in choices if each.overlaps(instant, instant)), None)
            for choices in self._choices
        )
        return [signature for signature in firsts if signature is not None]


def _expired(signature: Signature, remark: str = "") -> DnssecError:
    link = signature.link
    return DnssecError(
        Diagnosis.EXPIRED_SIGNATURE,
        f"The signature of {link.name} {link.rdtype} expired at {link.expires_at.isoformat()}"
        f"{remark}: a newer chain is needed. If DNS still serves this one, sign the zone again",
        link.name,
    )


def _premature(signature: Signature) -> DnssecError:
    link = signature.link
    return DnssecError(
        Diagnosis.PREMATURE_SIGNATURE,
        f"The signature of {link.name} {link.rdtype} is not valid until "
        f"{signature.valid_from.isoformat()}: check this clock and that of the zone's signer",
        link.name,
    )
