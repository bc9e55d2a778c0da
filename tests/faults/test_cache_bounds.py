"""Callers choose many of the keys, so a cache without a bound is a way to use up memory."""

import gc
import importlib
import inspect
import math
import pkgutil

import cachetools

from authority.outbound import TenantCache
from authority.services import services

PACKAGES = ("authority", "orgs", "credentials", "awala")


def import_everything():
    for package in map(importlib.import_module, PACKAGES):
        for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if not module.name.endswith(("__main__", ".settings", ".wsgi")):
                importlib.import_module(module.name)


def test_every_cache_has_a_bound(configure):
    import_everything()
    services()
    everything = gc.get_objects()

    mappings = [each for each in everything if issubclass(type(each), cachetools.Cache)]
    functions = [
        each
        for each in everything
        if type(each).__name__ == "_lru_cache_wrapper"
        and each.__module__.partition(".")[0] in PACKAGES
    ]

    assert min(len(mappings), len(functions)) > 5
    assert all(math.isfinite(cache.maxsize) for cache in mappings)
    shared = [each for each in everything if type(each) is TenantCache]
    assert shared
    assert all(math.isfinite(cache.max_size) for cache in shared)
    unbounded = [each for each in functions if each.cache_parameters()["maxsize"] is None]
    assert [each for each in unbounded if inspect.signature(each).parameters] == []
