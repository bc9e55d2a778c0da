"""Verifying a bundle, offline, in whatever form it arrives."""

from datetime import datetime

from authority.client.reading import read_bundle, read_trust_anchors
from authority.veraid import (
    KlientoToken,
    VerifiedSignature,
    verify_kliento_bundle,
    verify_signature_bundle,
)


def verify(
    bundle: bytes | str,
    service_oid: str,
    *,
    plaintext: bytes | None = None,
    at: datetime | tuple[datetime, datetime] | None = None,
    trust_anchors: str | bytes | None = None,
) -> VerifiedSignature:
    """Say who signed what for a service, or raise `VerificationError`.

    `bundle` is DER, base64 or PEM-like text. `plaintext` is needed unless the bundle encloses it.
    `at` is an instant, by default now, or a period in which the bundle must once have been valid.
    `trust_anchors` is the text of root DS records, to trust in place of IANA's.
    """
    anchors = read_trust_anchors(trust_anchors)
    return verify_signature_bundle(
        read_bundle(bundle), service_oid, plaintext=plaintext, at=at, trust_anchors=anchors
    )


def verify_kliento(
    bundle: bytes | str | None,
    audience: str,
    *,
    at: datetime | tuple[datetime, datetime] | None = None,
    trust_anchors: str | bytes | None = None,
) -> KlientoToken:
    """Say who authenticates to `audience`, or raise `VerificationError`.

    `bundle` may also be the value of an `Authorization: Kliento ...` header, and a missing one,
    None, is refused like any bad token. Anyone who has a domain can make a valid token, so check
    `signature.signer` before you grant anything.
    """
    anchors = read_trust_anchors(trust_anchors)
    return verify_kliento_bundle(read_bundle(bundle or ""), audience, at=at, trust_anchors=anchors)
