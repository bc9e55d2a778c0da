"""VeraId for Python programs: verify a bundle, sign as a member, call an exchange URL.

Each name is loaded on first use, so a program that only verifies never loads an HTTP client.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from authority.client.bundles.attestations import Attestation, verify_attestation
    from authority.client.bundles.attesting import attest, timestamp
    from authority.client.bundles.exchanging import exchange
    from authority.client.bundles.kliento_auth import KlientoAuth
    from authority.client.bundles.platform_tokens import (
        aws_token,
        buildkite_token,
        circleci_token,
        github_token,
        google_token,
    )
    from authority.client.bundles.policy import Policy
    from authority.client.bundles.signing import MemberSigner
    from authority.client.bundles.verifying import verify, verify_kliento
    from authority.client.errors import RequestFailed
    from authority.client.gate.middleware import KlientoAsgiMiddleware, KlientoWsgiMiddleware
    from authority.veraid import (
        ATTESTATION_SERVICE_OID,
        KLIENTO_SERVICE_OID,
        TEST_SERVICE_OID,
        InvalidValue,
        KlientoToken,
        VeraidError,
        VerificationError,
        VerifiedSignature,
    )
else:  # Hidden from type checkers, which would otherwise accept any name.

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = importlib.import_module(_HOMES.get(name, "authority.veraid"))
        return globals().setdefault(name, getattr(module, name))

    def __dir__() -> list[str]:
        return __all__


_HOMES = {
    "KlientoAsgiMiddleware": "authority.client.gate.middleware",
    "KlientoAuth": "authority.client.bundles.kliento_auth",
    "KlientoWsgiMiddleware": "authority.client.gate.middleware",
    "Attestation": "authority.client.bundles.attestations",
    "MemberSigner": "authority.client.bundles.signing",
    "Policy": "authority.client.bundles.policy",
    "RequestFailed": "authority.client.errors",
    "attest": "authority.client.bundles.attesting",
    "aws_token": "authority.client.bundles.platform_tokens",
    "buildkite_token": "authority.client.bundles.platform_tokens",
    "circleci_token": "authority.client.bundles.platform_tokens",
    "exchange": "authority.client.bundles.exchanging",
    "github_token": "authority.client.bundles.platform_tokens",
    "google_token": "authority.client.bundles.platform_tokens",
    "timestamp": "authority.client.bundles.attesting",
    "verify": "authority.client.bundles.verifying",
    "verify_attestation": "authority.client.bundles.attestations",
    "verify_kliento": "authority.client.bundles.verifying",
}

__all__ = [
    "ATTESTATION_SERVICE_OID",
    "KLIENTO_SERVICE_OID",
    "TEST_SERVICE_OID",
    "Attestation",
    "InvalidValue",
    "KlientoAsgiMiddleware",
    "KlientoAuth",
    "KlientoToken",
    "KlientoWsgiMiddleware",
    "MemberSigner",
    "Policy",
    "RequestFailed",
    "VeraidError",
    "VerificationError",
    "VerifiedSignature",
    "attest",
    "aws_token",
    "buildkite_token",
    "circleci_token",
    "exchange",
    "github_token",
    "google_token",
    "timestamp",
    "verify",
    "verify_attestation",
    "verify_kliento",
]
