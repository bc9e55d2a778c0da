"""Verifying a bundle, offline, in whatever form it arrives."""

import math
from collections.abc import Collection, Mapping
from datetime import datetime

from authority.client.bundles.policy import ClaimValues, Policy
from authority.client.reading import read_bundle
from authority.veraid import (
    KlientoToken,
    VerifiedSignature,
    verify_kliento_bundle,
    verify_signature_bundle,
)
from authority.veraid.periods import Period, When


def verify(
    bundle: bytes | str,
    service_oid: str,
    *,
    signer: str | Collection[str] | None = None,
    plaintext: bytes | None = None,
    at: datetime | tuple[datetime, datetime] | None = None,
    trust_anchors: str | bytes | None = None,
) -> VerifiedSignature:
    """Say who signed what for a service, or raise `VerificationError`.

    `bundle` is DER, base64 or PEM-like text. `plaintext` is needed unless the bundle encloses it.
    `signer` is who must have signed, such as `alice@example.com` or `*@example.com`, or a list.
    `at` is an instant, by default now, or a period in which the bundle must once have been valid.
    `trust_anchors` is the text of root DS records, to trust in place of IANA's.
    """
    policy = Policy(signers="*" if signer is None else signer, trust_anchors=trust_anchors)
    return verify_under(policy, bundle, service_oid, plaintext, at)


def verify_kliento(
    bundle: bytes | str | None,
    audience: str,
    *,
    signer: str | Collection[str] | None = None,
    claims: Mapping[str, ClaimValues] | None = None,
    claim_globs: Mapping[str, str] | None = None,
    at: datetime | tuple[datetime, datetime] | None = None,
    trust_anchors: str | bytes | None = None,
) -> KlientoToken:
    """Say who authenticates to `audience`, or raise `VerificationError`.

    `bundle` may also be the value of an `Authorization: Kliento ...` header, and a missing one,
    None, is refused like any bad token. Anyone who has a domain can make a valid token, so give
    `signer`, or check `signature.signer`, before you grant anything. `claims` and `claim_globs` say
    what the token's claims must be, as in a `Policy`.
    """
    policy = Policy(
        signers="*" if signer is None else signer,
        claims=claims,
        claim_globs=claim_globs,
        max_ttl_seconds=math.inf,
        trust_anchors=trust_anchors,
    )
    return verify_kliento_under(policy, bundle or "", audience, at)


def verify_under(
    policy: Policy, bundle: bytes | str, service_oid: str, plaintext: bytes | None, at: When
) -> VerifiedSignature:
    signature = verify_signature_bundle(
        read_bundle(bundle), service_oid, plaintext=plaintext, at=at, trust_anchors=policy.anchors
    )
    policy.check(signature)
    return signature


def verify_kliento_under(
    policy: Policy, bundle: bytes | str, audience: str, at: When
) -> KlientoToken:
    """The checks come in the gate's order, so that both name the same cause."""
    token = verify_kliento_bundle(
        read_bundle(bundle), audience, at=at, trust_anchors=policy.anchors
    )
    policy.check_lifetime(token.signature, Period.of(at).end)
    policy.check(token.signature, token.claims)
    return token
