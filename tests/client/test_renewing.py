"""Keeping an exchange's bundle. The exchange is played by a server on loopback."""

from concurrent.futures import ThreadPoolExecutor

import pytest
import time_machine

from authority import client
from authority.client.bundles.renewing import RenewingBundle
from tests.support.http import Reply
from tests.support.orgs_in_dns import HOUR, SECOND

JWT = "eyJhbGciOiJSUzI1NiJ9.eyJzdWIiOiJ4In0.c2ln"


@pytest.fixture
def clock(org):
    with time_machine.travel(org.now, tick=False) as traveller:
        yield traveller


@pytest.fixture
def renewing(mock, org, clock):
    mock.routes["/x"] = lambda _: Reply(body=org.sign().der)
    return RenewingBundle(f"{mock.url}/x", JWT, max_wait_seconds=0)


def test_threads_share_one_exchange(renewing, mock):
    with ThreadPoolExecutor(8) as pool:
        bundles = set(pool.map(lambda _: renewing.get(), range(8)))
    assert len(bundles) == len(mock.requests) == 1


def test_a_bundle_is_renewed_a_minute_before_it_expires(renewing, clock):
    first = renewing.get()
    clock.shift(HOUR - 61 * SECOND)
    assert renewing.get() == first
    clock.shift(SECOND)
    assert renewing.get() != first


def test_a_short_lived_bundle_is_kept_for_most_of_its_life(renewing, mock, org, clock):
    mock.routes["/x"] = lambda _: Reply(body=org.sign(expires_at=org.now + 40 * SECOND).der)
    first = renewing.get()
    clock.shift(29 * SECOND)
    assert renewing.get() == first
    clock.shift(SECOND)
    assert renewing.get() != first


def test_in_an_outage_the_old_bundle_serves_until_it_expires(renewing, mock, clock):
    first = renewing.get()
    mock.routes["/x"] = Reply(status=503)
    clock.shift(HOUR - 30 * SECOND)
    assert (renewing.get(), renewing.get(), len(mock.requests)) == (first, first, 2)
    clock.shift(30 * SECOND)
    with pytest.raises(client.RequestFailed):
        renewing.get()


def test_a_refused_renewal_is_not_hidden(renewing, mock, clock):
    renewing.get()
    mock.routes["/x"] = Reply(status=403)
    clock.shift(HOUR - 30 * SECOND)
    with pytest.raises(client.RequestFailed):
        renewing.get()


def test_discarding_an_old_bundle_keeps_its_replacement(renewing):
    first = renewing.get()
    renewing.discard(first)
    second = renewing.get()
    renewing.discard(first)
    assert renewing.get() == second != first
