from unittest import mock

import pytest

from authority.config import current_config
from authority.keystores import software
from credentials.bridge.keys import ensure_key
from orgs.operations.orgs import update_org
from tests.support.bridge import KlientoMember
from tests.support.cast import TESTER, private_key


@pytest.fixture
def api(cast):
    """Anyone, at a server that has its bridge key and where example.com has opted in."""
    update_org(TESTER, cast.org, oidc_bridge=True)
    with mock.patch.object(software, "generate_private_key", return_value=private_key("bridge")):
        ensure_key()
    return cast.as_nobody


@pytest.fixture
def enrol(cast, api):
    def enrol(member, **options):
        return KlientoMember(cast.as_root, member.path, current_config().public_url, **options)

    return enrol


@pytest.fixture
def alice(cast, enrol):
    return enrol(cast.alice)
