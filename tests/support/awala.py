"""A stand-in for the Awala middleware in both dialects, and members who write through it."""

import base64
import hashlib
import json
import uuid
from dataclasses import dataclass
from datetime import UTC, datetime

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding

from authority.veraid import TEST_SERVICE_OID
from tests.support.api import bearer
from tests.support.http import HttpServer, Reply
from tests.support.programs import wait_until
from tests.support.tenants import private_key, public_key_base64, public_key_der

SECRET = "the-secret-of-the-middleware"
KEY_IMPORT = "application/vnd.veraid-authority.member-public-key-import"
BUNDLE_REQUEST = "application/vnd.veraid-authority.member-bundle-request"
MEMBER_BUNDLE = "application/vnd.veraid.member-bundle"
PDA = "application/vnd+relaycorp.awala.pda-path"
INCOMING = "tech.relaycorp.awala.endpoint-internet.incoming-service-message"
OUTGOING = "tech.relaycorp.awala.endpoint-internet.outgoing-service-message"
DIALECTS = ("cloudevents", "plain")


@dataclass(frozen=True)
class Parcel:
    """A bundle that the middleware has taken. A plain dialect's PDA is just its peer's name."""

    peer: str
    dialect: str
    bundle: bytes
    request: object


class Middleware(HttpServer):
    """`on_parcel` may return a reply to give in place of taking the parcel."""

    def __init__(self, **options):
        super().__init__(**options)
        self.parcels = []
        self.on_parcel = lambda parcel: None
        self.routes["/"] = self._answer
        self.routes["/events"] = Reply(204)

    @property
    def environment(self):
        return {
            "AUTHORITY_AWALA_TOKEN": SECRET,
            "CE_CHANNEL_AWALA_OUTGOING_MESSAGES": f"{self.url}/",
            "AUTHORITY_EVENT_SINK": f"{self.url}/events",
        }

    @property
    def peers(self):
        return [parcel.peer for parcel in self.parcels]

    @property
    def events(self):
        return [request for request in self.requests if request.path == "/events"]

    def _answer(self, request):
        headers = request.headers
        if headers["Content-Type"] == PDA:
            peer = base64.b64decode(request.body, validate=True).decode()
            return Reply.json({"recipientId": f"id-of-{peer}"})
        if headers["Content-Type"] != MEMBER_BUNDLE:
            return Reply(415)
        if headers["ce-type"] == OUTGOING:
            parcel = Parcel(headers["ce-subject"], "cloudevents", request.body, request)
        else:
            bundle = base64.b64decode(json.loads(request.body)["memberBundle"], validate=True)
            peer = headers["X-Awala-Recipient"].removeprefix("id-of-")
            parcel = Parcel(peer, "plain", bundle, request)
        if reply := self.on_parcel(parcel):
            return reply
        self.parcels.append(parcel)
        return Reply(202)


class Sender:
    """A member's app, as the authority sees it through the middleware."""

    def __init__(self, api, peer="0a11ce", dialect="cloudevents", key=None):
        self.api, self.peer, self.dialect, self.key = api, peer, dialect, key or private_key()
        self.key_sha256 = hashlib.sha256(public_key_der(self.key)).hexdigest()
        self._pda = {"awalaPda": encode(peer.encode())} if dialect == "plain" else {}

    def key_import(self, token):
        return {"publicKeyImportToken": token, "publicKey": public_key_base64(self.key)} | self._pda

    def bundle_request(self, key_id=None, start=None, salt_length=32):
        start = start or datetime.now(UTC)
        fields = {
            "publicKeyId": key_id or self.key_sha256,
            "memberBundleStartDate": start if isinstance(start, str) else start.isoformat(),
            **self._pda,
        }
        scheme = padding.PSS(padding.MGF1(hashes.SHA256()), salt_length)
        signature = self.key.sign("".join(fields.values()).encode(), scheme, hashes.SHA256())
        return fields | {"signature": encode(signature)}

    def send(self, content_type, fields=None, headers=None, data=None):
        """A header whose value is None is left out."""
        headers = {
            "Content-Type": content_type,
            **bearer(SECRET),
            **(self._event_headers() if self.dialect == "cloudevents" else {}),
            **(headers or {}),
        }
        headers = {name: value for name, value in headers.items() if value is not None}
        return self.api.post("/awala", fields, data=data, headers=headers)

    def import_key(self, token):
        accepted(self.send(KEY_IMPORT, self.key_import(token)))

    def request_bundle(self, key_id=None, start=None):
        fields = self.bundle_request(key_id, start)
        accepted(self.send(BUNDLE_REQUEST, fields))
        return fields

    def _event_headers(self):
        return {
            "ce-specversion": "1.0",
            "ce-id": str(uuid.uuid4()),
            "ce-type": INCOMING,
            "ce-source": self.peer,
            "ce-subject": "0authority",
            "ce-time": "2026-01-01T00:00:00.000Z",
            "ce-expiry": "2026-06-01T00:00:00.000Z",
        }


def encode(data):
    return base64.b64encode(data).decode()


def accepted(response):
    assert (response.status_code, response.content) == (202, b"")


def import_token(api, member_path, service_oid=TEST_SERVICE_OID):
    path = f"{member_path}/public-key-import-tokens"
    return api.create(path, {"serviceOid": service_oid})["token"]


def wait_for_log(installation, text, count=1):
    wait_until(lambda: installation.log.count(text) >= count, f"{text!r} in the log")
