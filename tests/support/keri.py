"""KERI logs and Auths links, written without the code under test, and the recorded vectors."""

import base64
import json
import os
import secrets
from datetime import UTC, datetime, timedelta
from pathlib import Path

import base58
import pytest
import rfc8785
from blake3 import blake3
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, utils

P256_ORDER = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551
VECTORS_TIME = datetime(2027, 1, 1, tzinfo=UTC)  # After every vector's timestamp.


def vector_names(logs):
    """With no folder there is one name, whose test skips."""
    if not (folder := os.environ.get("KERI_VECTORS_DIR")):
        return ["none"]
    names = sorted(path.stem for path in Path(folder).glob("*.json"))
    return [name for name in names if name.startswith("kel-") == logs]


def load_vector(name):
    if not (folder := os.environ.get("KERI_VECTORS_DIR")):
        pytest.skip("needs KERI_VECTORS_DIR")
    return json.loads((Path(folder) / f"{name}.json").read_bytes())


def b64(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


def compact(value):
    return json.dumps(value, separators=(",", ":"), ensure_ascii=False).encode()


def rfc3339(**offset):
    return (datetime.now(UTC) + timedelta(**offset)).strftime("%Y-%m-%dT%H:%M:%SZ")


class Key:
    def __init__(self, curve="ed25519", seed=None):
        """The same seed gives the same key."""
        self.curve = curve
        secret = blake3(seed.encode()).digest() if seed else secrets.token_bytes(32)
        if curve == "ed25519":
            self.private = ed25519.Ed25519PrivateKey.from_private_bytes(secret)
            self.raw = self.private.public_key().public_bytes_raw()
        else:
            self.private = ec.derive_private_key(int.from_bytes(secret[1:]), ec.SECP256R1())
            self.raw = self.point(serialization.PublicFormat.CompressedPoint)
        self.hex = self.raw.hex()
        prefix = b"\xed\x01" if curve == "ed25519" else b"\x80\x24"
        self.did = f"did:key:z{base58.b58encode(prefix + self.raw).decode()}"

    def point(self, form=serialization.PublicFormat.UncompressedPoint):
        return self.private.public_key().public_bytes(serialization.Encoding.X962, form)

    @property
    def pem(self):
        return self.private.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )

    def sign(self, message):
        """ECDSA's s is always the high one, which some verifiers refuse and we must take."""
        if self.curve == "ed25519":
            return self.private.sign(message)
        r, s = utils.decode_dss_signature(self.private.sign(message, ec.ECDSA(hashes.SHA256())))
        return r.to_bytes(32) + max(s, P256_ORDER - s).to_bytes(32)

    def proof(self, url, nonce=None):
        """A DPoP proof for a POST."""
        if self.curve == "ed25519":
            algorithm, jwk = "EdDSA", {"kty": "OKP", "crv": "Ed25519", "x": b64(self.raw)}
        else:
            x, y = b64(self.point()[1:33]), b64(self.point()[33:])
            algorithm, jwk = "ES256", {"kty": "EC", "crv": "P-256", "x": x, "y": y}
        claims = {"htm": "POST", "htu": url, "jti": secrets.token_hex(), "nonce": nonce}
        claims["iat"] = int(datetime.now(UTC).timestamp())
        header = {"typ": "dpop+jwt", "alg": algorithm, "jwk": jwk}
        signed = f"{b64(compact(header))}.{b64(compact(claims))}"
        return f"{signed}.{b64(self.sign(signed.encode()))}"


class Identity:
    """A log that grows. Keywords replace an event's fields before it is digested and signed."""

    def __init__(self, curve="ed25519", early=False, seed=None, **fields):
        self.curve, self.early, self.seed = curve, early, seed
        self.events, self.attachments = [], []
        self.key, self.next_key = Key(curve, seed), self._new_key()
        self._append("icp", self._establishment() | fields)
        self.did = f"did:keri:{self.events[0]['d']}"

    def rotate(self, signer=None, **fields):
        self.key, self.next_key = self.next_key, self._new_key()
        return self._append("rot", self._establishment() | fields, signer)

    def interact(self, *seals, signer=None, **fields):
        return self._append("ixn", {"a": list(seals)} | fields, signer)

    def fork(self, length=None):
        """A copy with the same keys, and only the first events."""
        other = object.__new__(Identity)
        vars(other).update(vars(self))
        other.events, other.attachments = self.events[:length], self.attachments[:length]
        return other

    @property
    def log(self):
        return {"kel": self.events} | ({} if self.early else {"kelAttachments": self.attachments})

    def registration(self, member_url, allow_bearer=False, signed_at=None, signer=None):
        signed_at = signed_at or rfc3339()
        statement = f"keri-identity {member_url} {json.dumps(allow_bearer)} {signed_at}"
        signature = (signer or self.key).sign(statement.encode()).hex()
        return self.log | {
            "allowBearer": allow_bearer,
            "signedAt": signed_at,
            "signature": signature,
        }

    def delegate(self, device, **fields):
        return link(self.key, device, **{"issuer": self.did} | fields)

    def _new_key(self):
        return Key(self.curve, self.seed and f"{self.seed} {len(self.events)}")

    def _text(self, code, data):
        return code + (b64(data) if self.early else b64(b"\0" + data)[1:])

    def _key_text(self, key):
        return self._text("D", key.raw) if key.curve == "ed25519" else f"1AAJ{b64(key.raw)}"

    def _establishment(self):
        next_key = self.next_key.raw if self.early else self._key_text(self.next_key).encode()
        digest = self._text("E", blake3(next_key).digest())
        keys = [self._key_text(self.key)]
        return {"kt": "1", "k": keys, "nt": "1", "n": [digest], "bt": "0", "b": [], "a": []}

    def _append(self, kind, fields, signer=None):
        blank, signer = "" if self.early else "#" * 44, signer or self.key
        event = {"v": "KERI10JSON" if self.early else "KERI10JSON000000_", "t": kind, "d": blank}
        event |= {"i": self.events[0]["d"] if self.events else blank, "s": f"{len(self.events):x}"}
        event |= ({"p": self.events[-1]["d"]} if self.events else {}) | fields
        if self.early:
            digested = compact({name: value for name, value in event.items() if name != "d"})
            event["x"] = b64(signer.sign(digested))
        else:
            event["v"] = f"KERI10JSON{len(compact(event)):06x}_"
            digested = compact(event)
        event["d"] = self._text("E", blake3(digested).digest())
        event["i"] = fields.get("i", event["i"] if self.events else event["d"])
        event["v"] = fields.get("v", event["v"])
        self.events.append(event)
        signature = b64(b"\0\0" + signer.sign(compact(event)))
        self.attachments.append(f"-AAB{signature}".encode().hex())
        return self


def link(issuer_key, device, **fields):
    """Signed as given, so pass values in their canonical form."""
    signed = dict.fromkeys(["payload", "timestamp", "expires_at", "revoked_at", "note"])
    signed |= {"version": 1, "rid": ".auths", "issuer": issuer_key.did, "subject": device.did}
    signed |= {"device_public_key": device.hex} | fields
    message = rfc8785.dumps(signed)
    return {name: value for name, value in signed.items() if value is not None} | {
        "identity_signature": issuer_key.sign(message).hex(),
        "device_signature": device.sign(message).hex(),
    }
