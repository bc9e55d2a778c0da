import base64
import hashlib
import threading
import time
from unittest import mock

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.serialization import load_der_private_key, load_der_public_key
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from authority.keystores import (
    Curve,
    KeyStoreError,
    Padding,
    SoftwareKeyStore,
    StoredKey,
    WrongMasterKey,
    schemes,
    software,
)

OLD, NEW = "old" * 11, "nëw" * 11


@pytest.fixture(scope="module")
def reference():
    return SoftwareKeyStore([OLD]).create(2048, Padding.PSS)


@pytest.fixture
def loads():
    with mock.patch.object(
        software.serialization, "load_der_private_key", wraps=load_der_private_key
    ) as spy:
        yield spy


def test_the_stored_format_does_not_change(reference):
    salt = b"VeraId Authority master key v1"
    derived = hashlib.scrypt(OLD.encode(), salt=salt, n=2**15, r=8, p=1, dklen=40, maxmem=2**26)
    version, key_id, text = reference.split(".")
    body = base64.urlsafe_b64decode(text)

    der = AESGCM(derived[:32]).decrypt(body[:12], body[12:], f"v1.{key_id}.".encode())

    assert (version, key_id) == ("v1", derived[32:].hex())
    public_key = load_der_public_key(SoftwareKeyStore([OLD]).public_key_der(reference))
    assert load_der_private_key(der, None).public_key() == public_key


def test_an_unlisted_master_key_is_named_as_the_cause(reference):
    store = SoftwareKeyStore([NEW])

    with pytest.raises(WrongMasterKey, match="AUTHORITY_MASTER_KEY"):
        store.sign(reference, b"hello", Padding.PSS)
    with pytest.raises(WrongMasterKey):
        store.rewrap(reference)


def test_rewrapping_frees_a_key_from_the_old_master_key(reference):
    store = SoftwareKeyStore([NEW, OLD])

    rewrapped = store.rewrap(reference)

    assert SoftwareKeyStore([NEW]).public_key_der(rewrapped) == store.public_key_der(reference)
    assert store.rewrap(rewrapped) == rewrapped
    assert store.rewrap(reference) != rewrapped  # A nonce is never reused.


def test_prefixes_tell_which_master_key_made_a_reference(reference):
    store = SoftwareKeyStore([NEW, OLD, NEW])
    newest, older = store.prefixes

    assert reference.startswith(older)
    assert store.create(2048, Padding.PSS).startswith(newest)
    assert newest != older


@settings(derandomize=True, deadline=None, max_examples=100)
@given(position=st.integers(0, 1600), removed=st.integers(0, 2000), inserted=st.text(max_size=4))
def test_a_damaged_reference_never_yields_another_key(reference, position, removed, inserted):
    store = SoftwareKeyStore([OLD])
    damaged = reference[:position] + inserted + reference[position + removed :]
    assume(damaged != reference)

    try:
        public_key_der = store.public_key_der(damaged)
    except KeyStoreError:
        return
    assert public_key_der == store.public_key_der(reference)


def test_a_truncated_reference_is_reported_as_damaged(reference):
    with pytest.raises(KeyStoreError, match="damaged"):
        SoftwareKeyStore([OLD]).rewrap(reference[:-8])


def test_a_key_is_loaded_once_until_destroyed(reference, loads):
    store = SoftwareKeyStore([OLD])

    for _ in range(3):
        store.sign(reference, b"hello", Padding.PSS)
    assert loads.call_count == 1

    store.destroy(reference)
    store.sign(reference, b"hello", Padding.PSS)
    assert loads.call_count == 2


def test_the_cache_is_bounded(reference, loads, monkeypatch):
    monkeypatch.setattr(software, "MAX_LOADED_KEYS", 1)
    store = SoftwareKeyStore([NEW, OLD])

    for each in (reference, store.rewrap(reference), reference):
        store.public_key_der(each)

    assert loads.call_count == 3


@pytest.mark.parametrize("curve", Curve)
def test_a_curve_key_moves_to_a_new_master_key(curve):
    old, new = SoftwareKeyStore([OLD]), SoftwareKeyStore([NEW])
    reference = old.create_on_curve(curve)

    moved = SoftwareKeyStore([NEW, OLD]).rewrap(reference)

    key = StoredKey(new, moved, old.public_key_der(reference), curve)
    assert key.verify(key.sign(b"hello"), b"hello") is None


def test_a_fork_waits_for_a_signature_in_progress(reference, in_forks, monkeypatch):
    begun, ended = threading.Event(), threading.Event()
    monkeypatch.setattr(schemes, "sign", lambda *_: (begun.set(), time.sleep(0.1), ended.set()))
    arguments = (reference, b"hello", Padding.PSS)
    threading.Thread(target=SoftwareKeyStore([OLD]).sign, args=arguments).start()
    begun.wait(30)

    assert in_forks(ended.is_set) == [True]
