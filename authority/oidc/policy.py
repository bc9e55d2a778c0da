from dataclasses import dataclass

from authority.oidc.conditions import ClaimCondition
from authority.oidc.key_sets import KeySet


@dataclass(frozen=True)
class TokenPolicy:
    """Which tokens to accept. With no audiences or no conditions, none.

    Keys come from `inline_keys`, from `jwks_uri`, or else by discovery from the issuer.
    """

    issuer: str
    audiences: tuple[str, ...]
    conditions: tuple[ClaimCondition, ...]
    jwks_uri: str | None = None
    inline_keys: KeySet | None = None
    max_age_seconds: int | None = None
    expiry_leeway_seconds: int = 0
    # Whether a proxy has matched any `cnf.x5t#S256` to the client's certificate (RFC 8705, 3).
    is_certificate_checked: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.audiences, str):  # Any part of it would pass for an audience.
            raise TypeError("Give the audiences as a tuple")
        if self.jwks_uri is not None and self.inline_keys is not None:
            raise ValueError("Give either a key set or its URL, not both")
