"""Whom the running code works for, so that threads and caches can be shared out fairly."""

from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_tenant: ContextVar[Hashable | None] = ContextVar("tenant", default=None)


@contextmanager
def on_behalf_of(tenant: Hashable) -> Iterator[None]:
    """Count what the block fetches, waits for or keeps in a `TenantCache` against this tenant."""
    token = _tenant.set(tenant)
    try:
        yield
    finally:
        _tenant.reset(token)


def current_tenant() -> Hashable | None:
    """None stands for the operator."""
    return _tenant.get()
