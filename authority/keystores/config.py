"""The settings of all the stores."""

from dataclasses import dataclass, field
from urllib.parse import urlsplit

from authority.keystores.errors import KeyStoreMisconfigured


@dataclass(frozen=True)
class KeyStoreConfig:
    """An empty cloud setting falls back to the SDK's usual configuration."""

    master_keys: tuple[str, ...] = field(repr=False)
    pkcs11_module: str = ""
    pkcs11_token_label: str = ""
    pkcs11_pin: str = field(default="", repr=False)
    pkcs11_generation_seconds: float = 60
    pkcs11_max_key_size: int = 4096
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


def endpoint_url(variable: str, endpoint: str) -> str | None:
    """Read an optional endpoint, given as a URL or as a host that speaks HTTPS."""
    if not endpoint:
        return None
    url = endpoint if "://" in endpoint else f"https://{endpoint}"
    try:
        parts = urlsplit(url)
        is_valid = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid:
        raise KeyStoreMisconfigured(f"{variable} must be a host name or an HTTP(S) URL")
    return parts.geturl().rstrip("/")
