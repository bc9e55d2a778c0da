import pytest

from authority.client import Policy
from authority.sandbox.dns import DnsRoot
from tests.support.gate import AUDIENCE
from tests.support.orgs_in_dns import Org


@pytest.fixture(scope="module")
def root():
    with DnsRoot() as running:
        yield running


@pytest.fixture(scope="module")
def org(root):
    return Org.publish(root)


@pytest.fixture(scope="module")
def stranger(root):
    """Another domain under the same root, whose bundles are as valid as anyone's."""
    return Org.publish(root, "stranger.com")


@pytest.fixture(scope="module")
def policy(org):
    usual = {"audience": AUDIENCE, "signers": "*@example.com", "trust_anchors": org.anchors_text}
    return lambda **rules: Policy(**usual | rules)
