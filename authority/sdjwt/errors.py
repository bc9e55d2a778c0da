import json


class SdJwtError(ValueError):
    """The message is safe to show and to log: it holds no token and no claim's value."""


class InvalidKey(SdJwtError):
    """Not a P-256 or Ed25519 public key."""


class InvalidJwt(SdJwtError):
    """The JWT is malformed, of another type, not signed by the key, or outside its lifetime."""


class InvalidClaims(SdJwtError):
    """The claims cannot be put in a credential."""


class InvalidDisclosure(SdJwtError):
    """A disclosure is not one that the issuer signed for its place."""


class InvalidKeyBinding(SdJwtError):
    """The presentation does not prove that its holder made it for this request."""


class InvalidStatus(SdJwtError):
    """The credential is revoked or suspended, or its status cannot be read."""


class InvalidDid(SdJwtError):
    """The DID or its document is malformed, or lacks the key."""


class InvalidChain(SdJwtError):
    """The certificates are malformed, lead to no trusted root, or name someone else."""


class InvalidLinkage(SdJwtError):
    """The credential does not link the DID to an origin."""


class UntrustedIssuer(SdJwtError):
    """The verifier does not accept this issuer, or not for this type."""


class InvalidJwe(SdJwtError):
    """The message is malformed, or was not encrypted to the key."""


class InvalidQuery(SdJwtError):
    """The DCQL query is malformed, or asks for something that cannot be checked."""


class QueryNotMet(SdJwtError):
    """The credentials are not those that the query asks for."""


def quoted(value: object, max_length: int = 200) -> str:
    """Someone else's name or identifier, as one short line of ASCII for a message."""
    text = json.dumps(value)
    return text if len(text) <= max_length else f"{text[:max_length]}..."
