"""The URLs that wallets and verifiers are given. Issued credentials depend on them."""

from urllib.parse import quote
from uuid import UUID

from authority.config import current_config


def base_url() -> str:
    """The server itself, which is also the authorization server that all orgs share."""
    return current_config().public_url


def issuer_url(org_name: str) -> str:
    """The org as a credential issuer, and as its own authorization server."""
    return f"{base_url()}/{org_name}"


def type_url(org_name: str, name: str, version: str) -> str:
    return f"{base_url()}/schemas/{org_name}:{name}/{version}"


def status_list_url(list_id: UUID) -> str:
    return f"{base_url()}/v1/status-lists/{list_id}"


def offer_url(offer_id: str) -> str:
    return f"{base_url()}/v1/offers/{offer_id}"


def offer_link(offer_id: str) -> str:
    return f"openid-credential-offer://?credential_offer_uri={quote(offer_url(offer_id), safe='')}"
