import random

from authority.outbound import TenantCache, on_behalf_of


def put(cache, tenant, key, size=1):
    with on_behalf_of(tenant):
        cache.put(key, key, size)


def get(cache, tenant, key):
    with on_behalf_of(tenant):
        return cache.get(key)


def test_a_lone_tenant_has_the_whole_cache_and_loses_what_it_used_least_recently():
    cache = TenantCache(3)
    for key in "abc":
        put(cache, "one", key)
    get(cache, "one", "a")
    put(cache, "one", "d")
    assert [get(cache, "one", key) for key in "abcd"] == ["a", None, "c", "d"]


def test_a_shared_value_stays_when_the_tenant_that_stored_it_gives_it_up():
    cache = TenantCache(4)
    put(cache, "greedy", "shared")
    assert get(cache, "modest", "shared") == "shared"
    for key in range(10):
        put(cache, "greedy", key)
    assert get(cache, "modest", "shared") == "shared"
    cache.discard("shared")
    assert get(cache, "modest", "shared") is None


def test_a_value_that_grows_counts_against_all_who_use_it():
    cache = TenantCache(10)
    put(cache, "one", "shared")
    get(cache, "other", "shared")
    put(cache, "one", "shared", size=11)
    assert get(cache, "other", "shared") is None


def test_whatever_others_do_the_bound_holds_and_an_equal_share_is_kept():
    choose, cache, sizes = random.Random(14), TenantCache(100), {}
    kept = [f"kept-{number}" for number in range(5)]
    for key in kept:
        put(cache, "modest", key, size=5)
    for _ in range(3000):
        tenant, key = choose.choice("abc"), choose.randrange(60)
        if choose.random() < 0.5:
            sizes[key] = choose.randrange(1, 40)
            put(cache, tenant, key, sizes[key])
        else:
            get(cache, tenant, choose.choice([key, *kept]))

    assert [get(cache, "modest", key) for key in kept] == kept
    assert 0 < sum(size for key, size in sizes.items() if get(cache, "a", key) is not None) <= 75
