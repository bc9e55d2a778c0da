"""Verifying an attestation, offline and at any time after it was made."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime

from authority.client.bundles.artifacts import Artifact, as_list, digests_of, path_of
from authority.client.bundles.policy import ClaimValues, Policy
from authority.client.der_files import unarmor
from authority.client.reading import read_bundle, read_certificates
from authority.veraid import (
    ATTESTATION_SERVICE_OID,
    InvalidValue,
    OutsideValidity,
    SignatureBundle,
    VerificationError,
    VerificationStep,
    VerifiedSignature,
    verify_signature_bundle,
)
from authority.veraid.periods import show
from authority.veraid.signing import BACKDATING
from authority.veraid.statements import Subject, read_statement


@dataclass(frozen=True, slots=True)
class Attestation:
    signature: VerifiedSignature
    subjects: list[Subject]  # Those that the artifacts matched, in their order.
    claims: dict[str, str]  # Empty if a member's own key signed it.
    signed_at: datetime
    is_timestamped: bool  # If it is not, `signed_at` is the signer's own word.


def verify_attestation(
    bundle: bytes | str,
    artifacts: Artifact | Iterable[Artifact],
    *,
    signer: str | Collection[str],
    claims: Mapping[str, ClaimValues] | None = None,
    claim_globs: Mapping[str, str] | None = None,
    timestamp: bytes | None = None,
    timestamp_roots: str | bytes | None = None,
    trust_anchors: str | bytes | None = None,
) -> Attestation:
    """Check that `signer` attested these paths or open files, or raise `VerificationError`.

    The bundle must have been valid when it was signed. With `timestamp_roots`, which are
    certificates in PEM, that time comes from `timestamp`. Without them it is the signer's own word.
    """
    policy = Policy(
        signers=signer, claims=claims, claim_globs=claim_globs, trust_anchors=trust_anchors
    )
    return verify_attestation_under(policy, bundle, artifacts, timestamp, timestamp_roots)


def verify_attestation_under(
    policy: Policy,
    bundle: bytes | str,
    artifacts: Artifact | Iterable[Artifact],
    timestamp: bytes | None,
    timestamp_roots: str | bytes | None,
) -> Attestation:
    if not (artifacts := as_list(artifacts)):
        raise InvalidValue("Name at least one file to check.")
    if timestamp is not None and timestamp_roots is None:
        raise InvalidValue("A timestamp proves nothing without the roots of its authority.")
    unverified = SignatureBundle.from_der(read_bundle(bundle))

    # 1. The bundle was valid when it was signed.
    if timestamp_roots is None:
        signature, signed_at = _verify_as_dated(unverified, policy)
    else:
        signed_at = _timestamped_at(unverified, timestamp, timestamp_roots)
        signature = _verify_as_timestamped(unverified, policy, signed_at)

    # 2. The right signer signed it, from the right run.
    statement = read_statement(signature.plaintext)
    vouched = statement.claims if signature.signed_by == "org" else {}
    _check_policy(policy, signature, vouched)

    # 3. It names each of the files.
    subjects = [_subject_for(artifact, statement.subjects) for artifact in artifacts]
    return Attestation(signature, subjects, vouched, signed_at, timestamp_roots is not None)


def _verify_as_dated(bundle: SignatureBundle, policy: Policy) -> tuple[VerifiedSignature, datetime]:
    """Signers start a signature a little early, for verifiers with slow clocks."""
    now = datetime.now(UTC)
    start = min(bundle.signature.starts_at, now)  # So one that is dated ahead is not yet valid.
    end = min(start + BACKDATING, now)
    signature = verify_signature_bundle(
        bundle, ATTESTATION_SERVICE_OID, at=(start, end), trust_anchors=policy.anchors
    )
    return signature, min(signature.starts_at + BACKDATING, signature.expires_at)


def _timestamped_at(
    bundle: SignatureBundle, timestamp: bytes | None, roots: str | bytes
) -> datetime:
    from authority.veraid.timestamps import verify_timestamp

    certificates = read_certificates(roots, "The file of timestamp roots")
    if timestamp is None:
        raise VerificationError(VerificationStep.TIMESTAMP, "The attestation has no timestamp.")
    response = next(iter(unarmor(timestamp)), b"")
    return verify_timestamp(response, bundle.signature.id, certificates)


def _verify_as_timestamped(
    bundle: SignatureBundle, policy: Policy, at: datetime
) -> VerifiedSignature:
    try:
        return verify_signature_bundle(
            bundle, ATTESTATION_SERVICE_OID, at=at, trust_anchors=policy.anchors
        )
    except OutsideValidity as error:
        verdict = (
            "It was backdated, or timestamped too late" if error.is_expired else "It is dated ahead"
        )
        raise VerificationError(
            VerificationStep.TIMESTAMP,
            f"The bundle was not valid at {show(at)}, the time of its timestamp. {verdict}: the "
            f"signature says that it started at {show(bundle.signature.starts_at)}.",
        ) from None


def _check_policy(policy: Policy, signature: VerifiedSignature, claims: dict[str, str]) -> None:
    try:
        policy.check(signature, claims)
    except VerificationError as error:
        if error.step != VerificationStep.CLAIM or signature.signed_by == "org":
            raise
        message = "The member's own key signed it, so no server has checked its claims."
        raise VerificationError(VerificationStep.CLAIM, message) from None


def _subject_for(artifact: Artifact, subjects: list[Subject]) -> Subject:
    """A subject with two digests matches only if both do. Its name need not be the file's."""
    digests = digests_of(artifact, {name for each in subjects for name in each["digest"]})
    for subject in subjects:
        if subject["digest"].items() <= digests.items():
            return subject
    algorithm = min(digests)
    raise VerificationError(
        VerificationStep.ARTIFACT,
        f"{path_of(artifact)} is not a file that was attested, or it has been changed: no subject "
        f"has its {algorithm}, {digests[algorithm]}.",
    )
