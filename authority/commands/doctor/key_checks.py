"""The key stores in use, and a real signature from each key that may be asked for one."""

from collections.abc import Iterator, Sequence

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.rsa import RSAPublicKey
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import load_der_public_key

from authority.commands.doctor.findings import Finding, Level, concurrently, ok, problem
from authority.config import current_config
from authority.keystores import KeyStoreError, Padding, WrongMasterKey
from authority.keystores.schemes import SCHEMES
from authority.services import services
from credentials.models import BridgeKey
from orgs.models import KeyState, SigningKey

# Neither DER nor a JWT, so its signature is no credential.
_MESSAGE = b"veraid-authority doctor"
_ADVICE = "Check this store's settings and permissions, which docs/key-stores.md lists."

Key = SigningKey | BridgeKey


def keys_in_use(org_name: str | None) -> list[Key]:
    signing_keys = SigningKey.objects.exclude(state=KeyState.RETIRED).select_related("org")
    if org_name:
        return [*signing_keys.filter(org__name=org_name)]
    return [*signing_keys, *BridgeKey.objects.all()]


def check_key_stores(keys: Sequence[Key]) -> Iterator[Finding]:
    for alias in sorted({current_config().key_store_alias, *(key.store for key in keys)}):
        yield from _check_store(alias, [key for key in keys if key.store == alias])


def _check_store(alias: str, keys: Sequence[Key]) -> Iterator[Finding]:
    subject = f"key store {alias}"
    try:
        services().key_store(alias).check()
    except KeyStoreError as error:
        yield problem(subject, error, _ADVICE)
        return
    failures = [each for each in concurrently(_check_key, keys) if each.level is not Level.OK]
    yield from failures or [ok(subject, f"It answers, and {len(keys)} key(s) signed.")]


def _check_key(key: Key) -> Finding:
    if isinstance(key, SigningKey):
        subject, padding = f"{key.org.name}, {key}", Padding.PSS
        fix = "If the key is lost, rotate it as docs/rotation.md says."
    else:
        subject, padding = str(key), Padding.PKCS1
        fix = "If the key is lost, replace it with `rotate_bridge_key --emergency`."
    try:
        _verify(bytes(key.public_key_der), key.open(padding).sign(_MESSAGE), padding)
    except WrongMasterKey as error:
        return problem(subject, error, "Until then, `serve` does not start.")
    except KeyStoreError as error:
        return problem(subject, error, fix)
    return ok(subject, "It signs.")


def _verify(public_key_der: bytes, signature: bytes, padding: Padding) -> None:
    try:
        public_key = load_der_public_key(public_key_der)
        if not isinstance(public_key, RSAPublicKey):
            raise InvalidSignature
        public_key.verify(signature, _MESSAGE, SCHEMES[padding], SHA256())
    except (InvalidSignature, ValueError):
        raise KeyStoreError("Its signature does not match its public key") from None
