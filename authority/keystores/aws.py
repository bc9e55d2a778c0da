"""Keys in AWS KMS. A reference is the key's ARN."""

import hashlib
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeVar, cast

from authority.keystores.aws_client import AwsClient, AwsRefusal
from authority.keystores.config import KeyStoreConfig
from authority.keystores.deadline import Watchdog, poll_until
from authority.keystores.errors import KeyStoreError
from authority.keystores.interface import Padding, require_key_size

if TYPE_CHECKING:
    from mypy_boto3_kms import KMSClient
    from mypy_boto3_kms.literals import KeySpecType, SigningAlgorithmSpecType

T = TypeVar("T")

GENERATION_SECONDS = 10.0
READY_SECONDS = 10.0
# The least that AWS allows. The key cannot sign in the meantime.
DELETION_WINDOW_DAYS = 7

_ARN = re.compile(r"arn:[a-z-]+:kms:(?P<region>[a-z0-9-]+):\d+:key/[\w-]+")
_ALGORITHMS: dict[Padding, "SigningAlgorithmSpecType"] = {
    Padding.PSS: "RSASSA_PSS_SHA_256",  # Its salt is 256 bits.
    Padding.PKCS1: "RSASSA_PKCS1_V1_5_SHA_256",
}
# KMS is eventually consistent: a new key, its state and the tag that grants access all lag.
_NOT_READY_CODES = ("NotFoundException", "KMSInvalidStateException", "AccessDeniedException")


class AwsKeyStore:
    def __init__(self, config: KeyStoreConfig) -> None:
        self._client = AwsClient(config)
        self._watchdog = Watchdog("AWS KMS")

    def create(self, key_size: int, padding: Padding) -> str:
        require_key_size(key_size)
        reference = self._watchdog.run(
            lambda: self._create_key(key_size), GENERATION_SECONDS, undo=self._discard
        )
        try:
            self._wait_until_usable(reference, padding)
        except KeyStoreError:
            self._discard(reference)
            raise
        return reference

    def public_key_der(self, reference: str) -> bytes:
        return self._call(reference, lambda kms: kms.get_public_key(KeyId=reference)["PublicKey"])

    def sign(self, reference: str, message: bytes, padding: Padding) -> bytes:
        def sign_digest(kms: "KMSClient") -> bytes:
            return kms.sign(
                KeyId=reference,
                Message=hashlib.sha256(message).digest(),
                MessageType="DIGEST",  # A raw message may have only 4096 bytes.
                SigningAlgorithm=_ALGORITHMS[padding],
            )["Signature"]

        return self._call(reference, sign_digest)

    def destroy(self, reference: str) -> None:
        try:
            self._schedule_deletion(reference)
        except AwsRefusal as refusal:
            if refusal.code != "NotFoundException":
                raise

    def check(self) -> None:
        region = self._client.region
        self._watchdog.run(lambda: self._client.call(region, lambda kms: kms.list_keys(Limit=1)))

    def _create_key(self, key_size: int) -> str:
        def create_key(kms: "KMSClient") -> str:
            return kms.create_key(
                KeySpec=cast("KeySpecType", f"RSA_{key_size}"),
                KeyUsage="SIGN_VERIFY",
                Description="VeraId Authority signing key",
                Tags=[{"TagKey": "application", "TagValue": "veraid-authority"}],
            )["KeyMetadata"]["Arn"]

        # CreateKey has no idempotency token, so a retry could make a key that nobody knows of.
        return self._client.call(self._client.region, create_key, repeatable=False)

    def _wait_until_usable(self, reference: str, padding: Padding) -> None:
        def use() -> None:
            self.public_key_der(reference)
            self.sign(reference, b"Is this key ready?", padding)

        def is_usable() -> bool:
            try:
                use()
            except AwsRefusal as refusal:
                if refusal.code not in _NOT_READY_CODES:
                    raise
                return False
            return True

        if not poll_until(is_usable, READY_SECONDS):
            use()  # The last refusal names the cause.

    def _discard(self, reference: str) -> None:
        # Not `destroy`: a key this new may be "not found" and yet exist.
        self._watchdog.discard(self._schedule_deletion, reference)

    def _schedule_deletion(self, reference: str) -> None:
        try:
            self._call(
                reference,
                lambda kms: kms.schedule_key_deletion(
                    KeyId=reference, PendingWindowInDays=DELETION_WINDOW_DAYS
                ),
            )
        except AwsRefusal as refusal:
            if refusal.code != "KMSInvalidStateException" or not self._is_scheduled(reference):
                raise

    def _is_scheduled(self, reference: str) -> bool:
        key = self._call(reference, lambda kms: kms.describe_key(KeyId=reference)["KeyMetadata"])
        return key["KeyState"] == "PendingDeletion"

    def _call(self, reference: str, operation: Callable[["KMSClient"], T]) -> T:
        # In the key's own region: any other says "not found", which would pass for deleted.
        if not (arn := _ARN.fullmatch(reference)):
            raise KeyStoreError("The reference is not that of an AWS KMS key")
        return self._watchdog.run(lambda: self._client.call(arn["region"], operation))
