"""Databases as Relaycorp's server keeps them."""

import base64
import hashlib
import uuid
from collections import defaultdict
from datetime import UTC, datetime
from unittest import mock

import bson
from bson import ObjectId

from authority.veraid import TEST_SERVICE_OID
from tests.support.api import PLAINTEXT, WORKLOAD
from tests.support.gcp_kms import Version
from tests.support.tenants import private_key, public_key_der

CREATED_AT = datetime(2025, 3, 1, 12, tzinfo=UTC)


def txt_record(public_key):
    """As the old server has its orgs publish it."""
    return f"1 {base64.b64encode(hashlib.sha256(public_key).digest()).decode()} 3600"


def in_aws(kms, key):
    with mock.patch.object(kms, "new_key", return_value=key):
        return kms.backend.create_key(None, "SIGN_VERIFY", "RSA_2048", "", None).arn


def in_gcp(kms, key):
    name = f"projects/old/locations/eu/keyRings/old/cryptoKeys/{uuid.uuid4()}/cryptoKeyVersions/1"
    kms.versions[name] = Version(key, "PSS", "SOFTWARE", "ENABLED")
    return name


class OldDatabase:
    """`keep_key` puts a private key in a store, and returns its reference."""

    def __init__(self, keep_key, issuer):
        self.collections = defaultdict(list)
        self._keep_key, self._issuer = keep_key, issuer

    def key_fields(self, owner, keep_key=None):
        key = private_key(owner)
        reference = (keep_key or self._keep_key)(key)
        return {"privateKeyRef": reference.encode(), "publicKey": public_key_der(key)}

    def org(self, name="example.com", owner="example.com", **fields):
        return self.add(
            "orgs", {"_id": ObjectId(), "name": name, **self.key_fields(owner)} | fields
        )

    def member(self, name="alice", org="example.com", **fields):
        defaults = {"_id": ObjectId(), "email": None, "role": "regular"}
        return self.add("members", defaults | {"name": name, "orgName": org} | fields)

    def key(self, member, **fields):
        defaults = {"memberId": str(member["_id"]), "publicKey": public_key_der(private_key())}
        return self.add("member_public_keys", _item() | defaults | fields)

    def token(self, member, **fields):
        defaults = {"memberId": str(member["_id"])}
        return self.add("member_key_import_tokens", _item() | defaults | fields)

    def request(self, key, **fields):
        defaults = {
            "_id": ObjectId(),
            "publicKeyId": str(key["_id"]),
            "memberBundleStartDate": CREATED_AT,
            "peerId": "0a11ce",
            "signature": b"\0",
        }
        return self.add("member_bundle_requests", defaults | fields)

    def spec(self, member, issuer=None, claim="sub", **fields):
        auth = {"jwtSubjectClaim": claim, "jwtSubjectValue": WORKLOAD}
        defaults = {
            "orgName": member["orgName"],
            "member": member["_id"],
            "auth": {"providerIssuerUrl": issuer or self._issuer, **auth},
            "ttlSeconds": 300,
            "plaintext": PLAINTEXT,
        }
        return self.add("signature_specs", _item() | defaults | fields)

    def add(self, collection, document):
        self.collections[collection].append(document)
        return document

    def dump(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        for name, documents in self.collections.items():
            (folder / f"{name}.bson").write_bytes(b"".join(map(bson.encode, documents)))
        return folder


def _item():
    return {"_id": str(uuid.uuid4()), "serviceOid": TEST_SERVICE_OID, "creationDate": CREATED_AT}
