"""Every way in which a request is refused (RFC 9457)."""

import enum
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

TYPE_PREFIX = "https://veraid.net/problems/"
CONTENT_TYPE = "application/problem+json"


class ProblemType(enum.Enum):
    """A status and a title. The slug is the name, in lower case with hyphens."""

    INVALID_REQUEST = 400, "A value in the request is not valid"
    MALFORMED_JSON = 400, "The body is not a JSON object"
    MALFORMED_ORG_NAME = 400, "The org's name is not a domain name"
    INVALID_ORG_NAME = 400, "An org cannot be renamed"
    MALFORMED_AWALA_ENDPOINT = 400, "The Awala endpoint is not a URL that we may reach"
    MALFORMED_MEMBER_NAME = 400, "The member's name is not valid"
    MALFORMED_PUBLIC_KEY = 400, "The public key is not usable"
    SIGNATURE_SPEC_INVALID_TTL = 400, "The spec's lifetime is out of range"
    SIGNATURE_SPEC_MALFORMED_ISSUER = 400, "The spec's issuer is not a URL that we may reach"
    CLAIMS_NOT_COPIED = 400, "The token's claims do not fit in the bundle"
    MALFORMED_AWALA_MESSAGE = 400, "The request is not an Awala message that we know"
    IMPORT_TOKEN_INVALID = 400, "The import token is unknown, spent or expired"
    BUNDLE_REQUEST_UNKNOWN_KEY = 400, "The bundle request names no registered key"
    BUNDLE_REQUEST_INVALID_SIGNATURE = 400, "The bundle request was not signed by its key"
    MALFORMED_KEL = 400, "The key event log does not verify, or is of a kind that we do not take"
    INVALID_KERI_SIGNATURE = 400, "The registration is not signed by the log's current key"
    AUTHENTICATION_REQUIRED = 401, "The request has no credentials"
    JWT_VERIFICATION_INVALID_JWT = 401, "The token was refused"
    JWT_VERIFICATION_EXPIRED_JWT = 401, "The token has expired"
    API_KEY_INVALID = 401, "The API key is unknown, revoked or expired"
    INVALID_KLIENTO_BUNDLE = 401, "The Kliento bundle does not open the API"
    INVALID_TOKEN = 401, "The login token is missing, expired or of another kind"
    INVALID_DPOP_PROOF = 401, "The DPoP proof was refused"
    USE_DPOP_NONCE = 401, "The DPoP proof needs our current nonce"
    FORBIDDEN = 403, "The caller may not do this"
    INSUFFICIENT_SCOPE = 403, "The API key lacks the scope for this"
    MEMBER_SUSPENDED = 403, "The member is suspended"
    SIGNATURE_SPEC_DISABLED = 403, "The spec is disabled"
    NOT_FOUND = 404, "There is no such route"
    ORG_NOT_FOUND = 404, "There is no such org"
    MEMBER_NOT_FOUND = 404, "There is no such member"
    PUBLIC_KEY_NOT_FOUND = 404, "There is no such public key"
    IMPORT_TOKEN_NOT_FOUND = 404, "There is no such import token"
    API_KEY_NOT_FOUND = 404, "There is no such API key"
    SIGNING_KEY_NOT_FOUND = 404, "There is no such signing key"
    CERTIFICATE_NOT_FOUND = 404, "There is no such certificate"
    SIGNATURE_SPEC_NOT_FOUND = 404, "There is no such signature spec"
    SIGNATURE_BUNDLE_ISSUANCE_SPEC_NOT_FOUND = 404, "There is no such exchange URL"
    BUNDLE_REQUEST_NOT_FOUND = 404, "There is no such bundle request"
    CREDENTIAL_TYPE_NOT_FOUND = 404, "There is no such credential type"
    OFFER_NOT_FOUND = 404, "There is no such offer"
    TRUSTED_ISSUER_NOT_FOUND = 404, "There is no such trusted issuer"
    VERIFICATION_NOT_FOUND = 404, "There is no such request for a credential"
    ISSUED_CREDENTIAL_NOT_FOUND = 404, "There is no such wallet credential"
    KERI_IDENTITY_NOT_FOUND = 404, "There is no such KERI identity"
    METHOD_NOT_ALLOWED = 405, "The route does not take this method"
    EXISTING_ORG_NAME = 409, "The org exists already"
    EXISTING_MEMBER_NAME = 409, "Another member has this name"
    EXISTING_MEMBER_EMAIL = 409, "Another member has this email"
    EXISTING_SIGNATURE_SPEC_NAME = 409, "Another spec of the member has this name"
    EXISTING_KERI_IDENTITY = 409, "The DID belongs to a member, or to another org"
    CONFLICTING_KEL = 409, "The key event log is not a later state of the known one"
    API_KEY_REPLACED = 409, "The API key has been rotated already"
    SIGNING_KEY_NOT_PUBLISHED = 409, "DNS does not list the signing key"
    SIGNING_KEY_ACTIVE = 409, "The signing key is in use"
    TOO_MANY_SIGNING_KEYS = 409, "The org has too many signing keys"
    QUOTA_EXCEEDED = 409, "The org or the member holds as many of these as it may"
    ORG_NOT_PROVED = 409, "DNS does not yet prove the org's key"
    KEY_TYPE_UNSUPPORTED = 409, "The key store cannot hold this kind of key"
    WALLET_PROFILE_REQUIRED = 409, "The org has no wallet profile"
    OFFER_COLLECTED = 409, "A wallet has collected the offer"
    WALLET_KEY_CHANGED = 409, "The org's wallet key has just changed"
    WALLET_CERTIFICATE_UNUSABLE = 409, "The org's wallet certificate is no longer usable"
    EXISTING_TRUSTED_ISSUER = 409, "The org already trusts this issuer for some types"
    EXISTING_CREDENTIAL_TYPE = 409, "The credential type exists already"
    BODY_TOO_LARGE = 413, "The body is too large"
    UNSUPPORTED_MEDIA_TYPE = 415, "The body's content type is not supported"
    EXISTING_MEMBERS = 424, "The org still has members"
    LAST_MEMBER_NOT_ADMIN = 424, "The org's last member is not an admin"
    RATE_LIMITED = 429, "The org has passed its rate limit"
    INTERNAL_ERROR = 500, "The server failed"
    JWT_VERIFICATION_JWKS_RETRIEVAL_ERROR = 503, "The issuer's keys are unavailable"
    DNSSEC_CHAIN_RETRIEVAL_FAILED = 503, "DNS does not prove the org's key"
    KEY_STORE_UNAVAILABLE = 503, "The key store is unavailable"
    DATABASE_UNAVAILABLE = 503, "The database is unavailable"

    def __init__(self, status: int, title: str) -> None:
        self.status = status
        self.title = title
        self.slug = self.name.lower().replace("_", "-")


class Problem(Exception):
    """A refusal whose `detail` is safe to show the caller, and says what to do."""

    def __init__(
        self,
        type: ProblemType,
        detail: str,
        *,
        status: int | None = None,
        errors: Mapping[str, list[str]] | None = None,
        headers: Mapping[str, str] | None = None,
        extensions: Mapping[str, object] | None = None,
    ) -> None:
        super().__init__(detail)
        self.type = type
        self.detail = detail
        self.status = status or type.status
        self.errors = errors or {}
        self.headers = headers or {}
        self.extensions = extensions or {}

    def document(self) -> dict[str, object]:
        return {
            "type": TYPE_PREFIX + self.type.slug,
            "title": self.type.title,
            "status": self.status,
            "detail": self.detail,
            **({"errors": self.errors} if self.errors else {}),
            **self.extensions,
        }


def field_problem(
    field: str, message: str, type: ProblemType = ProblemType.INVALID_REQUEST
) -> Problem:
    return Problem(type, f"{field}: {message}", errors={field: [message]})


@contextmanager
def checking(field: str, type: ProblemType = ProblemType.INVALID_REQUEST) -> Iterator[None]:
    """Blame a ValueError in the block on this field."""
    try:
        yield
    except ValueError as error:
        raise field_problem(field, str(error), type) from None
