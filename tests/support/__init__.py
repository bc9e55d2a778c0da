"""Real parts on loopback that the tests stand on."""

import pytest

pytest.register_assert_rewrite(
    "tests.support.api", "tests.support.cast", "tests.support.installation"
)
