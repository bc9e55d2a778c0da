"""Real parts on loopback that the tests stand on."""

import pytest

pytest.register_assert_rewrite(
    "tests.support.api", "tests.support.tenants", "tests.support.installation"
)
