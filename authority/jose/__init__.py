"""The one reader, public key type and signer for every JWT. Nothing here reaches the network."""

from authority.jose.discovery import InvalidMetadata, discover
from authority.jose.encoding import (
    MAX_DEPTH,
    from_base64url,
    is_integer,
    is_too_deep,
    read_json,
    sha256_base64url,
    to_base64url,
    write_json,
)
from authority.jose.errors import InvalidJwt, InvalidKey, JoseError, NotJsonObjects, quoted
from authority.jose.jwts import (
    MAX_CLOCK_SKEW_SECONDS,
    MAX_PROOF_AGE_SECONDS,
    UnverifiedJwt,
    read_jwt,
    sign_jwt,
)
from authority.jose.keys import (
    ALGORITHMS,
    ALGORITHMS_BY_KIND,
    ALL_ALGORITHMS,
    KEY_MEMBERS,
    PrivateKey,
    PublicKey,
    Signer,
    generate_private_key,
    is_sound_rsa,
    thumbprint_of,
)

__all__ = [
    "ALGORITHMS",
    "ALGORITHMS_BY_KIND",
    "ALL_ALGORITHMS",
    "KEY_MEMBERS",
    "MAX_CLOCK_SKEW_SECONDS",
    "MAX_DEPTH",
    "MAX_PROOF_AGE_SECONDS",
    "InvalidJwt",
    "InvalidKey",
    "InvalidMetadata",
    "JoseError",
    "NotJsonObjects",
    "PrivateKey",
    "PublicKey",
    "Signer",
    "UnverifiedJwt",
    "discover",
    "from_base64url",
    "generate_private_key",
    "is_integer",
    "is_sound_rsa",
    "is_too_deep",
    "quoted",
    "read_json",
    "read_jwt",
    "sha256_base64url",
    "sign_jwt",
    "thumbprint_of",
    "to_base64url",
    "write_json",
]
