"""Discovery and caching, against a provider on loopback."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from datetime import UTC, datetime

import pytest
import time_machine

from authority.oidc import (
    ClaimCondition,
    InvalidToken,
    KeySet,
    KeySetCache,
    KeysUnavailable,
    TokenPolicy,
    check_issuer_url,
    discovery,
    explain_token,
    verify_token,
)
from authority.outbound import HttpClient, on_behalf_of
from tests.support.http import LOOPBACK, HttpServer, Reply
from tests.support.jwts import signer

DISCOVERY = "/.well-known/openid-configuration"
OLD, NEW = signer(name="old"), signer(name="new")


class Issuer:
    def __init__(self, server, path=""):
        self.server = server
        self.cache = KeySetCache(HttpClient(LOOPBACK, server.ca_bundle))
        self.policy = TokenPolicy(server.url + path, ("us",), (ClaimCondition.equals("sub", "a"),))
        document = {"issuer": self.policy.issuer, "jwks_uri": f"{server.url}/keys"}
        server.routes[path.removesuffix("/") + DISCOVERY] = Reply.json(document)
        self.publish(OLD)

    @property
    def fetches(self):
        return self.server.paths.count("/keys")

    def publish(self, *keys, **reply):
        self.server.routes["/keys"] = Reply.json({"keys": [key.jwk() for key in keys]}, **reply)

    def token(self, key=OLD, **header):
        claims = {"iss": self.policy.issuer, "aud": "us", "sub": "a", "exp": time.time() + 60}
        return key.sign(claims, **header)

    def verify(self, token=None, **changes):
        policy = replace(self.policy, **changes)
        return verify_token(token or self.token(), policy, self.cache, now=datetime.now(UTC))

    @contextmanager
    def hanging_fetch(self):
        """Keep another thread's verification waiting for the key set."""
        asked, released = threading.Event(), threading.Event()
        reply = self.server.routes["/keys"]
        self.server.routes["/keys"] = lambda _: asked.set() or (released.wait() and reply)
        with ThreadPoolExecutor(1) as pool:
            leader = pool.submit(self.verify)
            asked.wait()
            try:
                yield
            finally:
                released.set()
            assert leader.result()


@pytest.fixture
def server():
    with HttpServer() as server:
        yield server


@pytest.fixture
def issuer(server):
    return Issuer(server)


@pytest.fixture
def clock():
    with time_machine.travel(int(time.time()), tick=False) as traveller:
        yield traveller


@pytest.mark.parametrize("path", ["", "/", "/realms/acme", "/tenant/"])
def test_discovery_is_lazy_and_happens_once_for_every_shape_of_issuer(path):
    with HttpServer(tls=True) as server:
        issuer = Issuer(server, path)
        assert server.paths == []
        assert issuer.verify().issuer == issuer.verify().issuer == server.url + path
        assert server.paths == [path.removesuffix("/") + DISCOVERY, "/keys"]


def test_keys_may_be_elsewhere_and_of_any_content_type(issuer, server):
    with HttpServer() as elsewhere:
        body = json.dumps({"keys": [NEW.jwk()]}).encode("utf-8-sig")
        elsewhere.routes["/"] = Reply(body=body, headers={"Content-Type": "text/html"})
        server.routes[DISCOVERY] = Reply.json({"issuer": server.url, "jwks_uri": elsewhere.url})
        assert issuer.verify(issuer.token(NEW))
    assert [r.headers["Accept"] for r in server.requests + elsewhere.requests] == ["*/*"] * 2


@pytest.mark.parametrize(
    ("path", "reply", "cause"),
    [
        (DISCOVERY, Reply(404), "discovery document was answered with HTTP 404"),
        (DISCOVERY, Reply(body=b"<secret>"), "not JSON"),
        (DISCOVERY, Reply.json(["secret"]), "lacks"),
        (DISCOVERY, Reply.json({"issuer": "secret", "jwks_uri": "x"}), "another issuer"),
        ("/keys", Reply(500, b"secret"), "key set was answered with HTTP 500"),
        ("/keys", Reply(body=b"[" * 100_000), "not JSON"),
        ("/keys", Reply.json({"keys": []}), "no usable signing key"),
    ],
)
def test_without_keys_the_cause_is_named(issuer, server, path, reply, cause):
    server.routes[path] = reply
    with pytest.raises(KeysUnavailable, match=cause) as caught:
        issuer.verify()
    assert "secret" not in str(caught.value)
    report = explain_token(issuer.token(), issuer.policy, issuer.cache, now=datetime.now(UTC))
    assert [(c.name, c.detail) for c in report.checks if not c.ok] == [
        ("signature", str(caught.value))
    ]


def test_a_discovered_url_is_guarded(issuer, server):
    with HttpServer(host="127.0.0.2") as inner:
        server.routes[DISCOVERY] = Reply.json({"issuer": server.url, "jwks_uri": inner.url})
        with pytest.raises(KeysUnavailable, match="not in a network allowed"):
            issuer.verify()
    assert inner.requests == []


def test_discovery_and_keys_share_one_time_limit(issuer, server, monkeypatch):
    monkeypatch.setattr(discovery, "_TIMEOUT_SECONDS", 0.3)
    for path, reply in server.routes.items():
        server.routes[path] = replace(reply, delay_seconds=0.2)
    with pytest.raises(KeysUnavailable, match="did not answer in time"):
        issuer.verify()


def test_another_issuers_token_causes_no_fetch(issuer, server):
    token = OLD.sign({"iss": f"{server.url}/other"})
    with pytest.raises(InvalidToken, match='"iss"'):
        issuer.verify(token)
    assert explain_token(token, issuer.policy, issuer.cache, now=datetime.now(UTC)).claims is None
    assert server.requests == []


@pytest.mark.parametrize("inline", [False, True])
def test_one_policys_own_keys_count_for_it_alone(issuer, server, inline):
    jwks = {"keys": [NEW.jwk(kid="old")]}
    server.routes["/own"] = Reply.json(jwks)
    own = {"inline_keys": KeySet.from_jwks(jwks)} if inline else {"jwks_uri": f"{server.url}/own"}
    assert issuer.verify(issuer.token(NEW, kid="old"), **own)
    assert DISCOVERY not in server.paths
    with pytest.raises(InvalidToken, match="signature"):
        issuer.verify(issuer.token(NEW, kid="old"))
    with pytest.raises(InvalidToken, match="signature"):
        issuer.verify(issuer.token(OLD), **own)


@pytest.mark.parametrize(
    ("cache_control", "seconds"),
    [
        ("", 300),
        ("public, Max-Age=600, must-revalidate", 600),
        ("max-age=0", 60),
        ("no-store, max-age=600", 60),
        ("max-age=99999999", 86400),
        ("s-maxage=900, max-age=soon", 300),
    ],
)
def test_keys_are_kept_as_cache_control_says_within_limits(issuer, clock, cache_control, seconds):
    issuer.publish(OLD, headers={"Cache-Control": cache_control})
    issuer.verify()
    issuer.publish(NEW)
    clock.shift(seconds - 1)
    assert issuer.verify()
    clock.shift(1)
    with pytest.raises(InvalidToken, match="signature"):
        issuer.verify()
    assert issuer.fetches == 2


@pytest.mark.parametrize("header", [{}, {"kid": None}])
def test_a_new_key_is_fetched_at_once(issuer, header):
    issuer.verify()
    issuer.publish(NEW)
    assert issuer.verify(issuer.token(NEW, **header))


@pytest.mark.parametrize("status", [200, 500])
def test_unknown_key_ids_cause_one_fetch_in_ten_seconds(issuer, clock, status):
    issuer.verify()
    issuer.publish(OLD, status=status)
    fetches = []
    for second in range(12):
        with pytest.raises(InvalidToken, match="signature"):
            issuer.verify(issuer.token(kid=f"made-up-{second}"))
        fetches.append(issuer.fetches)
        clock.shift(1)
    assert fetches == [2] * 10 + [3] * 2
    assert issuer.verify()


def test_a_key_that_is_replaced_under_the_same_id_is_fetched_at_once(issuer):
    issuer.verify()
    issuer.server.routes["/keys"] = Reply.json({"keys": [NEW.jwk(kid="old")]})
    assert issuer.verify(issuer.token(NEW, kid="old"))
    with pytest.raises(InvalidToken, match="signature"):
        issuer.verify(issuer.token(OLD))
    assert issuer.fetches == 2


def test_bad_signatures_under_a_known_id_cause_one_fetch_in_ten_seconds(issuer, clock):
    issuer.verify()
    for _ in range(12):
        with pytest.raises(InvalidToken, match="signature"):
            issuer.verify(issuer.token(NEW, kid="old"))
        clock.shift(1)
    assert issuer.fetches == 3


def test_the_error_and_the_report_name_a_skipped_key(issuer, server):
    key = signer("RSA")
    server.routes["/keys"] = Reply.json({"keys": [key.jwk(alg="RS256")]})
    token = issuer.token(key, alg="PS256")
    with pytest.raises(
        InvalidToken, match=r'"main" .* for RS256, but the token is PS256'
    ) as caught:
        issuer.verify(token)
    report = explain_token(token, issuer.policy, issuer.cache, now=datetime.now(UTC))
    assert [check.detail for check in report.checks if not check.ok] == [str(caught.value)]


@pytest.mark.parametrize("reply", [Reply(503), Reply(body=b"<html>"), Reply.json({"keys": []})])
def test_good_keys_outlast_failures_by_an_hour(issuer, server, clock, reply):
    issuer.verify()
    server.routes["/keys"] = reply
    clock.shift(300 + 3599)
    assert issuer.verify()
    assert issuer.verify()
    assert issuer.fetches == 2
    clock.shift(1)
    with pytest.raises(KeysUnavailable, match="key set"):
        issuer.verify()


def test_a_failure_is_remembered_briefly(issuer, server, clock):
    server.stop()
    with pytest.raises(KeysUnavailable, match="connection"):
        issuer.verify()
    server.start()
    with pytest.raises(KeysUnavailable, match="connection"):
        issuer.verify()
    clock.shift(2)
    assert issuer.verify()


def test_bursts_on_a_cold_cache_and_after_rotation_succeed_with_one_fetch_each(issuer):
    for fetches, key in enumerate([OLD, NEW], start=1):
        issuer.publish(key, delay_seconds=0.1)
        with ThreadPoolExecutor(16) as pool:
            assert all(pool.map(issuer.verify, [issuer.token(key)] * 64))
        assert issuer.fetches == fetches


def test_callers_with_usable_keys_do_not_wait_for_a_refresh(issuer, clock, monkeypatch):
    issuer.verify()
    clock.shift(301)
    with issuer.hanging_fetch():
        monkeypatch.setattr("concurrent.futures.wait", lambda *_: pytest.fail("It waited"))
        assert issuer.verify()


def test_a_hanging_provider_holds_one_thread_only(issuer, server):
    server.routes["/own"] = server.routes["/keys"]
    with issuer.hanging_fetch():
        with pytest.raises(KeysUnavailable, match="still being fetched"):
            issuer.verify()
        assert issuer.verify(jwks_uri=f"{server.url}/own")
    assert issuer.fetches == 1


def test_a_tenant_with_many_large_key_sets_evicts_only_its_own(issuer, server):
    with on_behalf_of("modest"):
        issuer.verify()
    server.routes["/keys"] = Reply(503)
    server.routes["/many"] = Reply.json({"keys": [OLD.jwk()] * 200})
    with on_behalf_of("greedy"):
        issuer.verify()
        for number in [*range(42), 0]:
            issuer.verify(jwks_uri=f"{server.url}/many?{number}")
    assert server.paths.count("/many") == 43
    with on_behalf_of("modest"):
        assert issuer.verify()
    assert issuer.fetches == 1


def test_made_up_issuers_evict_no_keys_and_fetch_no_fixed_key_set_again(server, monkeypatch):
    monkeypatch.setattr("authority.oidc.cache._MAX_CACHED_KEYS", 2)
    issuer = Issuer(server)
    issuer.verify()
    for name in "abc":
        assert issuer.cache.get(f"{server.url}/{name}", f"{server.url}/keys")
        with pytest.raises(KeysUnavailable, match="404"):
            issuer.cache.get(f"{server.url}/{name}")
    issuer.verify()
    assert issuer.fetches == 2


def test_the_cache_is_bounded(server, monkeypatch):
    monkeypatch.setattr("authority.oidc.cache._MAX_CACHED_KEYS", 2)
    issuer = Issuer(server)
    for name in "abca":
        issuer.verify(jwks_uri=f"{server.url}/keys?{name}")
    assert issuer.fetches == 4


@pytest.mark.parametrize("url", ["https://IdP.example", "https://a.example/b/", "http://[::1]:80"])
def test_an_issuer_is_trimmed_and_otherwise_kept_as_typed(url):
    assert check_issuer_url(f" {url}\n") == url


@pytest.mark.parametrize(
    "url",
    [
        *("", "idp.example", "ftp://idp.example", "https:///path", "https://idp.example:x"),
        *("https://idp.example?", "https://idp.example/#", "https://a:b@idp.example"),
        *("https://idp.example/a b", "https://idp.example/\x00"),
    ],
)
def test_a_malformed_issuer_is_refused(url):
    with pytest.raises(ValueError, match="URL"):
        check_issuer_url(url)
