"""What is worth storing of a key set that a tenant has pasted."""

from collections.abc import Mapping
from typing import Any

from authority.oidc.algorithms import load_jwk
from authority.oidc.key_sets import MAX_KEYS_READ, KeySet
from authority.oidc.verification_keys import VerificationKey

_KEY_MEMBERS = {"RSA": ("n", "e"), "EC": ("crv", "x", "y"), "OKP": ("crv", "x")}
_MAX_LENGTHS = {"n": 1400, "kid": 512}  # The first holds 8192 bits.
_MAX_OTHER_LENGTH = 100
_KEY_OPERATIONS = ("sign", "verify", "encrypt", "decrypt", "wrapKey", "unwrapKey")
_MAX_UNUSABLE_KEYS = 3


def trim_jwks(jwks: Any) -> dict[str, list[dict[str, object]]]:
    """Keep the members that we read of each usable key. Raise as `KeySet.from_jwks` does.

    A few real keys that cannot be used stay too, so that a refusal can say why they were skipped.
    """
    KeySet.from_jwks(jwks)
    kept, unusable_count = [], 0
    for entry in jwks["keys"][:MAX_KEYS_READ]:
        key, is_usable = _trim(entry), _is_usable(entry)
        if key is None or _is_usable(key) != is_usable:
            continue
        unusable_count += not is_usable
        if is_usable or unusable_count <= _MAX_UNUSABLE_KEYS:
            kept.append(key)
    KeySet.from_jwks({"keys": kept})
    return {"keys": kept}


def _trim(entry: Any) -> dict[str, object] | None:
    if not _is_public_key(entry):
        return None
    names = ("kty", "kid", "use", "alg", *_KEY_MEMBERS[entry["kty"]])
    key = {name: value for name, value in entry.items() if name in names and value is not None}
    for name, value in key.items():
        if not isinstance(value, str) or len(value) > _MAX_LENGTHS.get(name, _MAX_OTHER_LENGTH):
            return None
    if isinstance(entry.get("key_ops"), list):
        key["key_ops"] = [name for name in _KEY_OPERATIONS if name in entry["key_ops"]]
    return key


def _is_public_key(entry: object) -> bool:
    try:
        return isinstance(entry, Mapping) and bool(load_jwk(entry))
    except ValueError:
        return False


def _is_usable(entry: object) -> bool:
    try:
        return bool(VerificationKey.from_jwk(entry))
    except ValueError:
        return False
