"""Revoking at one replica while requests pour into another."""

import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from authority.sandbox.dns import DnsRoot
from tests.support.api import Api
from tests.support.installation import Installation

ROUNDS = 20


@pytest.fixture(scope="module")
def replicas(tmp_path_factory, provider, database_environment):
    folder = tmp_path_factory.mktemp("serve")
    with (
        DnsRoot() as dns,
        Installation(folder, dns, provider, **database_environment()) as installed,
    ):
        yield installed.serve(workers=1), installed.serve(workers=1)


@contextmanager
def repeating(request, threads=4):
    """Runs the block once a request has succeeded, and ends once those in flight have ended."""
    succeeded, stop = threading.Event(), threading.Event()

    def repeat():
        while not stop.is_set():
            status = request().status_code
            assert status < 500
            if status < 300:
                succeeded.set()

    with ThreadPoolExecutor(threads) as pool:
        runs = [pool.submit(repeat) for _ in range(threads)]
        try:
            assert succeeded.wait(30)
            yield
        finally:
            stop.set()
    for run in runs:
        run.result()


def test_an_admin_cannot_undo_their_own_suspension(replicas):
    busy, other = replicas
    org = other.add_org("script.example")
    admin = other.root.create(org["members"], {"name": "admin", "role": "ORG_ADMIN"})
    key = other.root.create(admin["apiKeys"], {"name": "script"})["key"]
    script = Api({"X-API-Key": key}, busy.root.base_url)

    for _ in range(ROUNDS):
        with repeating(lambda: script.patch(admin["self"], {"suspended": False})):
            assert other.root.patch(admin["self"], {"suspended": True}).status_code == 204
        assert other.root.read(admin["self"])["suspended"]
        other.root.patch(admin["self"], {"suspended": False})


def test_no_bundle_goes_on_record_once_a_suspension_is_answered(replicas):
    busy, other = replicas
    org = other.add_org("workload.example")
    member = other.add_member(org)
    spec = busy.add_spec(member)
    token = other.token(spec)

    def latest_bundles():
        return other.root.read(f"{org['self']}/events?type=signature-bundle-issued")["results"]

    for _ in range(ROUNDS):
        with repeating(lambda: busy.exchange(spec, token)):
            assert other.root.patch(member["self"], {"suspended": True}).status_code == 204
            at_the_answer = latest_bundles()
        assert latest_bundles() == at_the_answer
        other.root.patch(member["self"], {"suspended": False})
