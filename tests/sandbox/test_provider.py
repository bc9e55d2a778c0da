import stat
from datetime import UTC, datetime

import pytest

from authority.oidc import ClaimCondition, KeySetCache, TokenPolicy, peek_token, verify_token
from authority.outbound import HttpClient, OutboundError
from authority.sandbox.provider import Provider
from tests.support.http import LOOPBACK

http = HttpClient(LOOPBACK)


@pytest.fixture(scope="module")
def provider():
    with Provider() as provider:
        yield provider


def test_a_token_from_the_endpoint_verifies_through_discovery(provider):
    before = provider.request_count
    reply = http.get(f"{provider.issuer}/token?audience=https://a.example/b&sub=é&email=a+ci@b.c")
    policy = TokenPolicy(
        provider.issuer, ("https://a.example/b",), (ClaimCondition.present("sub"),)
    )
    claims = verify_token(reply.body.decode(), policy, KeySetCache(http), now=datetime.now(UTC))
    assert (claims["sub"], claims["email"]) == ("é", "a+ci@b.c")
    assert reply.headers["Content-Type"].startswith("text/plain")
    assert provider.request_count - before == 3


def test_claims_override_or_remove_the_defaults(provider):
    claims = peek_token(provider.mint("us", ttl_seconds=7, iss="other", jti=None, extra=[1])).claims
    assert (claims["iss"], claims["extra"], claims["exp"] - claims["iat"]) == ("other", [1], 7)
    assert "jti" not in claims


@pytest.mark.parametrize("host", ["rebound.example", "localhost.rebound.example:80"])
def test_tokens_are_refused_under_another_host_name(provider, host):
    assert http.get(f"{provider.issuer}/token?audience=us", headers={"Host": host}).status == 403


def test_mistakes_get_a_hint(provider):
    replies = [http.get(provider.issuer + path) for path in ("/token", "/")]
    assert [(r.status, b"audience=" in r.body) for r in replies] == [(400, True), (404, True)]


def test_it_restarts_on_the_same_port(provider):
    url = provider.jwks_uri
    provider.stop()
    with pytest.raises(OutboundError):
        http.get(url)
    provider.start()
    assert http.get(url).status == 200


def test_the_key_is_kept_for_its_owner_alone(tmp_path):
    state_dir = tmp_path / "state"
    assert Provider(state_dir).jwks == Provider(state_dir).jwks
    [key_file] = state_dir.iterdir()
    assert [stat.S_IMODE(path.stat().st_mode) for path in (state_dir, key_file)] == [0o700, 0o600]


def test_a_token_has_any_claim_that_is_asked_for(provider):
    query = "ref=refs/heads/main&repository_id=007&self=&ttl_seconds=x&exp=5&groups=a&groups=b"

    reply = http.get(f"{provider.issuer}/token?audience=us&{query}&k8s=%7B%22ns%22:1%7D")

    asked = {"ref": "refs/heads/main", "repository_id": "007", "self": "", "ttl_seconds": "x"}
    asked |= {"exp": 5, "groups": ["a", "b"], "k8s": {"ns": 1}, "aud": "us"}
    assert peek_token(reply.body.decode()).claims.items() >= asked.items()
