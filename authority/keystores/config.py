"""The settings of all the stores."""

from dataclasses import dataclass, field

from authority.keystores.errors import KeyStoreMisconfigured


@dataclass(frozen=True)
class KeyStoreConfig:
    """An empty cloud setting falls back to the SDK's usual configuration."""

    master_keys: tuple[str, ...] = field(repr=False)
    pkcs11_module: str = ""
    pkcs11_token_label: str = ""
    pkcs11_pin: str = field(default="", repr=False)
    aws_region: str = ""
    aws_endpoint: str = ""
    aws_access_key_id: str = field(default="", repr=False)
    aws_secret_access_key: str = field(default="", repr=False)
    gcp_project: str = ""
    gcp_location: str = ""
    gcp_keyring: str = ""
    gcp_protection_level: str = ""
    gcp_endpoint: str = ""


def require_variables(alias: str, **values: str) -> None:
    """Name, all at once, the environment variables that the store needs and lacks."""
    if missing := [name for name, value in values.items() if not value]:
        raise KeyStoreMisconfigured(f"The {alias} key store needs {', '.join(missing)} to be set")
