"""A scriptable HTTP or HTTPS server on loopback that records what it is asked.

with HttpServer(tls=True) as server:
    server.routes["/keys"] = Reply.json({"keys": []})
    server.routes["/echo"] = lambda request: Reply(body=request.body)
    HttpClient(LOOPBACK, server.ca_bundle).get(f"{server.url}/keys")
    assert server.paths == ["/keys"]
"""

import json
import ssl
import tempfile
import threading
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from email.message import Message
from http.server import BaseHTTPRequestHandler
from ipaddress import ip_address, ip_network
from pathlib import Path
from socketserver import ThreadingTCPServer

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

LOOPBACK = (ip_network("127.0.0.1/32"),)


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    query: str
    headers: Message
    body: bytes


@dataclass(frozen=True)
class Reply:
    status: int = 200
    body: bytes = b""
    headers: dict = field(default_factory=dict)
    delay_seconds: float = 0

    @classmethod
    def json(cls, value, status=200, headers=None, delay_seconds=0):
        headers = {"Content-Type": "application/json", **(headers or {})}
        return cls(status, json.dumps(value).encode(), headers, delay_seconds)

    @classmethod
    def redirect(cls, location, status=302):
        return cls(status, headers={"Location": location})


@dataclass(frozen=True)
class RawReply:
    """Bytes sent as they are: `head` at once, then `drip` one at a time."""

    head: bytes
    drip: bytes = b""
    interval_seconds: float = 0.02


HANG = Reply(504, delay_seconds=600)  # Says nothing until the server stops.


class HttpServer:
    """`routes` maps a path to a reply, or to a function from the `Request` to a reply."""

    def __init__(self, *, tls=False, host="127.0.0.1", certified_names=("127.0.0.1", "localhost")):
        self.routes = {}
        self.requests = []
        self.host = host
        self.port = 0
        self.ca_bundle = None
        self._tls = None
        if tls:
            self._folder = tempfile.TemporaryDirectory()
            self.ca_bundle, self._tls = _make_tls(Path(self._folder.name), certified_names)
        self._listener = None

    @property
    def url(self):
        return f"{'https' if self._tls else 'http'}://{self.host}:{self.port}"

    @property
    def paths(self):
        return [request.path for request in self.requests]

    def start(self):
        """Listen, on the same port as before if the server was stopped."""
        listener = self._listener = _Listener((self.host, self.port), _Handler)
        listener.script, listener.tls, listener.stopping = self, self._tls, threading.Event()
        self.port = listener.server_address[1]
        threading.Thread(target=listener.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def stop(self):
        listener, self._listener = self._listener, None
        if listener:
            listener.stopping.set()
            listener.shutdown()
            listener.server_close()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop()
        if self._tls:
            self._folder.cleanup()


class _Listener(ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 128

    def finish_request(self, request, client_address):
        with suppress(OSError):  # Clients under test hang up and refuse certificates.
            if self.tls:
                request = self.tls.wrap_socket(request, server_side=True)
            with request:
                super().finish_request(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    def answer(self):
        path, _, query = self.requestline.split()[1].partition("?")
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        request = Request(self.command, path, query, self.headers, body)
        self.server.script.requests.append(request)
        route = self.server.script.routes.get(request.path, Reply(404))
        reply = route(request) if callable(route) else route
        (self._send_raw if isinstance(reply, RawReply) else self._send)(reply)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = answer  # noqa: N815

    def _send(self, reply):
        self.server.stopping.wait(reply.delay_seconds)
        self.send_response(reply.status)
        for name, value in {"Content-Length": len(reply.body), **reply.headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(reply.body)

    def _send_raw(self, reply):
        self.wfile.write(reply.head)
        for byte in reply.drip:
            if self.server.stopping.wait(reply.interval_seconds):
                return
            self.wfile.write(bytes([byte]))

    def log_message(self, *_):
        pass


def _make_tls(folder, names):
    """Return the path of a new CA's certificate, and a server context that the CA certified."""
    ca_key, key = ec.generate_private_key(ec.SECP256R1()), ec.generate_private_key(ec.SECP256R1())
    signs_certificates = x509.KeyUsage(*[False] * 5, True, True, False, False)
    ca = _certify("Test CA", ca_key, ca_key, x509.BasicConstraints(True, 0), signs_certificates)
    leaf = _certify("Server", key, ca_key, x509.SubjectAlternativeName(map(_general_name, names)))
    key_pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    (folder / "ca.pem").write_bytes(ca)
    (folder / "server.pem").write_bytes(leaf + key_pem)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(folder / "server.pem")
    return folder / "ca.pem", context


def _certify(name, key, ca_key, *extensions):
    now = datetime.now(UTC)
    builder = x509.CertificateBuilder(
        issuer_name=x509.Name.from_rfc4514_string("CN=Test CA"),
        subject_name=x509.Name.from_rfc4514_string(f"CN={name}"),
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - timedelta(days=1),
        not_valid_after=now + timedelta(days=1),
    )
    for extension in (
        *extensions,
        x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(ca_key.public_key()),
    ):
        builder = builder.add_extension(extension, isinstance(extension, x509.BasicConstraints))
    return builder.sign(ca_key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)


def _general_name(name):
    try:
        return x509.IPAddress(ip_address(name))
    except ValueError:
        return x509.DNSName(name)
