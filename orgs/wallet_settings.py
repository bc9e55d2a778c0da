"""Reading and checking an org's wallet profile and wallet providers."""

import hashlib
import ssl
from collections.abc import Sequence

from authority import sdjwt
from authority.api.problems import Problem, ProblemType, checking, field_problem
from authority.text import ascii_lower
from orgs.models import Org, WalletProfile

MAX_WALLET_PROVIDERS = 20
_MAX_PROVIDERS_LENGTH = 64 * 1024


def parse_wallet_profile(text: str | None) -> str:
    """The profile's name, or a blank for none."""
    profile = ascii_lower((text or "").strip())
    if text is not None and profile not in WalletProfile.values:
        raise field_problem("walletProfile", "Choose haip or did, or null to turn wallets off.")
    return profile


def parse_wallet_providers(pems: Sequence[str]) -> str:
    """The roots as one PEM text, each once."""
    with checking("walletProviders"):
        roots = list(dict.fromkeys(root for pem in pems for root in sdjwt.read_certificates(pem)))
        for root in roots:
            sdjwt.check_root(root)
        text = sdjwt.write_certificates(roots)
        if len(roots) > MAX_WALLET_PROVIDERS or len(text) > _MAX_PROVIDERS_LENGTH:
            raise ValueError(f"Send at most {MAX_WALLET_PROVIDERS} certificates, of 64 KiB in all.")
    return text


def provider_fingerprints(org: Org) -> list[str]:
    """SHA-256, by which the audit log names the roots."""
    ders = map(ssl.PEM_cert_to_DER_cert, org.wallet_providers)
    return [hashlib.sha256(der).hexdigest() for der in ders]


def require_profile(org: Org) -> None:
    if not org.wallet_profile:
        detail = "Set the org's `walletProfile` to haip or did first."
        raise Problem(ProblemType.WALLET_PROFILE_REQUIRED, detail)
