"""Whatever fails, every request that was acknowledged is delivered."""

import os
import signal
import threading

import pytest

from tests.support.awala import (
    DIALECTS,
    Middleware,
    Sender,
    import_token,
    wait_for_log,
)
from tests.support.http import HANG
from tests.support.programs import wait_until


@pytest.fixture
def middleware():
    with Middleware() as running:
        yield running


def import_keys(replica, org_name, count):
    """Return the peers that have been promised a bundle."""
    member = replica.add_member(replica.add_org(org_name))
    peers = [f"{org_name}-{number}" for number in range(count)]
    for number, peer in enumerate(peers):
        sender = Sender(replica.nobody, peer, DIALECTS[number % 2])
        sender.import_key(import_token(replica.root, member["self"]))
    return peers


@pytest.mark.slow
def test_requests_outlast_the_middleware_dns_and_the_worker(installation, middleware):
    installation.environment |= middleware.environment
    replica = installation.serve("--no-worker")
    worker = installation.start("worker")

    middleware.stop()
    peers = import_keys(replica, "first.example", 4)
    wait_for_log(installation, "CE_CHANNEL_AWALA_OUTGOING_MESSAGES: ", 4)

    installation.dns.stop()
    peers += import_keys(replica, "second.example", 4)
    middleware.start()
    wait_until(lambda: len(middleware.parcels) == 4, "the org whose chain is known")
    wait_until(
        lambda: any(
            entry["event"] == "job failed" and "resolver" in entry["cause"]
            for entry in installation.log_entries()
        ),
        "a delivery to fail for want of DNS",
    )

    in_mid_delivery = threading.Event()
    middleware.on_parcel = lambda _: in_mid_delivery.set() or HANG
    installation.dns.start()
    assert in_mid_delivery.wait(60)
    os.killpg(worker.pid, signal.SIGKILL)
    worker.wait()
    assert len(middleware.parcels) == 4

    middleware.on_parcel = lambda _: None
    installation.start("worker")
    wait_until(lambda: set(middleware.peers) == set(peers), "every bundle", 90)
    wait_until(lambda: len({e.headers["ce-id"] for e in middleware.events}) == 8, "every event")


@pytest.mark.any_database
@pytest.mark.slow
def test_sigterm_hands_a_delivery_back_and_once_finishes_it(installation, middleware):
    installation.environment |= middleware.environment
    in_mid_delivery = threading.Event()
    middleware.on_parcel = lambda _: in_mid_delivery.set() or HANG
    replica = installation.serve()
    peers = import_keys(replica, "example.com", 1)
    assert in_mid_delivery.wait(60)

    assert replica.stop() == 0

    # It would find nothing to do if the lease had been left to run out.
    middleware.on_parcel = lambda _: None
    assert installation.run("worker", "--once").returncode == 0
    assert middleware.peers == peers
