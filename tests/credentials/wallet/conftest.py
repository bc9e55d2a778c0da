import pytest

from tests.support.wallets import IssuingOrg


@pytest.fixture
def issuer(tenants):
    """example.com, in the profile `did`."""
    return IssuingOrg(tenants.as_root, tenants.org.path, admin_path=tenants.admin.path)


@pytest.fixture
def haip(issuer):
    issuer.change(walletProfile="haip")
    return issuer
