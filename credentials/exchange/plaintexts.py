"""What an exchange signs: a spec's own bytes, a Kliento token with claims, or a statement."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from authority.api.problems import Problem, ProblemType
from authority.claim_conditions import ClaimCondition, spell
from authority.oidc import VerifiedClaims
from authority.text import is_storable
from authority.veraid import ATTESTATION_SERVICE_OID, VerificationError
from authority.veraid.kliento_tokens import MAX_KLIENTO_BUNDLE_BYTES, read_kliento_json
from authority.veraid.statements import Subject, write_statement

MAX_CLAIM_LENGTH = 512

_encode = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False, allow_nan=False).encode


@dataclass(frozen=True)
class Content:
    """A spec's part of the plaintext. Saving a spec reads it this way too."""

    fixed: bytes
    is_attestation: bool
    # By output name. It is None if the spec signs its bytes as they are.
    sources: Mapping[str, ClaimCondition] | None
    kliento_token: Mapping[str, Any] | None

    @classmethod
    def read(
        cls, service_oid: str, plaintext: bytes, copy_claims: Mapping[str, str] | None
    ) -> Self:
        sources = {
            name: ClaimCondition.present(claim) for name, claim in (copy_claims or {}).items()
        }
        if service_oid == ATTESTATION_SERVICE_OID:
            return cls(b"", True, sources, None)
        if not sources:
            return cls(plaintext, False, None, None)
        return cls(plaintext, False, sources, _extendable_token(plaintext))

    @property
    def method(self) -> str:
        return "POST" if self.is_attestation else "GET"

    def copy_claims(self, claims: VerifiedClaims) -> dict[str, str] | None:
        """Every value is a string, since Kliento's own library refuses any other."""
        if self.sources is None:
            return None
        copied = {"iss": claims.issuer}
        for name, source in self.sources.items():
            if name != "iss" and (value := spell(source.find(claims))) is not None:
                copied[name] = value
        for name, value in copied.items():
            if len(value) > MAX_CLAIM_LENGTH:
                raise _refusal(
                    f'The value for "{name}" has {len(value):,} characters, and a copied claim has '
                    f"at most {MAX_CLAIM_LENGTH}. Remove it from the spec's copyClaims."
                )
            if not is_storable(value):
                raise _refusal(f'The value for "{name}" has a NUL character or a lone surrogate.')
        return copied

    def plaintext(self, copied: Mapping[str, str] | None, subjects: list[Subject]) -> bytes:
        if copied is None:
            return self.fixed
        if self.is_attestation:
            return write_statement(subjects, copied)
        if (token := self.kliento_token) is None:  # Only a replica of 1.1 can have stored this.
            raise _refusal("The spec's plaintext is no longer a Kliento token. Edit the spec.")
        return _encode({**token, "claims": {**(token.get("claims") or {}), **copied}}).encode()

    def require_accepted_size(self, bundle_bytes: int) -> None:
        if self.kliento_token and bundle_bytes > MAX_KLIENTO_BUNDLE_BYTES:
            raise _refusal(
                f"With these claims the bundle has {bundle_bytes:,} bytes, and Kliento's verifiers "
                f"refuse one over {MAX_KLIENTO_BUNDLE_BYTES // 1024} KiB. Copy fewer claims."
            )


def _extendable_token(plaintext: bytes) -> dict[str, Any] | None:
    """The Kliento token, if it is one that can be written again."""
    try:
        token = read_kliento_json(plaintext)
        _encode(token).encode()
    except (VerificationError, ValueError, RecursionError):
        return None
    return token


def _refusal(detail: str) -> Problem:
    return Problem(ProblemType.CLAIMS_NOT_COPIED, detail)
