"""A bounded cache in which one tenant cannot push out what another needs."""

import threading
from collections import Counter, OrderedDict, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from authority.outbound.tenants import current_tenant

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")


@dataclass
class _Entry(Generic[V]):
    value: V
    size: int
    users: set[Hashable] = field(default_factory=set)


class TenantCache(Generic[K, V]):
    """When it is full, the tenant that uses the most gives up its least recently used entry.

    So a tenant within an equal share loses nothing. Tenants that ask for the same key share its
    value: it counts in full against each, and stays until the last of them gives it up. The tenant
    is the one that `on_behalf_of` names. Safe across threads.
    """

    def __init__(self, max_size: int) -> None:
        self.max_size = max_size
        self._lock = threading.Lock()
        self._entries: dict[K, _Entry[V]] = {}
        self._keys_by_tenant: defaultdict[Hashable, OrderedDict[K, None]] = defaultdict(OrderedDict)
        self._size_by_tenant: Counter[Hashable] = Counter()
        self._size = 0

    def get(self, key: K) -> V | None:
        with self._lock:
            if (entry := self._entries.get(key)) is None:
                return None
            self._use(key, entry)
            return entry.value

    def put(self, key: K, value: V, size: int = 1) -> None:
        """`size` is in the unit of `max_size`, such as bytes."""
        size = max(size, 1)
        with self._lock:
            entry = self._entries.setdefault(key, _Entry(value, size))
            for tenant in entry.users:
                self._charge(tenant, size - entry.size)
            entry.value, entry.size = value, size
            self._use(key, entry)

    def discard(self, key: K) -> None:
        with self._lock:
            if entry := self._entries.get(key):
                for tenant in tuple(entry.users):
                    self._give_up(tenant, key)

    def _use(self, key: K, entry: _Entry[V]) -> None:
        tenant = current_tenant()
        if tenant in entry.users:
            self._keys_by_tenant[tenant].move_to_end(key)
        else:
            entry.users.add(tenant)
            self._keys_by_tenant[tenant][key] = None
            self._charge(tenant, entry.size)
        while self._size > self.max_size:
            ((largest, _),) = self._size_by_tenant.most_common(1)
            self._give_up(largest, next(iter(self._keys_by_tenant[largest])))

    def _give_up(self, tenant: Hashable, key: K) -> None:
        entry = self._entries[key]
        entry.users.remove(tenant)
        del self._keys_by_tenant[tenant][key]
        self._charge(tenant, -entry.size)
        if not entry.users:
            del self._entries[key]
        if not self._keys_by_tenant[tenant]:
            del self._keys_by_tenant[tenant], self._size_by_tenant[tenant]

    def _charge(self, tenant: Hashable, size: int) -> None:
        self._size_by_tenant[tenant] += size
        self._size += size
