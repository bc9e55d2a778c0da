"""moto's KMS server, corrected where it departs from AWS's documentation.

moto hashes a digest again, uses the longest PSS salt instead of 32 bytes, ignores the state
PendingDeletion and the limit on a message's length, and has no Ed25519 keys or key policies.
It also answers STS's GetCallerIdentity.
"""

import base64
import contextlib
import json
from fnmatch import fnmatchcase
from unittest import mock

from cryptography.hazmat.primitives.asymmetric import ec, ed25519, padding, utils
from cryptography.hazmat.primitives.hashes import SHA256
from flask import request
from moto.core import DEFAULT_ACCOUNT_ID
from moto.kms.models import kms_backends
from moto.kms.utils import ECDSAPrivateKey, RSAPrivateKey
from moto.moto_server.werkzeug_app import create_backend_app

from authority.keystores import KeyStoreConfig
from tests.support.kms_server import KmsStandIn

REGION = "eu-west-2"
ED25519_SPEC = "ECC_NIST_EDWARDS25519"
_CALLER_IDENTITY = (
    "<GetCallerIdentityResponse><GetCallerIdentityResult><Arn>{}</Arn>"
    "</GetCallerIdentityResult></GetCallerIdentityResponse>"
)
PADDINGS = {
    "RSASSA_PSS_SHA_256": padding.PSS(padding.MGF1(SHA256()), 32),
    "RSASSA_PKCS1_V1_5_SHA_256": padding.PKCS1v15(),
}


class AwsKms(KmsStandIn):
    """A fault is the code of the error to answer with."""

    def __init__(self):
        super().__init__(create_backend_app("kms"))
        self.app.before_request(self._intercept)
        self.backend = kms_backends[DEFAULT_ACCOUNT_ID][REGION]
        self.keys = self.backend.keys
        self.reset()

    def reset(self):
        super().reset()
        self.last_headers = {}
        self.caller_arn = f"arn:aws:sts::{DEFAULT_ACCOUNT_ID}:assumed-role/veraid/i-1"
        self.principal_arn = f"arn:aws:iam::{DEFAULT_ACCOUNT_ID}:role/servers/veraid"
        self.only_region = None
        self.tags_lag = False  # For minutes, only a new key's own policy allows anything.

    @property
    def config(self):
        return KeyStoreConfig(
            master_keys=(),
            aws_region=REGION,
            aws_endpoint=self.url,
            aws_access_key_id="fake-key-id",
            aws_secret_access_key="fake-secret",
        )

    @property
    def environment(self):
        return {
            "AWS_KMS_REGION": REGION,
            "AWS_KMS_ENDPOINT": self.url,
            "AWS_ACCESS_KEY_ID": "fake-key-id",
            "AWS_SECRET_ACCESS_KEY": "fake-secret",
            "AWS_EC2_METADATA_DISABLED": "true",
        }

    def key(self, arn):
        return self.keys.get(arn.rpartition("/")[2])

    def states(self):
        return {key.arn: key.key_state for key in list(self.keys.values())}

    @contextlib.contextmanager
    def serving(self):
        def generate(key, key_size):
            key.key_size, key.private_key = key_size, self.new_key(key_size)

        with (
            mock.patch.multiple(RSAPrivateKey, __init__=generate, sign=_sign),
            mock.patch.object(ECDSAPrivateKey, "sign", _sign),
            super().serving(),
        ):
            yield self

    def _intercept(self):
        if "X-Amz-Target" not in request.headers:
            if self.next_fault("GetCallerIdentity"):
                return "", 403
            return _CALLER_IDENTITY.format(self.caller_arn)
        operation = request.headers["X-Amz-Target"].rpartition(".")[2]
        self.last_headers = dict(request.headers)
        if code := self.next_fault(operation):
            return _error(code)
        key = self.key(_body().get("KeyId", ""))
        if key and self.only_region not in (None, key.region):
            return _error("NotFoundException")
        if key and self.tags_lag and not self._allows(key.policy, operation):
            return _error("AccessDeniedException")
        if (policy := _body().get("Policy")) and not self._allows(policy, "PutKeyPolicy"):
            return _error("MalformedPolicyDocumentException")
        if key and key.key_state == "PendingDeletion" and operation != "DescribeKey":
            return _error("KMSInvalidStateException")
        if _body().get("KeySpec") == ED25519_SPEC:
            return self._create_ed25519()
        if operation == "Sign" and key and key.key_spec == ED25519_SPEC:
            return _sign_ed25519(key.private_key.private_key)
        return None

    def _allows(self, policy, operation):
        """Naming the account only defers to IAM, which here grants nothing."""

        def is_for_caller(statement):
            if statement["Principal"]["AWS"] != "*":
                return statement["Principal"]["AWS"] in (self.caller_arn, self.principal_arn)
            patterns = statement["Condition"]["ArnLike"]["aws:PrincipalArn"]
            return any(fnmatchcase(self.principal_arn, pattern) for pattern in patterns)

        statements = json.loads(policy)["Statement"]
        return any(f"kms:{operation}" in s["Action"] and is_for_caller(s) for s in statements)

    def _create_ed25519(self):
        body = _body()
        policy, tags = body.get("Policy"), body["Tags"]
        key = self.backend.create_key(policy, body["KeyUsage"], "ECC_NIST_P256", "", tags)
        key.key_spec, key.private_key.private_key = (
            ED25519_SPEC,
            ed25519.Ed25519PrivateKey.generate(),
        )
        return {"KeyMetadata": {"KeyId": key.id, "Arn": key.arn}}


def _sign_ed25519(private_key):
    body = _body()
    message = base64.b64decode(body["Message"])
    is_pure = (body["SigningAlgorithm"], body["MessageType"]) == ("ED25519_SHA_512", "RAW")
    if not is_pure or len(message) > 4096:
        return _error("ValidationException")
    return {"Signature": base64.b64encode(private_key.sign(message)).decode()}


def _body():
    return json.loads(request.get_data())


def _sign(key, message, algorithm):
    is_digest = _body().get("MessageType") == "DIGEST"
    hashing = utils.Prehashed(SHA256()) if is_digest else SHA256()
    if algorithm == "ECDSA_SHA_256":
        return key.private_key.sign(message, ec.ECDSA(hashing))
    return key.private_key.sign(message, PADDINGS[algorithm], hashing)


def _error(code):
    # As AWS does when it disputes a request's signature, the message quotes the request.
    status = 500 if code == "KMSInternalException" else 400
    return {"__type": code, "message": str(request.headers)}, status
