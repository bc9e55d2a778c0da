from unittest import mock

import pytest
from cryptography.hazmat.primitives.asymmetric import padding, rsa, utils
from cryptography.hazmat.primitives.hashes import SHA256

from authority.keystores import KeyStoreError, StoredKey
from authority.keystores.schemes import ecdsa_from_der, encode_public_key

KEY = rsa.generate_private_key(65537, 2048)


def signature(message=b"hello", salt_bytes=32):
    return KEY.sign(message, padding.PSS(padding.MGF1(SHA256()), salt_bytes), SHA256())


def key_on_device(answer):
    device = mock.Mock(**{"sign.return_value": answer})
    return StoredKey(device, "reference", encode_public_key(KEY.public_key()))


def test_a_good_signature_is_returned():
    answer = signature()

    assert key_on_device(answer).sign(b"hello") == answer


@pytest.mark.parametrize(
    "answer",
    [b"", signature(b"other"), signature(salt_bytes=222)],
    ids=["empty", "other message", "longest salt"],
)
def test_a_faulty_signature_is_withheld(answer):
    with pytest.raises(KeyStoreError, match="does not match"):
        key_on_device(answer).sign(b"hello")


def test_short_ecdsa_numbers_are_padded():
    assert ecdsa_from_der(utils.encode_dss_signature(1, 2)) == (1).to_bytes(32) + (2).to_bytes(32)


@pytest.mark.parametrize("answer", [b"", b"\1" * 64, utils.encode_dss_signature(2**256, 1)])
def test_a_malformed_ecdsa_signature_is_refused(answer):
    with pytest.raises(KeyStoreError, match="malformed"):
        ecdsa_from_der(answer)
