"""Signs JWTs with `cryptography` alone, so that tests do not share the verifier's JOSE library."""

import base64
import json
from functools import cache

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed448, ed25519, padding, rsa
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature

_HASHES = {"256": hashes.SHA256(), "384": hashes.SHA384(), "512": hashes.SHA512()}
_KINDS = {
    "RSA": ("RS256", lambda: rsa.generate_private_key(65537, 2048)),
    "RSA-1024": ("RS256", lambda: rsa.generate_private_key(65537, 1024)),
    "P-256": ("ES256", lambda: ec.generate_private_key(ec.SECP256R1())),
    "P-384": ("ES384", lambda: ec.generate_private_key(ec.SECP384R1())),
    "P-521": ("ES512", lambda: ec.generate_private_key(ec.SECP521R1())),
    "Ed25519": ("EdDSA", ed25519.Ed25519PrivateKey.generate),
    "Ed448": ("EdDSA", ed448.Ed448PrivateKey.generate),
}


def base64url(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def without_nones(values):
    return {name: value for name, value in values.items() if value is not None}


@cache
def signer(kind="P-256", name="main"):
    """The same key for the same arguments, throughout the run. Its key id is `name`."""
    algorithm, generate = _KINDS[kind]
    return Signer(generate(), algorithm, kind, name)


class Signer:
    def __init__(self, key, algorithm, kind, name):
        self.key, self.algorithm, self.kind, self.name = key, algorithm, kind, name

    def jwk(self, **members):
        return without_nones({**self._public_members(), "kid": self.name, **members})

    def sign(self, claims, **header):
        """`claims` is a dict or raw bytes. A header parameter set to None is left out."""
        header = without_nones({"alg": self.algorithm, "kid": self.name, **header})
        payload = claims if isinstance(claims, bytes) else json.dumps(claims).encode()
        signed_part = f"{base64url(json.dumps(header).encode())}.{base64url(payload)}"
        signature = self._signature(signed_part.encode(), str(header.get("alg")))
        return f"{signed_part}.{base64url(signature)}"

    def _signature(self, data, algorithm):
        digest = _HASHES.get(algorithm[2:], hashes.SHA256())
        if self.kind.startswith("RSA"):
            pss = padding.PSS(padding.MGF1(digest), digest.digest_size)
            return self.key.sign(data, pss if algorithm[:2] == "PS" else padding.PKCS1v15(), digest)
        if self.kind.startswith("P-"):
            numbers = decode_dss_signature(self.key.sign(data, ec.ECDSA(digest)))
            return b"".join(map(self._octets, numbers))
        return self.key.sign(data)

    def _octets(self, number):
        return number.to_bytes((self.key.key_size + 7) // 8)

    def _public_members(self):
        public = self.key.public_key()
        if self.kind.startswith("Ed"):
            return {"kty": "OKP", "crv": self.kind, "x": base64url(public.public_bytes_raw())}
        numbers = public.public_numbers()
        if self.kind.startswith("RSA"):
            return {"kty": "RSA", "n": base64url(self._octets(numbers.n)), "e": "AQAB"}
        x, y = (base64url(self._octets(number)) for number in (numbers.x, numbers.y))
        return {"kty": "EC", "crv": self.kind, "x": x, "y": y}
