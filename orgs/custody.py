"""Private keys in their stores: none is left behind, and each opens at start-up."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from typing import Any

import structlog
from django.apps import apps
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone

from authority.config import current_config
from authority.jobs import queue
from authority.keystores import KeyStoreError, Padding, SoftwareKeyStore, WrongMasterKey
from authority.services import services
from orgs import audit
from orgs.models import EventType
from orgs.models.orgs import KeyInStore

DESTROY_KEY_JOB = "destroy-key"
SOFTWARE = "SOFTWARE"

log = structlog.get_logger()


@contextmanager
def creating_key(key: KeyInStore, key_size: int, padding: Padding) -> Iterator[None]:
    """Make a private key for the row, and destroy it again unless the block saves the row."""
    key.store = current_config().key_store_alias
    store = services().key_store(key.store)
    key.reference = store.create(key_size, padding)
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


def check_master_keys() -> None:
    """Raise unless every software key was stored under one of the configured master keys."""
    is_known = Q()
    for prefix in _software_store().prefixes:
        is_known |= Q(reference__startswith=prefix)
    if count := sum(keys.exclude(is_known).count() for keys in _software_keys()):
        raise WrongMasterKey(
            f"cannot open {count} stored key(s); list the master key that they were stored under"
        )


def rotate_master_key(actor: audit.Actor) -> int:
    """Put every software key under the newest master key, each in a commit of its own."""
    check_master_keys()
    store, count = _software_store(), 0
    for keys in _software_keys():
        outdated = keys.exclude(reference__startswith=store.prefixes[0])
        while batch := list(outdated[:100]):
            count += sum(_rewrap(key, store, actor) for key in batch)
    return count


def _rewrap(key: Any, store: SoftwareKeyStore, actor: audit.Actor) -> int:
    reference = store.rewrap(key.reference)
    with transaction.atomic():
        row = type(key).objects.filter(pk=key.pk, reference=key.reference)
        if changed := row.update(reference=reference):
            org = getattr(key, "org", None)
            audit.record(EventType.MASTER_KEY_ROTATED, actor, org, details={"key": str(key.pk)})
    return int(changed)


def _software_store() -> SoftwareKeyStore:
    return SoftwareKeyStore(current_config().key_stores.master_keys)


def _software_keys() -> list[QuerySet[Any]]:
    """Every app's, so that none is forgotten."""
    models = [model for model in apps.get_models() if issubclass(model, KeyInStore)]
    return [model._default_manager.filter(store=SOFTWARE) for model in models]
