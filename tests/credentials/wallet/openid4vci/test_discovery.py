"""Each org's own authorization server, the places of its metadata, and callers in a browser."""

import pytest

from authority import jose, sdjwt
from authority.api.handling import PAGE, routes
from tests.support.api import ok
from tests.support.bridge import oauth_error
from tests.support.wallets import WalletProvider, path_of, redirected

pytestmark = pytest.mark.any_database

SERVER = "/.well-known/oauth-authorization-server"
ANONYMOUS = "pre-authorized_grant_anonymous_access_supported"
METHODS = "token_endpoint_auth_methods_supported"
ORIGIN = {"Origin": "https://wallet.example"}


def test_an_orgs_server_lists_only_what_works_there(haip):
    to_all = haip.nobody.read(f"{SERVER}/example.com")
    haip.change(walletProviders=[WalletProvider().pem])
    to_attested = haip.nobody.read(f"{SERVER}/example.com")

    assert (to_all[METHODS], to_all[ANONYMOUS]) == (["none"], True)
    assert "attest" not in str(to_all)
    assert (to_attested[METHODS], to_attested[ANONYMOUS]) == (["attest_jwt_client_auth"], False)
    assert to_attested["client_attestation_signing_alg_values_supported"] == ["ES256"]


def test_the_shared_server_stays(issuer):
    shared, base = issuer.nobody.read(SERVER), issuer.start().base

    assert (shared["issuer"], shared[METHODS]) == (base, ["none", "attest_jwt_client_auth"])
    assert shared["pushed_authorization_request_endpoint"] == f"{base}/v1/par"
    assert shared["token_endpoint"] == f"{base}/v1/token"


def test_each_document_is_also_below_the_identifier(issuer):
    for name in ("openid-credential-issuer", "oauth-authorization-server", "jwt-vc-issuer"):
        inserted = issuer.nobody.read(f"/.well-known/{name}/example.com")
        assert issuer.nobody.read(f"/example.com/.well-known/{name}") == inserted

    as_openid = issuer.nobody.read("/example.com/.well-known/openid-configuration")
    assert as_openid == issuer.nobody.read(f"{SERVER}/example.com")
    assert path_of(as_openid["token_endpoint"]) == "/v1/token/example.com"


@pytest.mark.parametrize("decision", ["approve", "deny"])
def test_the_redirect_names_the_server_that_the_wallet_called(issuer, decision):
    cached = issuer.start(flow="authorization-code")
    fresh = issuer.start(flow="authorization-code").discover()

    for wallet, server in ((cached, cached.base), (fresh, fresh.issuer)):
        assert wallet.push().status_code == 201
        assert issuer.nobody.get(wallet.page_path).status_code == 200
        for _ in range(2):
            assert redirected(wallet.submit(decision=decision))["iss"] == server
        assert issuer.verify(wallet.collect())
        assert jose.read_jwt(wallet.access_token).claims["iss"] == server


def test_an_orgs_server_takes_no_request_for_another_orgs_offer(issuer, neighbour):
    wallet = issuer.start(flow="authorization-code")

    for name, status in (("other.example", 400), ("no.example", 404)):
        wallet.par_path = f"/v1/par/{name}"
        assert oauth_error(wallet.push()) == (status, "invalid_request")


def test_an_orgs_server_redeems_no_code_of_another_org(issuer, neighbour):
    for wallet in (issuer.start(), issuer.start(flow="authorization-code").with_code()):
        wallet.token_path = "/v1/token/other.example"
        assert oauth_error(wallet.token()) == (400, "invalid_grant")
        wallet.token_path = "/v1/token/no.example"
        assert oauth_error(wallet.token()) == (404, "invalid_request")
        assert issuer.verify(wallet.discover().collect())


@pytest.mark.parametrize("profile", ["haip", "did"])
def test_the_key_set_verifies_credentials_from_before_and_after_a_rotation(issuer, profile):
    issuer.change(walletProfile=profile)
    earlier = issuer.issue()
    issuer.api.post(f"{issuer.path}/wallet/rotate", {})
    later = issuer.issue()

    document = issuer.nobody.read("/.well-known/jwt-vc-issuer/example.com")

    assert document["issuer"] == issuer.wallet["issuer"]
    for text, jwk in zip((later, earlier), document["jwks"]["keys"], strict=True):
        jwt, key = sdjwt.read_credential(text).jwt, jose.PublicKey.from_jwk(jwk)
        jwt.verify(key, sdjwt.FORMAT)
        assert (jwk["kid"], jwk["alg"]) == (key.thumbprint, jwt.header["alg"])


def test_a_browser_may_send_a_wallets_headers_and_read_its_answers(issuer):
    wallet = issuer.start()
    asking = {**ORIGIN, "Access-Control-Request-Method": "POST"}

    preflight = issuer.nobody.request("OPTIONS", "/credential", headers=asking)

    assert (preflight.status_code, preflight["Access-Control-Allow-Methods"]) == (204, "POST")
    allowed = set(preflight["Access-Control-Allow-Headers"].split(", "))
    assert allowed >= {"Authorization", "Content-Type", "DPoP", "OAuth-Client-Attestation-PoP"}
    refused, granted = wallet.credential(headers=ORIGIN), wallet.token(ORIGIN)
    assert ok(granted)
    for response in (preflight, refused, granted):
        assert response["Access-Control-Allow-Origin"] == "*"
        assert "Access-Control-Allow-Credentials" not in response
        assert "DPoP-Nonce, Retry-After, WWW-Auth" in response["Access-Control-Expose-Headers"]


def test_only_routes_that_take_no_key_and_no_cookie_are_open_to_other_origins(issuer):
    opened = {path for path, view in routes() if getattr(view, "handling", PAGE).allows_any_origin}

    assert {path for path in opened if "/.well-known/" not in path} == {
        *("/v1/offers/{offer_id}", "/v1/par", "/v1/par/{org}", "/v1/token", "/v1/nonce"),
        *("/credential", "/v1/notification", "/v1/status-lists/{list_id}", "/{org}/did.json"),
        *("/v1/verifier/request/{request_id}", "/v1/verifier/presentation"),
        *("/v1/token/{org}", "/schemas/{type}/{version}"),
    }
    for path in (path_of(issuer.type["vct"]), f"{SERVER}/example.com", "/example.com/did.json"):
        assert issuer.nobody.get(path, headers=ORIGIN)["Access-Control-Allow-Origin"] == "*"
        preflight = issuer.nobody.request("OPTIONS", path, headers=ORIGIN)
        assert preflight["Access-Control-Allow-Methods"] == "GET, HEAD"
    for path in ("/v1/offers", "/v1/authorize", "/v1/authorize/submit", issuer.path):
        response = issuer.api.request("OPTIONS", path, headers=ORIGIN)
        assert "Access-Control-Allow-Origin" not in response
