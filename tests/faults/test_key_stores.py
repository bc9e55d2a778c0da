"""A key store that is slow to make keys, or that hangs, holds up only those who need it."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from authority.sandbox.dns import DnsRoot
from authority.server.gunicorn_app import THREADS
from tests.support.aws_kms import AwsKms
from tests.support.installation import Installation
from tests.support.programs import wait_until


@pytest.fixture(scope="module")
def kms():
    with AwsKms().serving() as server:
        yield server


@pytest.fixture(scope="module")
def server(tmp_path_factory, provider, kms):
    """New keys go to AWS, and the key of `software_spec` is older than that."""
    with DnsRoot() as dns, Installation(tmp_path_factory.mktemp("kms"), dns, provider) as site:
        before = site.serve()
        software_spec = before.onboard("software.example")
        before.stop()
        server = site.serve(port=before.port, KMS_ADAPTER="AWS", **kms.environment)
        server.software_spec = software_spec
        yield server


def test_a_burst_of_new_keys_holds_up_no_one_else(server, kms):
    names = [server.add_org(name)["name"] for name in ("a.example", "b.example")]
    spellings = [each for name in names for each in (name, name.upper(), f"{name}.")]
    kms.reset()
    kms.fail("CreateKey", "hang")

    with ThreadPoolExecutor(12) as pool:
        paths = [f"/orgs/{name}/signing-keys" for name in spellings * 2]
        burst = [pool.submit(server.root.post, path, {}) for path in paths]
        wait_until(lambda: "CreateKey" in kms.calls, "the first key")
        for _ in range(10):
            assert server.exchange(server.software_spec).status_code == 200
        assert server.root.get("/orgs/a.example").status_code == 200
        assert not any(each.done() for each in burst)
        kms.resume()

    assert {each.result().ok for each in burst} == {True}


def test_a_store_that_hangs_for_several_orgs_leaves_threads_for_the_others(server, kms):
    specs = [server.onboard(f"cloud-{number}.example") for number in range(4)]
    assert {server.exchange(spec).status_code for spec in specs} == {200}
    kms.reset()
    kms.fail("Sign", "hang", times=1000)

    with ThreadPoolExecutor(3 * THREADS) as pool:
        burst = [pool.submit(server.exchange, spec) for spec in specs * 6]
        wait_until(lambda: kms.calls.count("Sign") >= THREADS, "every thread to wait")
        assert server.exchange(server.software_spec).status_code == 200
        wait_until(lambda: any(each.done() for each in burst), "a request to be turned away")
        kms.reset()

    assert {each.result().status_code for each in burst} == {200, 503}
    assert "ReadTimeout" not in server.installation.log  # No request waited for the SDK's limit.
    assert {server.exchange(spec).status_code for spec in specs} == {200}
