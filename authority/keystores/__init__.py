"""Where private keys live: in software, a PKCS#11 token, AWS KMS or Google Cloud KMS."""

from authority.keystores.config import KeyStoreConfig
from authority.keystores.deadline import creating_keys
from authority.keystores.errors import (
    KeyStoreError,
    KeyStoreMisconfigured,
    UnsupportedKey,
    WrongMasterKey,
)
from authority.keystores.interface import Curve, KeyStore, Padding, Scheme
from authority.keystores.key_generation import KeyGenerationLock
from authority.keystores.registry import ALIASES, open_store
from authority.keystores.software import SoftwareKeyStore
from authority.keystores.stored_key import StoredKey

__all__ = [
    "ALIASES",
    "Curve",
    "KeyGenerationLock",
    "KeyStore",
    "KeyStoreConfig",
    "KeyStoreError",
    "KeyStoreMisconfigured",
    "Padding",
    "Scheme",
    "SoftwareKeyStore",
    "StoredKey",
    "UnsupportedKey",
    "WrongMasterKey",
    "creating_keys",
    "open_store",
]
