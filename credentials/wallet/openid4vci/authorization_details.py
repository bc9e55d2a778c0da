"""Asking for a credential with `authorization_details` (RFC 9396), in place of a scope."""

from typing import Any

from authority import jose
from credentials.oauth.errors import Refusal
from credentials.oauth.forms import FormBody
from credentials.wallet import addresses
from credentials.wallet.errors import WalletError
from credentials.wallet.models import CredentialType, Offer

DETAILS_TYPE = "openid_credential"

_MAX_LENGTH = 32 * 1024  # A wallet may list every claim of the type.


def asks_by_details(form: FormBody, type: CredentialType) -> bool:
    """Whether the form has details. They must ask for this type, and for nothing else."""
    text = form.optional("authorization_details", _MAX_LENGTH).strip()
    try:
        entries = jose.read_json(text.encode()) if text else []
    except ValueError:
        entries = None
    if not isinstance(entries, list):
        raise _invalid("Send authorization_details as a list in JSON.")
    for entry in entries:
        _check_entry(entry, type)
    return bool(entries)


def granted_details(offer: Offer) -> list[dict[str, Any]]:
    """For the token response (OpenID4VCI, section 6.2)."""
    return [
        {
            "type": DETAILS_TYPE,
            "credential_configuration_id": offer.type.config_id,
            "credential_identifiers": [credential_identifier(offer)],
        }
    ]


def credential_identifier(offer: Offer) -> str:
    """It names the offer's claims, and opens nothing without the offer's token."""
    return str(offer.id)


def _check_entry(entry: object, type: CredentialType) -> None:
    if not isinstance(entry, dict) or entry.get("type") != DETAILS_TYPE:
        raise _invalid(f"Each of the authorization_details must have the type {DETAILS_TYPE}.")
    if "credential_configuration_id" in entry:
        is_offered = entry["credential_configuration_id"] == type.config_id
    else:  # The drafts of OpenID4VCI named the type by its format and its vct.
        is_offered = entry.get("vct") == type.vct
    if not is_offered:
        raise _invalid(f"The offer is for the credential_configuration_id {type.config_id} alone.")
    issuer, locations = addresses.issuer_url(type.org_name), entry.get("locations")
    if locations is not None and not (isinstance(locations, list) and issuer in locations):
        raise _invalid(f"The locations must be a list that has {issuer}.")


def _invalid(description: str) -> Refusal:
    return Refusal(WalletError.INVALID_AUTHORIZATION_DETAILS, description)
