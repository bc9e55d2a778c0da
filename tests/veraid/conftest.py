import pytest

from authority.sandbox.dns import DnsRoot
from tests.support.orgs_in_dns import Org


@pytest.fixture(scope="module")
def signed_root():
    with DnsRoot() as root:
        yield root


@pytest.fixture(scope="module")
def org(signed_root):
    return Org.publish(signed_root)
