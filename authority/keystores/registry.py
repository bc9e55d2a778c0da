"""Opening a store by its alias. An SDK is imported only when its store is opened."""

from authority.keystores.config import KeyStoreConfig
from authority.keystores.errors import KeyStoreMisconfigured
from authority.keystores.interface import KeyStore
from authority.keystores.software import SoftwareKeyStore

ALIASES = ("SOFTWARE", "PKCS11", "AWS", "GCP")


def open_store(alias: str, config: KeyStoreConfig) -> KeyStore:
    """Validate the store's settings and import its SDK, without contacting anything."""
    match alias:
        case "SOFTWARE":
            return SoftwareKeyStore(config.master_keys)
    raise KeyStoreMisconfigured(f"There is no key store {alias!r}: use one of {', '.join(ALIASES)}")
