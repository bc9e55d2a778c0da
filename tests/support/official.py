"""The official VeraId library (npm `@relaycorp/veraid`), in one long-lived Node process.

Private keys are `cryptography` keys; certificates, bundles and public keys are DER. Whatever `at`
says, the library checks a member's certificate against the real clock.
"""

import base64
import re
from datetime import datetime

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from tests.support.node_peer import NodePeer

_DS = re.compile(r"^[^;\n]*\bDS\s+(\d+)\s+(\d+)\s+(\d+)\s+([0-9a-f]+)", re.I | re.M)


class Official(NodePeer):
    script = "veraid.mjs"

    def verify(self, bundle, service_oid, trust_anchors_text, plaintext=None, at=None):
        """Return `org`, `user` (None for a bot), `signer` ("member" or "org") and `plaintext`."""
        request = _verification(bundle, service_oid, trust_anchors_text, plaintext, at)
        result = self._call("verify", **request)
        return result | {"plaintext": base64.b64decode(result["plaintext"])}

    def time_verification(self, bundle, service_oid, trust_anchors_text, plaintext=None, *, rounds):
        """Seconds for each verification, measured inside Node."""
        request = _verification(bundle, service_oid, trust_anchors_text, plaintext, None)
        return self._call("timeVerification", rounds=rounds, **request)

    def sign_as_member(
        self,
        member_bundle_der,
        private_key,
        plaintext,
        service_oid,
        expires_at,
        encapsulate=False,
        starts_at=None,
    ):
        return self._call_for_der(
            "signAsMember",
            memberBundle=member_bundle_der,
            **_signing(private_key, plaintext, service_oid, expires_at, encapsulate, starts_at),
        )

    def sign_as_org(
        self,
        chain,
        org_certificate_der,
        private_key,
        plaintext,
        service_oid,
        expires_at,
        member_name=None,
        encapsulate=True,
        starts_at=None,
    ):
        return self._call_for_der(
            "signAsOrg",
            chain=chain,
            orgCertificate=org_certificate_der,
            memberName=member_name,
            **_signing(private_key, plaintext, service_oid, expires_at, encapsulate, starts_at),
        )

    def txt_rdata(self, public_key_der, ttl_override_seconds, service_oid=None):
        return self._call(
            "txtRdata", key=public_key_der, ttlOverride=ttl_override_seconds, serviceOid=service_oid
        )

    def retrieve_chain(self, org_name, answers, trust_anchors_text):
        """The chain that the library builds when its resolver has these DNS messages to give."""
        anchors = anchors_of(trust_anchors_text)
        chain = self._call("retrieveChain", orgName=org_name, answers=answers, trustAnchors=anchors)
        return tuple(map(base64.b64decode, chain))

    def issue_org_certificate(self, org_name, private_key, expires_at, starts_at=None, digest=None):
        return self._call_for_der(
            "issueOrgCertificate",
            orgName=org_name,
            key={"private": private_key, "public": private_key.public_key()},
            hash=digest or "SHA-256",
            startsAt=starts_at,
            expiresAt=expires_at,
        )

    def issue_member_bundle(
        self,
        chain,
        org_certificate_der,
        org_key,
        member_name,
        public_key_der,
        expires_at,
        starts_at=None,
    ):
        return self._call_for_der(
            "issueMemberBundle",
            chain=chain,
            orgCertificate=org_certificate_der,
            orgKey=org_key,
            memberName=member_name,
            publicKey=public_key_der,
            startsAt=starts_at,
            expiresAt=expires_at,
        )

    def _call_for_der(self, operation, **arguments):
        return base64.b64decode(self._call(operation, **arguments))

    def _call(self, operation, **arguments):
        return self.call(operation, _to_text, **arguments)


def _verification(bundle, service_oid, trust_anchors_text, plaintext, at):
    return {
        "bundle": bundle,
        "serviceOid": service_oid,
        "trustAnchors": anchors_of(trust_anchors_text),
        "plaintext": plaintext,
        "at": at,
    }


def _signing(private_key, plaintext, service_oid, expires_at, encapsulate, starts_at):
    return {
        "privateKey": private_key,
        "plaintext": plaintext,
        "serviceOid": service_oid,
        "expiresAt": expires_at,
        "encapsulate": encapsulate,
        "startsAt": starts_at,
    }


def anchors_of(text):
    anchors = [
        {"keyTag": int(tag), "algorithm": int(algorithm), "digestType": int(kind), "digest": digest}
        for tag, algorithm, kind, digest in _DS.findall(text)
    ]
    assert anchors, f"no DS record in {text!r}"
    return anchors


def _to_text(value):
    if isinstance(value, datetime):
        return value.isoformat()
    der = serialization.Encoding.DER
    if isinstance(value, rsa.RSAPrivateKey):
        pkcs8 = serialization.PrivateFormat.PKCS8
        value = value.private_bytes(der, pkcs8, serialization.NoEncryption())
    elif isinstance(value, rsa.RSAPublicKey):
        value = value.public_bytes(der, serialization.PublicFormat.SubjectPublicKeyInfo)
    return base64.b64encode(value).decode()
