from datetime import UTC, datetime

import pytest

from authority.oidc import (
    ClaimCondition,
    InvalidToken,
    KeySet,
    KeySetCache,
    TokenPolicy,
    parse_conditions,
    verify_token,
)
from authority.outbound import HttpClient
from authority.sandbox.provider import Provider
from tests.support.http import LOOPBACK
from tests.support.platforms import PLATFORMS

EXCHANGE_URL = "https://authority.example/credentials/signatureBundles/1"


@pytest.fixture(scope="module")
def provider():
    with Provider() as provider:
        yield provider


def verify(token, auth):
    subject = ClaimCondition.equals(auth["jwtSubjectClaim"], auth["jwtSubjectValue"])
    policy = TokenPolicy(
        auth["providerIssuerUrl"],
        (auth.get("audience", EXCHANGE_URL),),
        (subject, *parse_conditions(auth.get("claims", {}))),
        jwks_uri=auth.get("jwksUri"),
        inline_keys=KeySet.from_jwks(auth["jwks"]) if "jwks" in auth else None,
    )
    return verify_token(token, policy, KeySetCache(HttpClient(LOOPBACK)), now=datetime.now(UTC))


@pytest.mark.parametrize("platform", PLATFORMS.values(), ids=PLATFORMS)
def test_only_the_bound_workload_of_each_platform_is_accepted(provider, platform):
    auth = platform.auth(provider)
    assert verify(platform.token(provider, EXCHANGE_URL), auth).issuer == platform.issuer
    with pytest.raises(InvalidToken, match="has the wrong value"):
        verify(platform.impostor_token(provider, EXCHANGE_URL), auth)


def test_one_platforms_token_passes_8_kb(provider):
    assert len(PLATFORMS["entra-v2"].token(provider, EXCHANGE_URL)) > 8192
