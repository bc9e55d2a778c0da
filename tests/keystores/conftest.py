import multiprocessing
import os
import socket

import pytest

from authority.keystores import deadline
from tests.support.aws_kms import AwsKms
from tests.support.gcp_kms import GcpKms, credentials_environment
from tests.support.softhsm import make_token


@pytest.fixture(scope="module", autouse=True)
def _loopback_only(tmp_path_factory):
    """Keep the SDKs from this machine's cloud settings, and from any other host."""
    folder = tmp_path_factory.mktemp("clouds")
    resolve = socket.getaddrinfo
    strangers = []

    def resolve_loopback(host, *arguments, **options):
        if host != "127.0.0.1":
            strangers.append(host)
            raise socket.gaierror(f"{host} is not loopback")
        return resolve(host, *arguments, **options)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(socket, "getaddrinfo", resolve_loopback)
        for name in [name for name in os.environ if name.startswith(("AWS_", "GOOGLE_"))]:
            patch.delenv(name)
        for name, value in {
            "AWS_CONFIG_FILE": str(folder / "absent"),
            "AWS_SHARED_CREDENTIALS_FILE": str(folder / "absent"),
            "AWS_EC2_METADATA_DISABLED": "true",
            "no_proxy": "*",
            **credentials_environment(folder),
        }.items():
            patch.setenv(name, value)
        yield
    assert not strangers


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
