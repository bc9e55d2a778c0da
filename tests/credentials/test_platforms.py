import pytest

from tests.support.api import refusal, spec_body
from tests.support.platforms import PLATFORMS


@pytest.mark.any_database
@pytest.mark.parametrize("platform", PLATFORMS.values(), ids=PLATFORMS)
def test_each_platforms_token_is_exchanged_and_its_neighbours_is_not(cast, platform):
    body = {**spec_body(""), "auth": platform.auth(cast.provider)}
    spec = cast.as_alice.create(f"{cast.alice.path}/signature-specs", body)

    genuine = cast.exchange(spec, platform.token(cast.provider, spec["exchangeUrl"]))
    impostor = cast.exchange(spec, platform.impostor_token(cast.provider, spec["exchangeUrl"]))

    assert cast.verify(genuine).member_name == "alice"
    assert refusal(impostor) == (401, "jwt-verification-invalid-jwt")
