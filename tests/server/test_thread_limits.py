import uuid

import pytest

from authority.server.http.thread_limits import Pool, ThreadLimits, lane_of

ID = uuid.UUID("0193f0aa-bbcc-7def-8000-123456789abc")


def lane(request):
    return lane_of(*request.encode().split(b" "))


@pytest.mark.parametrize(
    "spellings",
    [
        [
            f"POST {prefix}/orgs/{name}/signing-keys{suffix}"
            for name in (
                "xn--bcher-kva.example",
                "B%C3%9Ccher.EXAMPLE.",
                "%20b%c3%bccher%2eexample",
            )
            for prefix, suffix in [("", ""), ("", "/"), ("", "?a=1"), ("http://host", "#a")]
        ],
        ["GET /orgs/a.example", "DELETE /%6Frgs/A.example/members/1", "GET /orgs/a.example./dns"],
        [
            f"GET /credentials/signatureBundles/{each}"
            for each in (ID, ID.hex.upper(), f"urn:uuid:{ID}", f"%7B{ID}%7D", f"{ID}?1")
        ],
        ["GET /healthz", "HEAD /healthz?probe=1", "GET /metrics"],
    ],
)
def test_every_spelling_shares_one_limit(spellings):
    assert len({lane(each) for each in spellings}) == 1


def test_only_making_keys_uses_the_threads_for_that():
    paths = ("/orgs", "/orgs/a.example/signing-keys")

    assert {lane(f"POST {path}").pool for path in paths} == {Pool.KEY_CREATION}
    assert {lane(f"GET {path}").pool for path in paths} == {Pool.MAIN}


def test_management_leaves_threads_for_exchanges_and_orgs_take_turns():
    limits = ThreadLimits()
    a, b, c = (lane(f"GET /orgs/{name}.example/events") for name in "abc")

    def admitted(each, name):
        return sum(limits.acquire(each, name) for _ in range(9))

    assert [admitted(a, "a"), admitted(b, "b"), admitted(c, "c")] == [4, 2, 0]
    assert admitted(lane(f"GET /credentials/signatureBundles/{ID}"), "exchange") == 6
    assert [name for _ in range(4) for _, name in limits.release(a)] == ["a", "b", "c", "a"]


def test_nothing_is_kept_of_a_lane_that_has_emptied():
    limits, only = ThreadLimits(), lane("GET /orgs/a.example")
    for number in range(9):
        limits.acquire(only, number)

    assert [number for _ in range(9) for _, number in limits.release(only)] == [4, 5, 6, 7, 8]
    assert not limits._running
    assert not limits._waiting
