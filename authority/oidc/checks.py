"""The checks that a token must pass, in order, for verifying and explaining alike."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from authority import jose
from authority.claim_conditions import ClaimCondition, is_text
from authority.oidc.cache import KeySetCache
from authority.oidc.errors import ExpiredToken, InvalidToken, OidcError
from authority.oidc.key_sets import KeySet
from authority.oidc.verification_keys import VerificationKey

MAX_TOKEN_BYTES = 16 * 1024

_ISSUER_ALIASES = {"accounts.google.com": "https://accounts.google.com"}


def peek_token(unverified_token: str) -> jose.UnverifiedJwt:
    """Parse a token, so as to choose its policy. Anyone could have written the result."""
    text = unverified_token.strip()
    if len(text) > MAX_TOKEN_BYTES:
        raise InvalidToken("The token is larger than 16 KiB")
    try:
        return jose.read_jwt(text, "token", allow_spare_bits=True)
    except jose.NotJsonObjects:
        raise InvalidToken("The token's header or claims cannot be decoded") from None
    except jose.InvalidJwt as error:
        raise InvalidToken(str(error)) from None


def issuer_of(token: jose.UnverifiedJwt) -> str | None:
    """Return the `iss` claim, with the scheme that Google alone sometimes leaves out."""
    issuer = token.claims.get("iss")
    return _ISSUER_ALIASES.get(issuer, issuer) if isinstance(issuer, str) else None


@dataclass(frozen=True)
class TokenPolicy:
    """Says which tokens to accept. A policy with no audiences or no conditions accepts none.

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
        if isinstance(self.audiences, str):  # Any substring would pass for an audience.
            raise TypeError("Give the audiences as a tuple")
        if self.jwks_uri is not None and self.inline_keys is not None:
            raise ValueError("Give either a key set or its URL, not both")


class Outcome(NamedTuple):
    name: str
    expected: object
    actual: object
    error: OidcError | None


class TokenChecks:
    """One token against one policy. Each check runs only when its outcome is asked for."""

    def __init__(
        self, token: jose.UnverifiedJwt, policy: TokenPolicy, key_sets: KeySetCache, now: float
    ) -> None:
        self.token = token
        self.policy = policy
        self.signer: VerificationKey | None = None
        self._claims = token.claims
        self._key_sets = key_sets
        self._now = now

    def outcomes(self) -> Iterator[Outcome]:
        yield (header := check_header(self.token, jose.ALL_ALGORITHMS))
        yield (issuer := self._issuer())
        # The signature comes first, so that forged tokens cannot probe for the expected claims.
        yield self._signature(skip=bool(header.error or issuer.error))
        yield self._audience()
        yield self._expiry()
        yield from self._not_in_future("notBefore", "nbf")
        yield from self._not_in_future("issuedAt", "iat")
        yield from self._age()
        yield from self._key_binding()
        yield from self._conditions()
        yield from self._email_verified()

    def _issuer(self) -> Outcome:
        actual = self._claims.get("iss")
        ok = self.policy.issuer in (actual, issuer_of(self.token))
        error = None if ok else self._mismatch("iss", actual, "is not the expected issuer")
        return Outcome("issuer", self.policy.issuer, actual, error)

    def _signature(self, *, skip: bool) -> Outcome:
        error: OidcError | None = None
        try:
            self.signer = None if skip else self._find_signer()
        except OidcError as failure:
            error = failure
        if skip:
            error = InvalidToken("The signature is not checked until header and issuer are right")
        actual = {"alg": self.token.header.get("alg"), "kid": self.token.header.get("kid")}
        return Outcome("signature", "by one of the issuer's keys", actual, error)

    def _find_signer(self) -> VerificationKey:
        if self.policy.inline_keys is not None:
            return self.policy.inline_keys.signer_of(self.token)
        return self._key_sets.signer_of(self.token, self.policy.issuer, self.policy.jwks_uri)

    def _audience(self) -> Outcome:
        actual = self._claims.get("aud")
        named = actual if isinstance(actual, list) else [actual]
        ok = any(audience in named for audience in self.policy.audiences)
        error = None if ok else self._mismatch("aud", actual, "lacks the expected audience")
        return Outcome("audience", list(self.policy.audiences), actual, error)

    def _expiry(self) -> Outcome:
        limit = self._now - self.policy.expiry_leeway_seconds
        expiry = self.token.timestamp("exp")
        error = None
        if expiry is None:
            error = self._not_a_time("exp")
        elif expiry <= limit:
            error = ExpiredToken('The token has expired ("exp" claim): get a new one')
        return Outcome("expiry", {"after": int(limit)}, self._claims.get("exp"), error)

    def _not_in_future(self, name: str, claim: str) -> Iterator[Outcome]:
        if claim not in self._claims:
            return
        limit = self._now + jose.MAX_CLOCK_SKEW_SECONDS
        instant = self.token.timestamp(claim)
        error = None
        if instant is None:
            error = self._not_a_time(claim)
        elif instant > limit:
            error = InvalidToken(f'The token\'s "{claim}" claim is in the future: check the clocks')
        yield Outcome(name, {"notAfter": int(limit)}, self._claims[claim], error)

    def _age(self) -> Iterator[Outcome]:
        if self.policy.max_age_seconds is None:
            return
        limit = self._now - self.policy.max_age_seconds
        issued_at = self.token.timestamp("iat")
        error = None
        if issued_at is None:
            error = self._not_a_time("iat")
        elif issued_at < limit:
            error = InvalidToken('The token is past the maximum age ("iat" claim): get a new one')
        yield Outcome("age", {"notBefore": int(limit)}, self._claims.get("iat"), error)

    def _key_binding(self) -> Iterator[Outcome]:
        """A binding that we cannot check must not leave the token usable as a plain bearer."""
        binding = self._claims.get("cnf")
        if binding is None:
            return
        methods = ["jkt", "x5t#S256"] if self.policy.is_certificate_checked else ["jkt"]
        error = None
        if not (isinstance(binding, Mapping) and binding):
            error = self._mismatch("cnf", binding, "is malformed")
        elif binding.keys() - methods:
            complaint = "binds it to a certificate or key that this server cannot check"
            error = self._mismatch("cnf", binding, complaint)
        elif not all(map(is_text, binding.values())):
            error = self._mismatch("cnf", binding, "is malformed")
        yield Outcome("keyBinding", f"no binding but {' or '.join(methods)}", binding, error)

    def _conditions(self) -> Iterator[Outcome]:
        if not self.policy.conditions:  # On a shared issuer, anyone can get our audience.
            refusal = InvalidToken("The policy has no claim conditions, so it accepts no token")
            yield Outcome("conditions", "at least one", 0, refusal)
        for condition in self.policy.conditions:
            actual = condition.find(self._claims)
            ok = condition.accepts(actual)
            error = None if ok else self._mismatch(condition.name, actual, "has the wrong value")
            yield Outcome(f"claim:{condition.name}", condition.expected, actual, error)

    def _email_verified(self) -> Iterator[Outcome]:
        if "email_verified" in self._claims and any(c.is_email for c in self.policy.conditions):
            actual = self._claims["email_verified"]
            ok = actual is True or actual == "true"
            error = None if ok else InvalidToken('The token\'s "email_verified" claim is not true')
            yield Outcome("emailVerified", True, actual, error)

    def _not_a_time(self, claim: str) -> InvalidToken:
        return self._mismatch(claim, self._claims.get(claim), "is not a time in seconds since 1970")

    @staticmethod
    def _mismatch(claim: str, actual: object, complaint: str) -> InvalidToken:
        complaint = "is missing" if actual is None else complaint
        return InvalidToken(f'The token\'s "{claim}" claim {complaint}')


def check_header(token: jose.UnverifiedJwt, algorithms: tuple[str, ...]) -> Outcome:
    error = None
    if token.header.get("alg") not in algorithms:
        error = InvalidToken(f'The token\'s algorithm ("alg") is not in {", ".join(algorithms)}')
    elif "crit" in token.header:  # RFC 7515, section 4.1.11
        error = InvalidToken('The token\'s header needs an extension ("crit") that is unsupported')
    elif not isinstance(token.header.get("kid"), str | None):
        error = InvalidToken('The token\'s key id ("kid") is not a string')
    return Outcome("header", {"alg": algorithms}, token.header, error)
