"""A type's display, in the two forms in which wallets read it."""

from collections.abc import Mapping
from typing import Any

from credentials.wallet.models import CredentialType

Document = dict[str, Any]


def credential_metadata(type: CredentialType) -> Document:
    """For the issuer's metadata (OpenID4VCI, section 12.2.4)."""
    cards = [{**_texts(entry), **_looks(entry)} for entry in type.display]
    claims = []
    for name in type.claim_names:
        labels = [{"name": label, "locale": tag} for tag, label in _labels(type, name).items()]
        # The schema's title serves the languages that give no label.
        if len(labels) < max(len(cards), 1) and (title := title_of(type, name)):
            labels.append({"name": title})
        claims.append(_given(path=[name], display=labels))
    return _given(display=cards or [{"name": type.display_name}], claims=claims)


def type_display(type: CredentialType) -> list[Document]:
    """For the type's own metadata (SD-JWT VC)."""
    cards = [
        _given(**_texts(entry), rendering=_given(simple=_looks(entry))) for entry in type.display
    ]
    return cards or [{"locale": "en", "name": type.display_name}]


def type_claims(type: CredentialType) -> list[Document]:
    """For the type's own metadata, which has the titles in its schema."""
    claims = []
    for name in type.claim_names:
        labels = [{"locale": tag, "label": label} for tag, label in _labels(type, name).items()]
        claims.append(_given(path=[name], sd="always", display=labels))
    return claims


def title_of(type: CredentialType, claim: str) -> str | None:
    match type.schema["properties"][claim]:
        case {"title": str(title)} if title.strip():
            return title.strip()
    return None


def _labels(type: CredentialType, claim: str) -> dict[str, str]:
    return {e["locale"]: e["claims"][claim] for e in type.display if claim in e.get("claims", ())}


def _texts(entry: Mapping[str, Any]) -> Document:
    return _given(name=entry["name"], locale=entry["locale"], description=entry.get("description"))


def _looks(entry: Mapping[str, Any]) -> Document:
    return _given(
        logo=entry.get("logo") and {"uri": entry["logo"], "alt_text": entry["name"]},
        background_color=entry.get("backgroundColor"),
        text_color=entry.get("textColor"),
    )


def _given(**members: Any) -> Document:
    """Both specs forbid an empty list, and wallets refuse a null."""
    return {name: value for name, value in members.items() if value}
