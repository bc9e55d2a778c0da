"""A stand-in for the REST API of Google Cloud KMS, written from its reference."""

import base64
import json
import re
from dataclasses import dataclass

import google_crc32c
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, padding, utils
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from flask import Flask, abort, make_response, request
from google.cloud.kms_v1 import CryptoKey

from authority.keystores import KeyStoreConfig
from tests.support.kms_server import KmsStandIn

PROJECT = "acme"
KEY_RING = f"projects/{PROJECT}/locations/europe-west2/keyRings/veraid"
ACCESS_TOKEN = "fake-access-token"
PADDINGS = {"PSS": padding.PSS(padding.MGF1(SHA256()), 32), "PKCS1": padding.PKCS1v15()}

CURVES = {
    "P256": lambda: ec.generate_private_key(ec.SECP256R1()),
    "ED25519": ed25519.Ed25519PrivateKey.generate,
}


@dataclass
class Version:
    private_key: object
    scheme: str
    protection_level: str
    state: str = "PENDING_GENERATION"


class GcpKms(KmsStandIn):
    """A fault is an HTTP status, fields to overwrite in the answer, or a way to lose it."""

    def __init__(self):
        super().__init__(Flask(__name__))
        self.versions = {}
        self.reset()
        for method, rule, handler in [
            ("POST", "/cryptoKeys", self.create),
            ("GET", "/publicKey", self.public_key),
            ("POST", ":asymmetricSign", self.sign),
            ("POST", ":destroy", self.destroy),
            ("POST", ":testIamPermissions", self.permissions),
            ("GET", "", self.get),
        ]:
            view = self._with_faults(handler)
            self.app.add_url_rule(f"/v1/<path:name>{rule}", rule or "get", view, methods=[method])

    def reset(self):
        super().reset()
        self.pending_polls = 1
        self.generated_state = "ENABLED"
        self.denied_permissions = set()

    @property
    def config(self):
        return KeyStoreConfig(
            master_keys=(),
            gcp_project=PROJECT,
            gcp_location="europe-west2",
            gcp_keyring="veraid",
            gcp_endpoint=self.url,
        )

    def states(self):
        return {name: version.state for name, version in list(self.versions.items())}

    def create(self, name):
        _require(name == KEY_RING, 404, f"KeyRing {name} not found.")
        key_id, key = request.args["cryptoKeyId"], CryptoKey.from_json(request.get_data())
        _require(re.fullmatch(r"[a-zA-Z0-9_-]{1,63}", key_id), 400, "Invalid id.")
        _require(key.purpose.name == "ASYMMETRIC_SIGN", 400, "Wrong purpose.")
        is_new = f"{name}/cryptoKeys/{key_id}/cryptoKeyVersions/1" not in self.versions
        _require(is_new, 409, "The key already exists.")
        _, _, scheme, *rest = key.version_template.algorithm.name.split("_")
        level = key.version_template.protection_level.name
        _require((scheme, level) != ("ED25519", "HSM"), 400, "Unsupported algorithm for HSM.")
        private_key = CURVES[scheme]() if scheme in CURVES else self.new_key(int(rest[0]))
        self.versions[f"{name}/cryptoKeys/{key_id}/cryptoKeyVersions/1"] = Version(
            private_key, scheme, level
        )
        return {"name": f"{name}/cryptoKeys/{key_id}"}

    def get(self, name):
        if name == KEY_RING:
            return {"name": name}
        version = self._version(name)
        if version.state == "PENDING_GENERATION":
            if self.pending_polls:
                self.pending_polls -= 1
            else:
                version.state = self.generated_state
        return {"name": name, "state": version.state}

    def public_key(self, name):
        public_key = self._version(name, "ENABLED").private_key.public_key()
        pem = public_key.public_bytes(Encoding.PEM, PublicFormat.SubjectPublicKeyInfo)
        return {"name": name, "pem": pem.decode(), "pemCrc32c": _crc(pem)}

    def sign(self, name):
        version, body = self._version(name, "ENABLED"), request.get_json(force=True)
        signature = _sign(version, body)
        return {
            "name": name,
            "signature": base64.b64encode(signature).decode(),
            "signatureCrc32c": _crc(signature),
            "verifiedDigestCrc32c": "digestCrc32c" in body,
            "verifiedDataCrc32c": "dataCrc32c" in body,
        }

    def destroy(self, name):
        self._version(name, "ENABLED", "DISABLED").state = "DESTROY_SCHEDULED"
        return {"name": name, "state": "DESTROY_SCHEDULED"}

    def permissions(self, name):
        asked = request.get_json(force=True)["permissions"]
        return {"permissions": sorted(set(asked) - self.denied_permissions)}

    def _version(self, name, *states):
        _require(name in self.versions, 404, f"{name} not found.")
        version = self.versions[name]
        _require(not states or version.state in states, 400, f"{name} is {version.state}.")
        return version

    def _with_faults(self, handler):
        def view(name):
            _require(request.authorization.token == ACCESS_TOKEN, 401, "Unknown token.")
            fault = self.next_fault(handler.__name__)
            _require(not isinstance(fault, int), fault, "Injected.")
            answer = handler(name)
            _require(fault != "lose", 502, "Lost.")
            _require(fault != "lose for now", 503, "Lost.")
            return answer | (fault or {})

        return view


def _sign(version, body):
    field = "data" if version.scheme == "ED25519" else "digest"
    _require(field in body, 400, f"The key needs {field}.")
    signed = base64.b64decode(body["data"] if field == "data" else body["digest"]["sha256"])
    _require(body.get(f"{field}Crc32c") in (None, _crc(signed)), 400, "Wrong checksum.")
    _require(len(signed) <= 64 * 1024, 400, "Too much data.")
    if version.scheme == "ED25519":
        return version.private_key.sign(signed)
    if version.scheme == "P256":
        return version.private_key.sign(signed, ec.ECDSA(utils.Prehashed(SHA256())))
    return version.private_key.sign(signed, PADDINGS[version.scheme], utils.Prehashed(SHA256()))


def credentials_environment(folder):
    """Variables that give Google's SDK a token that never needs refreshing."""
    path = folder / "google-credentials.json"
    fakes = dict.fromkeys(["client_id", "client_secret", "refresh_token"], "fake")
    token = {"type": "authorized_user", "token": ACCESS_TOKEN, "expiry": "2999-01-01T00:00:00Z"}
    path.write_text(json.dumps(fakes | token))
    return {"GOOGLE_APPLICATION_CREDENTIALS": str(path), "GOOGLE_CLOUD_PROJECT": PROJECT}


def _crc(data):
    return str(google_crc32c.value(data))


def _require(condition, status, message):
    if not condition:
        abort(make_response({"error": {"code": status, "message": message}}, status))
