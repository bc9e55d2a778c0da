"""What was decided about a request, and how that is told to the caller and to the log."""

import functools
import json
from dataclasses import dataclass, field
from http import HTTPStatus
from urllib.parse import quote

from authority.veraid import KlientoToken, VerifiedSignature

SCHEME = "Kliento"

_VISIBLE_ASCII_BUT_PERCENT = bytes(range(0x21, 0x7F)).replace(b"%", b"")
_MAX_DETAIL_CHARACTERS = 500  # A detail may quote names that a stranger chose.

Headers = list[tuple[bytes, bytes]]


@dataclass(frozen=True)
class Decision:
    """`cause` is one word for programs, and `detail` a sentence for people.

    `signer` is known once the bundle is verified, and `id` as soon as it can be read.
    """

    status: int
    cause: str
    detail: str | None = None
    signer: str | None = None
    id: str | None = None

    @functools.cached_property
    def log_fields(self) -> str:
        """The members of a JSON object, without its braces. They hold no claim's value."""
        fields = {"status": self.status, "cause": self.cause, "signer": self.signer, "id": self.id}
        return json.dumps(fields | ({"detail": self._short_detail} if self.detail else {}))[1:-1]

    @functools.cached_property
    def body(self) -> bytes:
        """A problem document (RFC 9457)."""
        title = HTTPStatus(self.status).phrase
        problem = {"title": title, "status": self.status, "cause": self.cause}
        return json.dumps(problem | {"detail": self._short_detail}).encode()

    @functools.cached_property
    def headers(self) -> Headers:
        challenge = [(b"www-authenticate", SCHEME.encode())] if self.status == 401 else []
        return [*challenge, *content_headers(b"application/problem+json", self.body)]

    @property
    def _short_detail(self) -> str:
        return (self.detail or "")[:_MAX_DETAIL_CHARACTERS]


@dataclass(frozen=True, kw_only=True)
class Admission(Decision):
    """The token is good, and stays so from `checked_at` to `holds_until`."""

    status: int = 200
    cause: str = "allowed"
    signature: VerifiedSignature = field(repr=False)
    claims_json: str = field(repr=False)
    checked_at: float
    holds_until: float

    @property
    def token(self) -> KlientoToken:
        """Each request gets claims of its own, so that what it does to them reaches no other."""
        return KlientoToken(self.signature, json.loads(self.claims_json))

    @functools.cached_property
    def identity_headers(self) -> Headers:
        """All three are always there: a proxy may keep the caller's value of one left out."""
        signer = quote(self.signature.signer, safe=_VISIBLE_ASCII_BUT_PERCENT)
        return [
            (b"x-veraid-signer", signer.encode()),
            (b"x-veraid-claims", self.claims_json.encode()),
            (b"x-veraid-id", self.signature.id.encode()),
        ]

    @functools.cached_property
    def body(self) -> bytes:
        return b""

    @functools.cached_property
    def headers(self) -> Headers:
        return [*self.identity_headers, (b"cache-control", b"no-store"), (b"content-length", b"0")]


def content_headers(content_type: bytes, body: bytes) -> Headers:
    return [
        (b"content-type", content_type),
        (b"content-length", b"%d" % len(body)),
        (b"cache-control", b"no-store"),
    ]
