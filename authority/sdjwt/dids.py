"""did:key, did:jwk and did:web: their names, their documents, and the keys in them."""

import codecs
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import quote, unquote, urlsplit

import base58
from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519

from authority.jose import (
    InvalidKey,
    PublicKey,
    from_base64url,
    quoted,
    read_json,
    to_base64url,
    write_json,
)
from authority.sdjwt.errors import InvalidDid

MAX_DID_LENGTH = 512

_MAX_KEY_DID_LENGTH = 2048  # This holds the largest RSA key that we accept.
_CONTEXT = ("https://www.w3.org/ns/did/v1", "https://w3id.org/security/suites/jws-2020/v1")
_ED25519_PREFIX, _P256_PREFIX = b"\xed\x01", b"\x80\x24"
# Each multicodec prefix has the reader of the bytes that follow it.
_KEY_READERS: dict[bytes, Callable[[bytes], object]] = {
    _ED25519_PREFIX: ed25519.Ed25519PublicKey.from_public_bytes,
    _P256_PREFIX: partial(ec.EllipticCurvePublicKey.from_encoded_point, ec.SECP256R1()),
    b"\x81\x24": partial(ec.EllipticCurvePublicKey.from_encoded_point, ec.SECP384R1()),
    b"\x82\x24": partial(ec.EllipticCurvePublicKey.from_encoded_point, ec.SECP521R1()),
    b"\x83\x24": ed448.Ed448PublicKey.from_public_bytes,
    b"\x85\x24": lambda der: PublicKey.from_der(der, any_kind=True).raw,
    b"\xd1\xd6\x03": lambda jwk: _key_of_jwk(read_json(jwk), any_kind=True).raw,
}
_MULTIBASE = re.compile(f"z[1-9A-HJ-NP-Za-km-z]{{40,{_MAX_KEY_DID_LENGTH}}}")
_DID_WEB = re.compile(
    r"did:web:(?P<host>[a-z0-9-]+(\.[a-z0-9-]+)*|%5B[0-9a-fA%.]+%5D)(%3[Aa](?P<port>[0-9]{1,5}))?"
    r"(?P<path>(:([A-Za-z0-9._-]|%[0-9A-Fa-f]{2})+)*)"
)


def check_did(did: str) -> None:
    if "#" in did:
        raise InvalidDid('Give the DID itself, without "#" and the name of a key')
    if is_key_did(did):
        key_of_did(did, any_kind=True)
    elif did.startswith("did:web:"):
        did_web_url(did)
    else:
        raise InvalidDid("The DID must start with did:jwk:, did:key: or did:web:")


def is_key_did(value: object) -> bool:
    """Whether this is a DID that spells out its key, and so needs nothing to be fetched."""
    return isinstance(value, str) and value.startswith(("did:key:", "did:jwk:"))


def did_key(key: PublicKey) -> str:
    data = {"Ed25519": _ED25519_PREFIX, "P-256": _P256_PREFIX}[key.kind] + key.point
    return f"did:key:z{base58.b58encode(data).decode()}"


def did_jwk(key: PublicKey) -> str:
    return f"did:jwk:{to_base64url(write_json(key.jwk))}"


def key_of_did(did_url: str, *, any_kind: bool = False) -> PublicKey:
    """The key that a did:key or did:jwk spells out. Any fragment must name that key."""
    did, _, fragment = did_url.partition("#")
    if not is_key_did(did) or fragment not in ("", _sole_fragment(did)):
        raise InvalidDid("The DID is not a did:key or did:jwk, or its fragment names another key")
    if len(did) > _MAX_KEY_DID_LENGTH:
        raise InvalidDid(f"The DID is longer than {_MAX_KEY_DID_LENGTH} characters")
    try:
        if did.startswith("did:key:"):
            return _from_multibase(did.removeprefix("did:key:"), any_kind)
        return _key_of_jwk(_jwk_in(did), any_kind)
    except InvalidKey as error:
        raise InvalidDid(f"The DID's key is unusable. {error}") from None


def _sole_fragment(did: str) -> str:
    return did.removeprefix("did:key:") if did.startswith("did:key:") else "0"


def _jwk_in(did: str) -> object:
    try:
        return read_json(from_base64url(did.removeprefix("did:jwk:")))
    except ValueError:
        raise InvalidDid("What follows did:jwk: is not JSON in base64url") from None


def did_web(url: str) -> str:
    """The DID whose document is at `url` + `/did.json`."""
    parts = urlsplit(url)
    segments = [parts.netloc.lower(), *filter(None, unquote(parts.path).split("/"))]
    return "did:web:" + ":".join(quote(segment, safe="") for segment in segments)


def did_web_url(did: str) -> str:
    match = _DID_WEB.fullmatch(did) if len(did) <= MAX_DID_LENGTH else None
    if (
        match is None
        or not 0 < int(match["port"] or 443) < 65536
        or {".", ".."} & set(map(unquote, match["path"].split(":")))
    ):
        raise InvalidDid(
            "A did:web is a host in lower case and an optional path, "
            "such as did:web:example.com or did:web:example.com%3A8443:people"
        )
    port = f":{match['port']}" if match["port"] else ""
    path = match["path"].replace(":", "/") or "/.well-known"
    return f"https://{unquote(match['host'])}{port}{path}/did.json"


def key_id(did: str, key: PublicKey) -> str:
    return f"{did}#{_sole_fragment(did) if is_key_did(did) else key.thumbprint}"


def did_document(did: str, keys: Iterable[PublicKey]) -> dict[str, Any]:
    methods = [
        {
            "id": key_id(did, key),
            "type": "JsonWebKey2020",
            "controller": did,
            "publicKeyJwk": key.jwk,
        }
        for key in keys
    ]
    ids = [method["id"] for method in methods]
    return {
        "@context": list(_CONTEXT),
        "id": did,
        "verificationMethod": methods,
        "assertionMethod": ids,
        "authentication": list(ids),
    }


def did_key_document(did: str) -> dict[str, Any]:
    """The document of a did:key or did:jwk."""
    return did_document(did, [key_of_did(did, any_kind=True)])


def read_did_document(data: bytes, did: str) -> dict[str, Any]:
    try:
        document = read_json(data.removeprefix(codecs.BOM_UTF8))
    except ValueError:
        raise InvalidDid("The DID document is not JSON") from None
    return _own_document(document, did)


def _own_document(document: object, did: str) -> dict[str, Any]:
    if not isinstance(document, dict) or document.get("id") != did:
        raise InvalidDid(f"The DID document is not that of {quoted(did)}")
    return document


def key_in_document(
    document: object, did: str, kid: object, relationship: str = "assertionMethod"
) -> PublicKey:
    """The key that `kid` names, if the DID allows it this use. A sole key needs no `kid`."""
    document = _own_document(document, did)
    methods = {
        _absolute(method.get("id"), did): method
        for method in _listed(document, "verificationMethod")
        if isinstance(method, dict)
    }
    allowed = {
        _absolute(entry.get("id") if isinstance(entry, dict) else entry, did): entry
        for entry in _listed(document, relationship)
    }
    allowed.pop(None, None)
    is_sole = kid in (None, did) and len(allowed) == 1
    # Some issuers give only the key's own name, with no "#" before it.
    name = next(iter(allowed)) if is_sole else _absolute(kid, did) or f"{did}#{kid}"
    entry = allowed.get(name)
    method = methods.get(name) if isinstance(entry, str) else entry
    if method is None:
        raise InvalidDid(f"The DID document has no key {quoted(kid)} under {relationship}")
    try:
        return _key_of_method(method)
    except InvalidKey as error:
        raise InvalidDid(f"The DID document's key {quoted(name)} is unusable. {error}") from None


def _listed(document: Mapping[str, Any], name: str) -> list[Any]:
    value = document.get(name)
    return value if isinstance(value, list) else []


def _absolute(reference: object, did: str) -> str | None:
    """The reference as a URL within this DID, or None if it points anywhere else."""
    if not isinstance(reference, str):
        return None
    url = did + reference if reference.startswith("#") else reference
    return url if url.startswith(f"{did}#") else None


def _key_of_method(method: Mapping[str, Any]) -> PublicKey:
    match method:
        case {"publicKeyMultibase": str(multibase)}:
            return _from_multibase(multibase, any_kind=True)
        case {"type": "Ed25519VerificationKey2018", "publicKeyBase58": str(text)}:
            return _from_multibase(f"z{text}", any_kind=True, implied_prefix=_ED25519_PREFIX)
    return _key_of_jwk(method.get("publicKeyJwk"), any_kind=True)


def _key_of_jwk(jwk: object, any_kind: bool) -> PublicKey:
    if isinstance(jwk, dict) and jwk.get("use") == "enc":
        raise InvalidKey('The JWK has the "use" enc, so it signs nothing')
    return PublicKey.from_jwk(jwk, any_kind=any_kind)


def _from_multibase(text: str, any_kind: bool, implied_prefix: bytes = b"") -> PublicKey:
    data = implied_prefix + base58.b58decode(text[1:]) if _MULTIBASE.fullmatch(text) else b""
    key = None
    for prefix, read in _KEY_READERS.items():
        if data.startswith(prefix):
            with suppress(ValueError):
                key = read(data.removeprefix(prefix))
    if key is None:
        raise InvalidDid('The DID\'s key is not "z" and the base58 of a public key of a known kind')
    return PublicKey(key, any_kind=any_kind).require_sound()
