"""The long-lived clients and caches of one process, built from its configuration."""

import functools
import threading

from authority.config import Config, current_config
from authority.dnssec.resolver import Resolver
from authority.keystores import KeyStore, open_store
from authority.oidc import KeySetCache
from authority.oidc.dpop_proofs import DpopNonces
from authority.outbound import HttpClient


class Services:
    def __init__(self, config: Config) -> None:
        client = functools.partial(
            HttpClient,
            ca_bundle=config.ca_bundle,
            more_cas=tuple(config.egress.cas),
            proxies=config.egress.proxies,
        )
        # A tenant's URL is guarded. The operator's is trusted, and never shares a cache with one.
        self.tenant_http = client(config.allowed_networks)
        self.operator_http = client(trusted=True)
        self.tenant_key_sets = KeySetCache(self.tenant_http)
        self.operator_key_sets = KeySetCache(self.operator_http)
        self.resolver = Resolver(config.dns_resolvers, self.operator_http)
        self.dpop_nonces = DpopNonces(config.secret_key.encode())
        self._config = config
        self._key_stores: dict[str, KeyStore] = {}
        self._lock = threading.Lock()

    def key_store(self, alias: str) -> KeyStore:
        with self._lock:
            if alias not in self._key_stores:
                makes_keys = alias == self._config.key_store_alias
                store = open_store(alias, self._config.key_stores, makes_keys=makes_keys)
                self._key_stores[alias] = store
            return self._key_stores[alias]


_services_for = functools.lru_cache(maxsize=1)(Services)


def services() -> Services:
    return _services_for(current_config())
