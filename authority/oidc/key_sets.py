"""Public keys, built once and chosen by key id and algorithm."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from authority.jose import KEY_MEMBERS, InvalidKey, PublicKey, UnverifiedJwt, is_sound_rsa
from authority.oidc.errors import InvalidToken
from authority.oidc.verification_keys import VerificationKey, key_id_of, quoted

MAX_KEYS_READ = 200

_MAX_PROVIDER_KEYS_TRIED = 5
_MAX_REGISTERED_KEYS_TRIED = 32  # A member may well have a key for each device.
_MAX_SKIPS_EXPLAINED = 3
_REGISTERED_KEY_ALGORITHMS = ("RS256", "PS256")
_PRIVATE_MEMBERS = frozenset({"d", "p", "q", "dp", "dq", "qi", "oth", "priv"})
_MISMATCH = "The token's signature does not match any of the issuer's keys"
_MAX_LENGTHS = {"n": 1400, "kid": 512}  # An "n" of this length holds 8192 bits.
_MAX_OTHER_LENGTH = 100
_KEY_OPERATIONS = ("sign", "verify", "encrypt", "decrypt", "wrapKey", "unwrapKey")
_MAX_UNUSABLE_KEYS = 3


class _Skipped(NamedTuple):
    id: str | None
    reason: str

    def __str__(self) -> str:
        key = 'A key without a "kid"' if self.id is None else f"The key {quoted(self.id)}"
        return f"{key} was skipped because {self.reason}"


@dataclass(frozen=True, eq=False)
class KeySet:
    _keys: tuple[VerificationKey, ...]
    _skipped: tuple[_Skipped, ...] = ()
    _is_cut_short: bool = False
    # Anyone may send a token, and must not learn which keys a member has registered.
    _is_registered: bool = False

    @classmethod
    def from_jwks(cls, value: object) -> Self:
        """Read a JWK Set (RFC 7517, section 5), skipping the keys that we cannot use."""
        entries = value.get("keys") if isinstance(value, Mapping) else None
        if not isinstance(entries, list):
            raise ValueError('A key set must be a JSON object with a list named "keys"')
        if any(is_private(entry) for entry in (value, *entries)):
            raise ValueError("The key set holds a private key: replace it, and give its public key")
        keys, skipped = [], []
        for entry in entries[:MAX_KEYS_READ]:
            try:
                keys.append(VerificationKey.from_jwk(entry))
            except ValueError as error:
                skipped.append(_Skipped(key_id_of(entry), str(error)))
        if not keys:
            lack = (
                "The key set has no usable signing key: RSA of 2048 to 8192 bits, P-256, P-384, "
                "P-521, Ed25519 or Ed448"
            )
            raise ValueError(". ".join([lack, *_explain(skipped)]))
        return cls(tuple(keys), tuple(skipped), len(entries) > MAX_KEYS_READ)

    @classmethod
    def from_rsa_keys(cls, public_keys_der: Mapping[str, bytes]) -> Self:
        """Take RSA SubjectPublicKeyInfos by key id, for RS256 and PS256. There may be none."""
        keys = tuple(
            VerificationKey.build(key_id, _load_rsa_key(der), _REGISTERED_KEY_ALGORITHMS)
            for key_id, der in public_keys_der.items()
        )
        return cls(keys, _is_registered=True)

    @property
    def key_count(self) -> int:
        """How many of the keys can be used."""
        return len(self._keys)

    @property
    def entry_count(self) -> int:
        return len(self._keys) + len(self._skipped)

    def find_signer(self, token: UnverifiedJwt) -> VerificationKey | None:
        limit = _MAX_REGISTERED_KEYS_TRIED if self._is_registered else _MAX_PROVIDER_KEYS_TRIED
        compatible = [key for key in self._meant_by(token) if token.header["alg"] in key.verifiers]
        for key in compatible[:limit]:
            if key.signed(token):
                return key
        return None

    def signer_of(self, token: UnverifiedJwt) -> VerificationKey:
        if signer := self.find_signer(token):
            return signer
        raise self.mismatch(token)

    def mismatch(self, token: UnverifiedJwt) -> InvalidToken:
        """Say why there is no signer, with each key that the token may mean but was not tried."""
        if self._is_registered:
            return InvalidToken(_MISMATCH)
        key_id, algorithm = token.header.get("kid"), token.header["alg"]
        meant = self._meant_by(token)
        unsuited = [
            _Skipped(key.id, f"it is for {', '.join(key.verifiers)}, but the token is {algorithm}")
            for key in meant
            if algorithm not in key.verifiers
        ]
        unusable = [key for key in self._skipped if key_id is None or key.id == key_id]
        notes = []
        if not (meant or unusable):
            notes.append('None of them has the token\'s "kid"')
            unusable = [key for key in self._skipped if key.id is None]
        notes += _explain(unsuited + unusable)
        if len(meant) - len(unsuited) > _MAX_PROVIDER_KEYS_TRIED:
            notes.append(f'Only {_MAX_PROVIDER_KEYS_TRIED} keys are tried: name one with "kid"')
        if self._is_cut_short:
            notes.append(f"All keys after the first {MAX_KEYS_READ} were skipped")
        return InvalidToken(". ".join([_MISMATCH, *notes]))

    def _meant_by(self, token: UnverifiedJwt) -> Sequence[VerificationKey]:
        if (key_id := token.header.get("kid")) is None:
            return self._keys
        named = [key for key in self._keys if key.id == key_id]
        return named or [key for key in self._keys if key.id is None]


def is_private(jwk: object) -> bool:
    return isinstance(jwk, Mapping) and not _PRIVATE_MEMBERS.isdisjoint(jwk)


def _explain(skipped: Sequence[_Skipped]) -> list[str]:
    notes = [str(key) for key in skipped[:_MAX_SKIPS_EXPLAINED]]
    if more := len(skipped) - len(notes):
        notes.append(f"Other keys that were skipped: {more}")
    return notes


def _load_rsa_key(public_key_der: bytes) -> PublicKey:
    with suppress(InvalidKey):
        key = PublicKey.from_der(public_key_der, any_kind=True)
        if is_sound_rsa(key.raw):
            return key
    raise ValueError("Not an RSA public key of 2048 to 8192 bits")


def trim_jwks(jwks: Any) -> dict[str, list[dict[str, object]]]:
    """Cut a pasted key set down to the members that we read. Raise as `KeySet.from_jwks` does.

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
    try:
        public_key = PublicKey.from_provider_jwk(entry)
    except InvalidKey:
        return None
    if not (entry.get("n") or entry.get("x")):  # The key was given only in a certificate.
        entry = {**entry, **public_key.jwk}
    names = ("kty", "kid", "use", "alg", *KEY_MEMBERS[entry["kty"]])
    key = {name: value for name, value in entry.items() if name in names and value is not None}
    for name, value in key.items():
        if not isinstance(value, str) or len(value) > _MAX_LENGTHS.get(name, _MAX_OTHER_LENGTH):
            return None
    if isinstance(entry.get("key_ops"), list):
        key["key_ops"] = [name for name in _KEY_OPERATIONS if name in entry["key_ops"]]
    return key


def _is_usable(entry: object) -> bool:
    try:
        return bool(VerificationKey.from_jwk(entry))
    except ValueError:
        return False
