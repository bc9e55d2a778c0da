"""Private keys in their stores: none is left behind."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import structlog
from django.utils import timezone

from authority.config import current_config
from authority.jobs import queue
from authority.keystores import Curve, KeyGenerationLock, KeyStore, KeyStoreError, Padding
from authority.services import services
from orgs.models.orgs import KeyInStore

DESTROY_KEY_JOB = "destroy-key"
SOFTWARE = "SOFTWARE"

_generation_lock = KeyGenerationLock()
log = structlog.get_logger()


@contextmanager
def creating_key(
    key: KeyInStore,
    key_size: int,
    padding: Padding,
    precondition: Callable[[], None] = lambda: None,
) -> Iterator[None]:
    """Make a private key for the row, and destroy it again unless the block saves the row.

    `precondition` raises if the key is not wanted, which may have changed by the time its turn
    comes. Enter outside any transaction, since whoever has the turn needs the database.
    """
    precondition()
    with _generation_lock.take():
        precondition()
        with _creating(key, lambda store: store.create(key_size, padding)):
            yield


@contextmanager
def creating_curve_key(
    key: KeyInStore, curve: Curve, precondition: Callable[[], None] = lambda: None
) -> Iterator[None]:
    """Like `creating_key`. Such a key is made in an instant, so it waits for no turn."""
    precondition()
    with _creating(key, lambda store: store.create_on_curve(curve)):
        yield


@contextmanager
def _creating(key: KeyInStore, create: Callable[[KeyStore], str]) -> Iterator[None]:
    key.store = current_config().key_store_alias
    store = services().key_store(key.store)
    key.reference = create(store)
    try:
        key.public_key_der = store.public_key_der(key.reference)
        yield
    except Exception:
        _discard(key)
        raise


def _discard(key: KeyInStore) -> None:
    try:
        # A commit can fail to answer and still have happened.
        if not type(key)._default_manager.filter(pk=key.pk).exists():
            try:
                services().key_store(key.store).destroy(key.reference)
            except KeyStoreError:
                schedule_destruction(key, timezone.now())
    except Exception:
        if key.store != SOFTWARE:
            log.exception("a key may be orphaned", store=key.store, reference=key.reference)


def schedule_destruction(key: KeyInStore, at: datetime) -> None:
    """Call in the transaction that deletes the row, which is all there is of a software key."""
    if key.store != SOFTWARE:
        payload = {"store": key.store, "reference": key.reference}
        job_key = hashlib.sha256(key.reference.encode()).hexdigest()
        queue.schedule(DESTROY_KEY_JOB, job_key, run_at=at, payload=payload)


def destroy_key(payload: Mapping[str, Any]) -> None:
    services().key_store(payload["store"]).destroy(payload["reference"])
