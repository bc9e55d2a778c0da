"""Providers and DNS that are down or hang, cold caches, and tenants that ask too much."""

import base64
import contextlib
import json
import secrets
import threading

import pytest

from authority.outbound.shares import MAX_FETCHES_PER_TENANT, MAX_WAITING_REQUESTS
from authority.sandbox.provider import Provider
from authority.server.gunicorn_app import THREADS
from tests.support.api import WORKLOAD, refusal
from tests.support.http import HttpServer, Reply
from tests.support.load import Load, burst
from tests.support.programs import wait_until
from tests.support.replicas import Pair

RATE_LIMIT = 10


@pytest.fixture(scope="module")
def pair(tmp_path_factory, postgres, provider):
    """With no background worker, so that requests do all the fetching and meet every fault."""
    with Pair(tmp_path_factory.mktemp("pair"), postgres, provider, "--no-worker") as started:
        yield started


@pytest.fixture
def key_server():
    with HttpServer() as server:
        yield server


def with_random_key_id(token):
    header = json.dumps({"alg": "RS256", "kid": secrets.token_hex(8)}).encode()
    return base64.urlsafe_b64encode(header).decode().rstrip("=") + token[token.index(".") :]


def org_name(spec):
    return spec["self"].split("/")[2]


def age_chains(pair):
    pair.query("UPDATE orgs_dnscheck SET stale_at = checked_at")
    pair.query("UPDATE orgs_org SET revision = revision / 2")


def statuses(answers):
    return {answer.status for answer in answers}


def specs_with_own_key_sets(pair, key_server, reply, count):
    """All of one new org, each with a key set URL of its own."""
    replica = pair.replicas[0]
    member = replica.add_member(replica.add_org(pair.new_org_name()))
    paths = [f"/{secrets.token_hex(4)}" for _ in range(count)]
    key_server.routes |= dict.fromkeys(paths, reply)
    return [replica.add_spec(member, jwksUri=key_server.url + path) for path in paths]


def test_exchanges_go_on_while_dns_is_down(pair):
    with pair.under_load() as load:
        pair.dns.stop()
        try:
            age_chains(pair)
            failed = "SELECT 1 FROM orgs_dnscheck WHERE problem = 'resolver-unreachable'"
            wait_until(lambda: pair.query(failed), "a refresh to fail")
            pair.wait_for_both(load)
        finally:
            pair.dns.start()


def test_exchanges_go_on_while_the_provider_is_down(pair):
    with Provider() as provider:
        spec = pair.onboard(issuer=provider.issuer)
        token = provider.mint(spec["exchangeUrl"], sub=WORKLOAD)
        with Load(pair.targets(spec, token), pause_seconds=0.02) as load:
            pair.wait_for_both(load)
            provider.stop()
            # These make each replica try to fetch the keys again, and fail.
            assert statuses(burst(pair.targets(spec, with_random_key_id(token)))) == {401}
            pair.wait_for_both(load)

    assert load.statuses() == {200}
    pair.check_bundles(load.bundles)


def test_a_provider_that_is_down_on_cold_caches_gives_503s_until_it_is_back(pair):
    with Provider() as provider:
        spec = pair.onboard(issuer=provider.issuer)
        targets = pair.targets(spec, provider.mint(spec["exchangeUrl"], sub=WORKLOAD))
        provider.stop()
        with Load(targets, pause_seconds=0.05) as load:
            pair.wait_for_both(load, 503)
            provider.start()
            pair.wait_for_both(load)

    assert load.statuses() == {200, 503}


@contextlib.contextmanager
def hanging_reply(provider):
    released = threading.Event()
    try:
        yield lambda _: released.wait() and Reply.json(provider.jwks)
    finally:
        released.set()


def test_a_tenant_with_many_hanging_key_sets_holds_up_no_other(pair, provider, key_server):
    with pair.under_load() as load, hanging_reply(provider) as reply:
        specs = specs_with_own_key_sets(pair, key_server, reply, 2 * THREADS)
        targets = [target for spec in specs for target in pair.targets(spec)]
        with Load(targets, threads=len(targets), limit=len(targets)) as first_wave:
            refused = len(targets) - 2 * MAX_FETCHES_PER_TENANT
            wait_until(lambda: len(first_wave.answers) >= refused, "the rest to be turned away")
            assert len(key_server.requests) == 2 * MAX_FETCHES_PER_TENANT
            served = pair.wait_for_both(load)
            first_wave.join()

    assert first_wave.statuses() == {503}
    held = first_wave.answers[refused:]
    assert max(a.answered_at for a in served) < min(a.answered_at for a in held)
    wait_until(lambda: statuses(burst(pair.targets(specs[0]))) == {200}, "service to return")


def test_many_tenants_with_hanging_providers_hold_up_no_other_even_on_cold_caches(
    pair, provider, key_server
):
    replica = pair.replicas[0]
    with Provider() as healthy, hanging_reply(provider) as reply:
        cold = pair.onboard(issuer=healthy.issuer)
        token = healthy.mint(cold["exchangeUrl"], sub=WORKLOAD)
        orgs = [specs_with_own_key_sets(pair, key_server, reply, 2) for _ in range(THREADS - 2)]
        targets = [pair.targets(spec)[0] for specs in orgs for spec in specs]
        with Load(targets, threads=len(targets), limit=len(targets)) as wave:
            wait_until(lambda: len(key_server.requests) == len(targets), "every fetch to hang")
            assert replica.exchange(cold, token).status_code == 200
            assert len(targets) - MAX_WAITING_REQUESTS <= len(wave.answers) < len(targets)
            wave.join()

    assert wave.statuses() == {503}
    assert MAX_WAITING_REQUESTS < THREADS


def test_a_tenant_whose_dns_hangs_holds_up_no_other(pair):
    spec = pair.onboard()
    targets = pair.targets(spec) * 2 * THREADS
    wave = Load(targets, threads=len(targets), limit=len(targets))
    with pair.under_load() as load, pair.dns.hanging(org_name(spec)), wave:
        refused = len(targets) - 2  # Each replica asks once.
        wait_until(lambda: len(wave.answers) >= refused, "the rest to be turned away")
        served = pair.wait_for_both(load)
        wave.join()

    assert wave.statuses() == {503}
    held = wave.answers[refused:]
    assert max(a.answered_at for a in served) < min(a.answered_at for a in held)
    wait_until(lambda: statuses(burst(pair.targets(spec))) == {200}, "service to return")


def test_a_burst_on_cold_caches_all_succeeds_with_one_fetch_a_process(pair):
    with Provider() as provider:
        spec = pair.onboard(issuer=provider.issuer)
        answers = burst(pair.targets(spec, provider.mint(spec["exchangeUrl"], sub=WORKLOAD)) * 32)

    assert statuses(answers) == {200}
    assert provider.request_count == 4  # Discovery and the key set, for each.
    assert 1 <= pair.dns.names.count(f"_veraid.{org_name(spec)}") <= 2
    pair.check_bundles([answer.body for answer in answers])


def test_a_burst_on_more_cold_key_sets_than_a_tenant_may_fetch_at_once_all_succeeds(
    pair, provider, key_server
):
    reply = Reply.json(provider.jwks, delay_seconds=0.05)
    specs = specs_with_own_key_sets(pair, key_server, reply, 2 * MAX_FETCHES_PER_TENANT + 1)

    answers = burst([target for spec in specs for target in pair.targets(spec)] * 4)

    assert statuses(answers) == {200}
    assert len(key_server.requests) == 2 * len(specs)


def test_random_key_ids_cause_one_fetch_a_process_and_refuse_no_good_token(
    pair, provider, key_server
):
    (spec,) = specs_with_own_key_sets(pair, key_server, Reply.json(provider.jwks), 1)
    token = pair.replicas[0].token(spec)
    with Load(pair.targets(spec, token), threads=2, pause_seconds=0.02) as load:
        pair.wait_for_both(load)
        forged = burst(
            [t for _ in range(40) for t in pair.targets(spec, with_random_key_id(token))]
        )

    assert (statuses(forged), load.statuses()) == ({401}, {200})
    assert len(key_server.requests) == 4  # The first fetch and one more, for each.


def test_the_rate_limit_stops_one_org_and_strangers_do_not_use_it_up(tmp_path, postgres, provider):
    limited = {"AUTHORITY_RATE_LIMIT": str(RATE_LIMIT)}
    with Pair(tmp_path, postgres, provider, "--no-worker", **limited) as pair:
        other, first = pair.onboard(), pair.replicas[0]
        strangers = pair.targets(token=first.token(pair.spec, sub="a stranger"))
        with Load(strangers, pause_seconds=0.01) as refused:
            refused.wait_for(4 * RATE_LIMIT, status=401)
            answers = burst(pair.targets() * 2 * RATE_LIMIT)

        assert refused.statuses() == {401}
        assert sorted(a.status for a in answers) == [200] * 2 * RATE_LIMIT + [429] * 2 * RATE_LIMIT
        assert refusal(first.exchange(pair.spec)) == (429, "rate-limited")
        assert statuses(burst(pair.targets(other) * RATE_LIMIT)) == {200}
        pair.check_bundles([answer.body for answer in answers if answer.status == 200])
