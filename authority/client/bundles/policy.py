"""Whose signatures a verifier accepts, and what they must say.

The gate, the middleware, the DRF class and `veraid verify` all ask a `Policy`, so that they cannot
disagree.
"""

import json
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from authority.claim_conditions import ClaimCondition, is_text, parse_conditions
from authority.client.bundles.allowed_signers import is_allowed, read_signers
from authority.client.bundles.trust_anchors import read_trust_anchors
from authority.dnssec import TrustAnchors
from authority.text import trimmed
from authority.veraid import InvalidValue, VerificationError, VerificationStep, VerifiedSignature

DEFAULT_MAX_TTL_SECONDS = 3600

_CLOCK_SKEW_SECONDS = 60
_MAX_SHOWN_CHARACTERS = 200

ClaimValues = str | bool | int | Sequence[str | bool | int]


class NotAllowed(VerificationError):
    """The bundle is valid, but the policy does not allow its signer or one of its claims.

    `summary` quotes neither the policy nor a claim's value, so it suits strangers and logs.
    """

    def __init__(self, step: VerificationStep, message: str, summary: str) -> None:
        super().__init__(step, message)
        self.summary = summary


@dataclass(frozen=True, kw_only=True)
class Policy:
    """It raises `InvalidValue` when it is built, unless every part of it is usable.

    `signers` are patterns such as `alice@example.com`, `ci-*@example.com` or `example.com`.
    `claims` gives each required claim its value, or a list of those that it may have, and
    `claim_globs` gives it a glob. Both mean what they mean in a spec's conditions.
    `signed_by` is "org" to refuse what members sign with their own keys, or "member" for the
    reverse. `audience`, `max_ttl_seconds` and `single_use` apply only to Kliento tokens.
    """

    signers: str | Collection[str]
    claims: Mapping[str, ClaimValues] | None = field(default=None, compare=False)
    claim_globs: Mapping[str, str] | None = field(default=None, compare=False)
    signed_by: Literal["member", "org"] | None = None
    audience: str | None = None
    max_ttl_seconds: float = DEFAULT_MAX_TTL_SECONDS
    single_use: bool = False
    trust_anchors: str | bytes | None = field(default=None, repr=False, compare=False)

    conditions: tuple[ClaimCondition, ...] = field(init=False, repr=False)
    anchors: TrustAnchors = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "signers", read_signers(self.signers))
        object.__setattr__(self, "conditions", _read_conditions(self.claims, self.claim_globs))
        object.__setattr__(self, "anchors", read_trust_anchors(self.trust_anchors))
        if self.signed_by not in (None, "member", "org"):
            raise InvalidValue('A signature is signed by the "org" or by a "member".')
        if self.audience is not None:
            if not isinstance(self.audience, str) or not is_text(trimmed(self.audience)):
                raise InvalidValue("Give the audience as text, such as https://api.example.com.")
            object.__setattr__(self, "audience", trimmed(self.audience))
        if type(self.max_ttl_seconds) not in (int, float) or not self.max_ttl_seconds >= 0:
            raise InvalidValue("The longest lifetime must be a number of seconds.")
        if not isinstance(self.single_use, bool):
            raise InvalidValue("Give single_use as True or False.")

    def check(self, signature: VerifiedSignature, claims: Mapping[str, Any] | None = None) -> None:
        """Raise `NotAllowed`, with the step `signer` or `claim`, unless the policy allows both."""
        signer, signers = signature.signer, frozenset(self.signers)
        if not is_allowed(signature, signers):
            message = f"It is signed by {signer}, and not by {' or '.join(sorted(signers))}."
            summary = f"{signer} may not use this service."
            raise NotAllowed(VerificationStep.SIGNER, message, summary)
        if self.signed_by not in (None, signature.signed_by):
            message = f"The {signature.signed_by}'s key signed it, and not the {self.signed_by}'s."
            raise NotAllowed(VerificationStep.SIGNER, message, message)
        for condition in self.conditions:
            _check_claim(condition, claims or {})

    def check_lifetime(self, signature: VerifiedSignature, now: datetime) -> None:
        """A bundle cannot be revoked, and its signer chooses how long it lasts."""
        remaining = signature.expires_at - now
        if remaining.total_seconds() > self.max_ttl_seconds + _CLOCK_SKEW_SECONDS:
            raise VerificationError(
                VerificationStep.VALIDITY,
                f"The token lasts too long: sign one for at most {self.max_ttl_seconds} seconds.",
            )


def claims_from_pairs(pairs: Iterable[tuple[str, str]]) -> dict[str, list[str]]:
    """Read repeated `--claim` options. As in a spec, a repeated name may have any of its values."""
    claims: dict[str, list[str]] = {}
    for name, value in pairs:
        claims.setdefault(name, []).append(value)
    return claims


def _read_conditions(claims: object, globs: object) -> tuple[ClaimCondition, ...]:
    claims, globs = ({} if each is None else each for each in (claims, globs))
    if not isinstance(claims, Mapping) or not isinstance(globs, Mapping):
        raise InvalidValue('Give the claims by name, such as {"repository": "acme/app"}.')
    values = {name: list(v) if isinstance(v, tuple | set) else v for name, v in claims.items()}
    patterns = {name: {"glob": glob} for name, glob in globs.items()}
    try:
        return parse_conditions(values) + parse_conditions(patterns)
    except ValueError as error:
        raise InvalidValue(f"{error}.") from None


def _check_claim(condition: ClaimCondition, claims: Mapping[str, Any]) -> None:
    value = condition.find(claims)
    if condition.accepts(value):
        return
    match condition.expected:
        case {"glob": glob}:
            wanted = f"match {_show(glob)}"
        case list(values):
            wanted = f"be {' or '.join(map(_show, values))}"
        case expected:
            wanted = f"be {_show(expected)}"
    claim = f"The claim {_show(condition.name)}"
    found = "is missing" if value is None else f"is {_show(value)}"
    summary = f"{claim} {found if value is None else 'has a value that is not allowed'}."
    raise NotAllowed(VerificationStep.CLAIM, f"{claim} {found}, and must {wanted}.", summary)


def _show(value: object) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    text = json.dumps(value)
    return text if len(text) <= _MAX_SHOWN_CHARACTERS else f"{text[:_MAX_SHOWN_CHARACTERS]}..."
