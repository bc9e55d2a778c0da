import multiprocessing

import pytest

from authority.keystores import deadline
from tests.support.aws_kms import AwsKms
from tests.support.clouds import loopback_only
from tests.support.gcp_kms import GcpKms
from tests.support.softhsm import make_token


@pytest.fixture(scope="module", autouse=True)
def _loopback_only(tmp_path_factory):
    with loopback_only(tmp_path_factory.mktemp("clouds")):
        yield


@pytest.fixture(scope="module")
def token(tmp_path_factory):
    token = make_token(tmp_path_factory.mktemp("softhsm"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SOFTHSM2_CONF", str(token.conf))
        yield token


@pytest.fixture(scope="module")
def aws_server():
    with AwsKms().serving() as server:
        yield server


@pytest.fixture(scope="module")
def gcp_server():
    with GcpKms().serving() as server:
        yield server


@pytest.fixture
def impatient(monkeypatch):
    """Call it to make a hung store fail sooner."""
    return lambda: monkeypatch.setattr(deadline, "CALL_SECONDS", 0.3)


@pytest.fixture
def in_forks():
    """Run a function in forked processes at once, and return their results."""

    def run(function, count=1):
        context = multiprocessing.get_context("fork")
        results = context.Queue()
        children = [
            context.Process(target=lambda: results.put(function()), daemon=True)
            for _ in range(count)
        ]
        for child in children:
            child.start()
        for child in children:
            child.join(60)
        assert [child.exitcode for child in children] == [0] * count
        return [results.get(timeout=5) for _ in children]

    return run
