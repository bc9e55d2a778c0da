"""`veraid verify`"""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, NamedTuple

import click

from authority import client
from authority.client.bundles.policy import Policy, claims_from_pairs
from authority.client.bundles.verifying import verify_kliento_under, verify_under
from authority.client.cli import FAILED, options, plaintexts
from authority.client.cli.inputs import MAX_BUNDLE_FILE_BYTES, as_artifacts, read_file
from authority.client.cli.terminal import note, say, show_fields, show_json
from authority.veraid import (
    ATTESTATION_SERVICE_OID,
    InvalidValue,
    VerificationError,
    VerificationStep,
    VerifiedSignature,
)
from authority.veraid.periods import When, show


def _when(text: str) -> datetime | tuple[datetime, datetime]:
    start, is_period, end = text.partition("/")
    return (options.instant(start), options.instant(end)) if is_period else options.instant(text)


@click.command("verify")
@click.argument("file")
@options.service_option(required=False)
@click.option(
    "--audience", help="Require a Kliento token for this audience, in place of --service."
)
@click.option(
    "--signer",
    "signers",
    multiple=True,
    metavar="NAME@ORG",
    help="Require this signer: *@ORG is any named member, and ORG its bots. Repeat it for several.",
)
@click.option(
    "--artifact",
    "artifacts",
    multiple=True,
    metavar="FILE",
    help="Require an attestation of this file, in place of --service. Repeat it for several.",
)
@options.pairs_option(
    "--claim", "claims", "Require this. A repeated NAME may have any of its values."
)
@options.pairs_option("--claim-glob", "globs", "Require this, with * as a wildcard.")
@click.option(
    "--signed-by",
    type=click.Choice(["org", "member"], case_sensitive=False),
    help="Require the org's key, as an exchange uses, or the member's own.",
)
@click.option(
    "--max-ttl",
    type=options.duration,
    metavar="DURATION",
    help="Refuse a Kliento token that has longer than this left to live, as the gate does.",
)
@click.option(
    "--timestamp-roots",
    metavar="FILE",
    help="Require an attestation's timestamp, from an authority under these certificates.",
)
@click.option("--timestamp", metavar="FILE", help="The timestamp, in place of FILE.tsr.")
@click.option("--plaintext", "plaintext_file", metavar="FILE", help="What was signed, if detached.")
@click.option("--at", type=_when, metavar="TIME", help="In place of now; or a period, START/END.")
@click.option("--trust-anchors", metavar="FILE", help="Root DS records, in place of IANA's.")
@options.json_option
def command(as_json: bool, **values: Any) -> None:
    """Say who signed what in the signature bundle FILE, or which step failed. Works offline.

    Exits with 0 if the bundle is valid, 1 if it is not, and 2 on misuse.
    """
    asked = _Asked(**values)
    try:
        verified = asked.verify_attestation() if asked.artifacts else asked.verify()
    except VerificationError as error:
        _report_failure(error, as_json)
        raise SystemExit(FAILED) from None
    if as_json:
        show_json(_document(verified, is_enclosed=asked.plaintext_file is None))
    elif verified.attestation:
        _show_attestation(verified.attestation)
    else:
        _show(verified.signature, verified.service_oid)


class _Verified(NamedTuple):
    signature: VerifiedSignature
    service_oid: str
    claims: Mapping[str, Any] | None = None
    attestation: "client.Attestation | None" = None


@dataclass(frozen=True)
class _Asked:
    file: str
    service_oid: str | None
    audience: str | None
    signers: tuple[str, ...]
    artifacts: tuple[str, ...]
    claims: options.Pairs
    globs: options.Pairs
    signed_by: Literal["org", "member"] | None
    max_ttl: int | None
    timestamp_roots: str | None
    timestamp: str | None
    plaintext_file: str | None
    at: When
    trust_anchors: str | None

    def verify(self) -> _Verified:
        """An option that would check nothing is refused, so that nobody relies on it."""
        if self.timestamp_roots is not None or self.timestamp is not None:
            raise InvalidValue("A timestamp is for an attestation: give --artifact too.")
        if self.audience is None and (self.claims or self.globs):
            raise InvalidValue(
                "Claims are in a Kliento token or an attestation: give --audience or --artifact."
            )
        if self.audience is None and self.max_ttl is not None:
            raise InvalidValue("--max-ttl is for a Kliento token: give --audience.")
        if self.audience is None and self.service_oid is None:
            raise InvalidValue(
                "Name the service with --service OID, or for Kliento give --audience, or for an "
                "attestation --artifact."
            )
        service_oid = options.service_or_kliento(self.service_oid, self.audience)
        if self.audience is not None and self.plaintext_file is not None:
            raise InvalidValue("A Kliento bundle encloses its token: leave out --plaintext.")
        bundle = read_file(self.file, MAX_BUNDLE_FILE_BYTES)
        if self.audience is not None:
            token = verify_kliento_under(self._policy(), bundle, self.audience, self.at)
            return _Verified(token.signature, service_oid, token.claims)
        plaintext = None if self.plaintext_file is None else read_file(self.plaintext_file, None)
        signature = verify_under(self._policy(), bundle, service_oid, plaintext, self.at)
        return _Verified(signature, service_oid)

    def verify_attestation(self) -> _Verified:
        from authority.client.bundles.attestations import verify_attestation_under

        others = {
            "--audience": self.audience,
            "--plaintext": self.plaintext_file,
            "--at": self.at,
            "--max-ttl": self.max_ttl,
        }
        if self.service_oid != ATTESTATION_SERVICE_OID:
            others["--service"] = self.service_oid
        if given := [flag for flag, value in others.items() if value is not None]:
            raise InvalidValue(
                f"--artifact checks an attestation as it was signed: leave out {given[0]}."
            )
        if not self.signers:
            raise InvalidValue("Anyone who has a domain can attest any file: give --signer.")
        attestation = verify_attestation_under(
            self._policy(),
            read_file(self.file, MAX_BUNDLE_FILE_BYTES),
            as_artifacts(self.artifacts),
            timestamp=self._timestamp(),
            timestamp_roots=_read_if_named(self.timestamp_roots),
        )
        signature, claims = attestation.signature, attestation.claims
        return _Verified(signature, ATTESTATION_SERVICE_OID, claims, attestation)

    def _timestamp(self) -> bytes | None:
        if self.timestamp is not None or self.timestamp_roots is None:
            return _read_if_named(self.timestamp)
        if not Path(name := f"{self.file}.tsr").exists():
            message = f"It has no timestamp: there is no {name}. --timestamp names another file."
            raise VerificationError(VerificationStep.TIMESTAMP, message)
        return read_file(name)

    def _policy(self) -> Policy:
        return Policy(
            signers=self.signers or "*",
            signed_by=self.signed_by,
            claims=claims_from_pairs(self.claims),
            claim_globs=options.unique(self.globs),
            max_ttl_seconds=math.inf if self.max_ttl is None else self.max_ttl,
            trust_anchors=_read_if_named(self.trust_anchors),
        )


def _read_if_named(name: str | None) -> bytes | None:
    return None if name is None else read_file(name)


def _report_failure(error: VerificationError, as_json: bool) -> None:
    if as_json:
        show_json({"valid": False, "step": error.step, "detail": str(error)})
    else:
        note(f"Not valid ({error.step}): {error}")


def _show(signed: VerifiedSignature, service_oid: str) -> None:
    say(f"Valid: signed by {signed.signer}")
    show_fields(
        {
            "Plaintext": plaintexts.summary(signed.plaintext),
            "Service": service_oid,
            "Key": f"the {signed.signed_by}'s",
            "Period": f"{show(signed.starts_at)} to {show(signed.expires_at)}",
        }
    )


def _show_attestation(attestation: "client.Attestation") -> None:
    signed = attestation.signature
    say(f"Valid: signed by {signed.signer}")
    source = "its timestamp" if attestation.is_timestamped else "the signer's own word"
    show_fields(
        {
            "File" if len(attestation.subjects) == 1 else "Files": ", ".join(
                subject["name"] for subject in attestation.subjects
            ),
            "Signed": f"{show(attestation.signed_at)}, by {source}",
            "Key": f"the {signed.signed_by}'s",
            "Id": signed.id,
        }
    )
    if attestation.claims:
        say("Claims:")
        for name, value in attestation.claims.items():
            say(f"  {name} = {json.dumps(value, ensure_ascii=False)}")
    if signed.signed_by == "member":
        note(
            "Its claims are left out: the member's own key signed them, and no server checked them."
        )
    if not attestation.is_timestamped:
        note(
            "No timestamp was checked, so whoever steals a retired key of the org could backdate "
            "a signature like this. --timestamp-roots rules that out."
        )


def _document(verified: _Verified, *, is_enclosed: bool) -> object:
    signed, service_oid, claims, attestation = verified
    document: dict[str, object] = {
        "valid": True,
        "id": signed.id,
        "signer": signed.signer,
        "org": signed.org_name,
        "member": signed.member_name,
        "signedBy": signed.signed_by,
        "serviceOid": service_oid,
        "startsAt": show(signed.starts_at),
        "expiresAt": show(signed.expires_at),
        "plaintext": plaintexts.for_json(signed.plaintext if is_enclosed else None),
        "plaintextSha256": hashlib.sha256(signed.plaintext).hexdigest(),
    }
    if claims is not None:
        document["claims"] = claims
    if attestation:
        document |= {
            "subjects": attestation.subjects,
            "signedAt": show(attestation.signed_at),
            "timestamped": attestation.is_timestamped,
        }
    return document
