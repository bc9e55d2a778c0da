"""Every management route, as every kind of caller, through every way in."""

import hashlib
import secrets
import time
from collections import Counter
from json import dumps

import pytest
from django.db import transaction
from django.utils import timezone
from jose import jws

from authority.api.handling import routes
from authority.api.problems import Problem
from authority.config import current_config
from authority.services import services
from authority.veraid import KLIENTO_SERVICE_OID
from orgs.access.callers import Caller
from orgs.access.routes import ManagementViewSet, Who
from orgs.keys.operations import create_signing_key
from orgs.members.api_keys.operations import create_api_key
from orgs.members.import_tokens.operations import create_import_token
from orgs.models import IssuedCertificate
from tests.support.api import API_AUDIENCE, SUPER_ADMIN, Api, bearer, refusal, spec_body
from tests.support.jwts import base64url, signer
from tests.support.keri import Identity
from tests.support.presentations import trust
from tests.support.tenants import TESTER, private_key, public_key_base64
from tests.support.wallets import CLAIMS, IssuingOrg

ORG = "/orgs/{org}"
MEMBER = ORG + "/members/{member_id}"

S = {"root"}
A = S | {"admin"}
M = A | {"alice"}
ANY = M | {"bob", "outsider"}

# The member in the path is alice. Each row: who may, and the status that they get.
TABLE = {
    ("GET", "/me"): (ANY, 200),
    ("GET", "/member-ids"): (ANY, 200),
    ("GET", "/orgs"): (ANY, 200),
    ("GET", ORG + "/withdrawals"): (A, 200),
    ("POST", ORG + "/withdrawals/settle"): (A, 204),
    ("GET", ORG + "/holdings"): (A, 200),
    ("GET", MEMBER + "/holdings"): (M, 200),
    ("POST", "/orgs"): (S, 200),
    ("GET", ORG): (A, 200),
    ("PATCH", ORG): (A, 204),
    ("DELETE", ORG): (A, 424),
    ("GET", ORG + "/dns"): (A, 200),
    ("GET", ORG + "/events"): (A, 200),
    ("GET", ORG + "/signing-keys"): (A, 200),
    ("POST", ORG + "/signing-keys"): (A, 200),
    ("GET", ORG + "/signing-keys/{id}"): (A, 200),
    ("DELETE", ORG + "/signing-keys/{id}"): (A, 204),
    ("POST", ORG + "/signing-keys/{id}/activate"): (A, 409),
    ("GET", ORG + "/members"): (A, 200),
    ("POST", ORG + "/members"): (A, 200),
    ("POST", ORG + "/member-imports"): (A, 200),
    ("GET", MEMBER): (M, 200),
    ("PATCH", MEMBER): (A, 204),
    ("DELETE", MEMBER): (A, 204),
    ("GET", MEMBER + "/public-keys"): (M, 200),
    ("POST", MEMBER + "/public-keys"): (M, 200),
    ("GET", MEMBER + "/public-keys/{id}"): (M, 200),
    ("DELETE", MEMBER + "/public-keys/{id}"): (M, 204),
    ("GET", MEMBER + "/public-keys/{id}/bundle"): (M, 200),
    ("POST", MEMBER + "/public-key-import-tokens"): (M, 200),
    ("GET", MEMBER + "/public-key-import-tokens"): (M, 200),
    ("GET", MEMBER + "/public-key-import-tokens/{id}"): (M, 200),
    ("DELETE", MEMBER + "/public-key-import-tokens/{id}"): (M, 204),
    ("GET", MEMBER + "/signature-specs"): (M, 200),
    ("POST", MEMBER + "/signature-specs"): (M, 200),
    ("GET", MEMBER + "/signature-specs/{id}"): (M, 200),
    ("PATCH", MEMBER + "/signature-specs/{id}"): (M, 204),
    ("GET", MEMBER + "/signature-specs/{id}/refusals"): (M, 200),
    ("GET", ORG + "/public-keys"): (A, 200),
    ("POST", ORG + "/drafts"): (A, 200),
    ("GET", ORG + "/signature-specs"): (A, 200),
    ("GET", "/signature-specs/{id}"): (M, 200),
    ("DELETE", MEMBER + "/signature-specs/{id}"): (M, 204),
    ("POST", MEMBER + "/signature-specs/{id}/test"): (M, 200),
    ("GET", MEMBER + "/api-keys"): (M, 200),
    ("POST", MEMBER + "/api-keys"): (M, 200),
    ("GET", MEMBER + "/api-keys/{id}"): (M, 200),
    ("POST", MEMBER + "/api-keys/{id}/rotate"): (M, 200),
    ("DELETE", MEMBER + "/api-keys/{id}"): (M, 204),
    ("GET", ORG + "/api-keys/{id}/changes"): (A, 200),
    ("GET", ORG + "/public-keys/{id}/changes"): (A, 200),
    ("GET", ORG + "/signature-specs/{id}/changes"): (A, 200),
    ("GET", ORG + "/wallet"): (A, 200),
    ("PATCH", ORG + "/wallet"): (A, 204),
    ("POST", ORG + "/wallet/rotate"): (A, 204),
    ("GET", ORG + "/credential-types"): (A, 200),
    ("POST", ORG + "/credential-types"): (A, 200),
    ("GET", ORG + "/credential-types/{id}"): (A, 200),
    ("PATCH", ORG + "/credential-types/{id}"): (A, 204),
    ("DELETE", ORG + "/credential-types/{id}"): (A, 204),
    ("GET", ORG + "/trusted-issuers"): (A, 200),
    ("POST", ORG + "/trusted-issuers"): (A, 200),
    ("GET", ORG + "/trusted-issuers/{id}"): (A, 200),
    ("PATCH", ORG + "/trusted-issuers/{id}"): (A, 204),
    ("DELETE", ORG + "/trusted-issuers/{id}"): (A, 204),
    ("GET", ORG + "/offers"): (A, 200),
    ("GET", ORG + "/offers/{id}"): (A, 200),
    ("DELETE", ORG + "/offers/{id}"): (A, 204),
    ("POST", MEMBER + "/issued-credentials/revoke"): (A, 200),
    ("GET", ORG + "/issued-credentials"): (A, 200),
    ("GET", ORG + "/issued-credentials/{id}"): (A, 200),
    ("POST", ORG + "/issued-credentials/{id}/revoke"): (A, 204),
    ("GET", MEMBER + "/keri-identities"): (M, 200),
    ("POST", MEMBER + "/keri-identities"): (M, 200),
    ("GET", MEMBER + "/keri-identities/{id}"): (M, 200),
    ("PATCH", MEMBER + "/keri-identities/{id}"): (M, 204),
    ("DELETE", MEMBER + "/keri-identities/{id}"): (M, 204),
    ("DELETE", "/keri-identities/{did}"): (S, 404),
    ("GET", "/certs"): (ANY, 200),
    ("GET", "/v1/certs"): (ANY, 200),
    ("GET", "/api/v1/certs"): (ANY, 200),
    ("GET", "/certs/{serial}"): (M, 200),
}
# The caller's key picks the org, so the outsider acts on their own. Each row: the way in, and the
# status that an admin gets for a request that is well formed.
APPLICATION_TABLE = {
    ("POST", "/v1/offers"): ("key", 201),
    ("POST", "/v1/verifier/authorization-request"): ("key", 201),
    ("GET", "/v1/verifier/result/{session_id}"): ("key", 404),
    ("POST", "/v1/did"): ("login", 201),
    ("POST", "/v1/did/import"): ("login", 400),
}
ISSUED = ORG + "/issued-credentials"
TYPES = {("GET", ORG + "/credential-types"), ("GET", ORG + "/credential-types/{id}")}
LOG = {
    ("GET", f"{ORG}/events"),
    *(
        ("GET", f"{ORG}/{each}/{{id}}/changes")
        for each in ("api-keys", "public-keys", "signature-specs")
    ),
}
# What an API key with one scope alone may call, besides `/me`.
SCOPES = {
    "read": {row for row in TABLE if row[0] == "GET"}
    - LOG
    - {("GET", MEMBER + "/public-keys/{id}/bundle")}
    | {("POST", ORG + "/drafts"), ("POST", MEMBER + "/signature-specs/{id}/test")},
    "events": {*LOG, ("GET", "/member-ids")},
    "offers": {
        *TYPES,
        ("GET", "/member-ids"),
        ("POST", "/v1/offers"),
        ("GET", ORG + "/offers"),
        ("GET", ORG + "/offers/{id}"),
        ("DELETE", ORG + "/offers/{id}"),
        ("POST", MEMBER + "/issued-credentials/revoke"),
        ("GET", ISSUED),
        ("GET", ISSUED + "/{id}"),
        ("POST", ISSUED + "/{id}/revoke"),
    },
    "verify": {
        *TYPES,
        ("POST", "/v1/verifier/authorization-request"),
        ("GET", "/v1/verifier/result/{session_id}"),
    },
}
# Whoever may call these proves it in another way, which the route's own tests cover.
OTHER_ROUTES = {
    "/",
    "/readyz",
    "/healthz",
    "/metrics",
    "/openapi.json",
    "/docs",
    "/static/{name}",
    "/credentials/signatureBundles/{spec_id}",
    "/awala",
    "/token",
    "/.well-known/openid-configuration",
    "/.well-known/jwks.json",
    "/.well-known/oauth-protected-resource",
    "/.well-known/oauth-authorization-server",
    "/.well-known/openid-credential-issuer/{org}",
    "/.well-known/oauth-authorization-server/{org}",
    "/.well-known/jwt-vc-issuer/{org}",
    "/{org}/.well-known/jwt-vc-issuer",
    "/{org}/.well-known/oauth-authorization-server",
    "/{org}/.well-known/openid-configuration",
    "/{org}/.well-known/openid-credential-issuer",
    "/{org}/did.json",
    "/schemas/{type}/{version}",
    "/v1/offers/{offer_id}",
    "/v1/par",
    "/v1/par/{org}",
    "/v1/authorize",
    "/v1/authorize/submit",
    "/v1/token",
    "/v1/token/{org}",
    "/v1/nonce",
    "/credential",
    "/v1/notification",
    "/v1/status-lists/{list_id}",
    "/v1/verifier/request/{request_id}",
    "/v1/verifier/presentation",
    "/v1/auth/login",
    "/.well-known/did-configuration.json/{org}",
}


class Resources:
    """The tenants, with one of everything under alice."""

    def __init__(self, tenants):
        self.tenants = tenants
        key = tenants.add_key()
        tenants.as_alice.get(key["bundle"])
        self.serial = IssuedCertificate.objects.get(member_id=tenants.alice.id).serial
        issuer = IssuingOrg(tenants.as_root, tenants.org.path, admin_path=tenants.admin.path)
        issuer.issue()
        alice_url = current_config().public_url + tenants.alice.path
        identity = tenants.as_alice.create(
            f"{tenants.alice.path}/keri-identities", Identity().registration(alice_url)
        )
        wanted = {"id": "a", "format": "dc+sd-jwt", "meta": {"vct_values": [issuer.type["vct"]]}}
        self.children = {
            "keri-identities": identity["id"],
            "credential-types": issuer.type["id"],
            "trusted-issuers": trust(issuer, org="other.example")["id"],
            "offers": issuer.offer()["self"].rpartition("/")[2],
            "issued-credentials": issuer.records()[0]["id"],
            "public-keys": key["id"],
            "signature-specs": tenants.add_spec()["id"],
            "api-keys": create_api_key(TESTER, tenants.alice, "old")[0].id,
            "public-key-import-tokens": create_import_token(TESTER, tenants.alice, "1.2.3")[0].id,
            "signing-keys": create_signing_key(TESTER, tenants.org).id,
        }
        self.bodies = {
            "member-imports": {"rows": [{"name": "carol"}]},
            "keri-identities": Identity().registration(alice_url),
            "credential-types": {"name": "new", "version": "1", "schema": {}},
            "trusted-issuers": {"org": "other.example", "vcts": ["urn:new"]},
            "orgs": {"name": "new.example"},
            "members": {"role": "REGULAR"},
            "public-keys": {"publicKey": public_key_base64(private_key()), "serviceOid": "1.2.3"},
            "public-key-import-tokens": {"serviceOid": "1.2.3"},
            "signature-specs": spec_body(tenants.provider.issuer),
            "drafts": {"kind": "members", "drafts": []},
            "settle": {"ids": []},
            "test": {"token": "nonsense"},
            "api-keys": {"name": "new"},
            "offers": {"credential": {"config_id": issuer.type["configId"], "claims": CLAIMS}},
            "authorization-request": {"dcql_query": {"credentials": [wanted]}},
        }

    def call(self, api, method, route, **ids):
        """Make a valid request, then undo whatever it did."""
        collection = route.partition("/{id}")[0].rpartition("/")[2]
        ids = {
            "org": "example.com",
            "member_id": self.tenants.alice.id,
            "id": self.children.get(collection),
            "serial": self.serial,
            "did": "did:keri:absent",
            "session_id": self.tenants.alice.id,
            **ids,
        }
        body = self.bodies.get(route.rpartition("/")[2]) if method == "POST" else None
        with transaction.atomic():
            query = "?member=admin@example.com" if route == "/member-ids" else ""
            response = api.request(method, route.format(**ids) + query, body)
            transaction.set_rollback(True)
        return response


class DpopApi(Api):
    def __init__(self, tenants, email):
        super().__init__()
        self.jwk = signer().jwk(kid=None)
        thumbprint = digest(dumps(self.jwk, sort_keys=True, separators=(",", ":")))
        self.token = tenants.provider.mint(API_AUDIENCE, email=email, cnf={"jkt": thumbprint})

    def request(self, method, path, json=None):
        claims = {
            "jti": secrets.token_hex(),
            "htm": method,
            "htu": current_config().public_url + path.partition("?")[0],
            "iat": int(time.time()),
            "ath": digest(self.token),
            "nonce": services().dpop_nonces.issue(timezone.now()),
        }
        proof = signer().sign(claims, typ="dpop+jwt", jwk=self.jwk, kid=None)
        headers = {"Authorization": f"DPoP {self.token}", "DPoP": proof}
        return super().request(method, path, json, headers=headers)


def digest(text):
    return base64url(hashlib.sha256(text.encode()).digest())


def with_provider_token(tenants, member):
    return tenants.signed_in(member.email)


def with_dpop(tenants, member):
    return DpopApi(tenants, member.email)


def with_api_key(tenants, member):
    return Api({"X-API-Key": create_api_key(TESTER, member, "test")[1]})


def with_key_signed_token(tenants, member):
    key, now = private_key(member.name), int(time.time())
    tenants.add_key(member, key, KLIENTO_SERVICE_OID)
    claims = {"iss": member.path, "sub": member.path, "iat": now, "exp": now + 600}
    return Api(bearer(jws.sign({**claims, "aud": current_config().public_url}, key, None, "RS256")))


OWN_CREDENTIALS = (with_api_key, with_key_signed_token)
AUTHENTICATION_CLASSES = (with_provider_token, with_dpop, *OWN_CREDENTIALS)


@pytest.fixture
def resources(tenants):
    return Resources(tenants)


def is_public(view):
    return all(getattr(view.cls, name).who is Who.PUBLIC for name in view.actions.values())


def test_every_route_has_a_row():
    management, others = [], set()
    for route, view in routes():
        if issubclass(getattr(view, "cls", object), ManagementViewSet) and not is_public(view):
            management += [(method.upper(), route) for method in view.actions if method != "head"]
        elif not route.startswith("/admin"):
            others.add(route)

    assert Counter(management) == Counter([*TABLE, *APPLICATION_TABLE])
    assert others == OTHER_ROUTES


@pytest.mark.parametrize("credential", AUTHENTICATION_CLASSES)
def test_each_caller_may_do_only_what_the_table_says(tenants, resources, credential):
    callers = {
        name: credential(tenants, getattr(tenants, name))
        for name in ("admin", "alice", "bob", "outsider")
    }
    if credential not in OWN_CREDENTIALS:
        callers["root"] = (
            DpopApi(tenants, SUPER_ADMIN) if credential is with_dpop else tenants.as_root
        )

    for (method, route), (allowed, status) in TABLE.items():
        if credential in OWN_CREDENTIALS and method == "POST" and "/api-keys" in route:
            allowed = set()
        denied = 404 if route in ("/certs/{serial}", "/signature-specs/{id}") else 403
        answers = {n: resources.call(api, method, route).status_code for n, api in callers.items()}
        assert answers == {n: status if n in allowed else denied for n in callers}, (method, route)


def ways_in(tenants, member):
    key = create_api_key(TESTER, member, "test")[1]
    login = tenants.as_nobody.post("/v1/auth/login", {"uuid": str(member.id), "password": key})
    return {"key": Api({"X-API-Key": key}), "login": Api(bearer(login.json()["access_token"]))}


def test_only_an_admins_own_key_opens_the_routes_for_applications(tenants, resources):
    admin, alice = ways_in(tenants, tenants.admin), ways_in(tenants, tenants.alice)
    others = [tenants.as_nobody, tenants.as_root, with_key_signed_token(tenants, tenants.admin)]

    for (method, route), (way_in, status) in APPLICATION_TABLE.items():
        assert resources.call(admin[way_in], method, route).status_code == status, route
        assert refusal(resources.call(alice[way_in], method, route)) == (403, "forbidden"), route
        for api in [*others, *(api for name, api in admin.items() if name != way_in)]:
            assert resources.call(api, method, route).status_code == 401, route
    tenants.as_root.patch(tenants.admin.path, {"suspended": True})
    for (method, route), (way_in, _) in APPLICATION_TABLE.items():
        assert refusal(resources.call(admin[way_in], method, route)) == (401, "member-suspended")


@pytest.mark.parametrize(
    "scopes", [*([name] for name in SCOPES), ["events", "verify"]], ids=" ".join
)
def test_a_key_may_do_only_what_both_its_scopes_and_its_role_allow(tenants, resources, scopes):
    keys = {
        name: create_api_key(TESTER, getattr(tenants, name), "limited", scopes=scopes)[1]
        for name in ("admin", "bob")
    }
    admin, bob = (Api({"X-API-Key": key}) for key in keys.values())
    opened = {("GET", "/me")}.union(*(SCOPES[name] for name in scopes))
    by_key = {row: (A, n) for row, (way_in, n) in APPLICATION_TABLE.items() if way_in == "key"}

    for row, (allowed, status) in (TABLE | by_key).items():
        response = resources.call(admin, *row)
        if row in opened:
            assert response.status_code == status, row
            assert "bob" in allowed or resources.call(bob, *row).status_code in (403, 404), row
        else:
            assert refusal(response) == (403, "insufficient-scope"), row
            needed = response.json()["scopes"]
            assert all(row in SCOPES[name] for name in needed if name != "manage"), row
            assert f"`{needed[0]}`" in response.json()["detail"]
    login = {"uuid": str(tenants.admin.id), "password": keys["admin"]}
    assert refusal(tenants.as_nobody.post("/v1/auth/login", login)) == (403, "insufficient-scope")


def test_nobody_may_do_anything(tenants, resources):
    for method, route in TABLE:
        response = resources.call(tenants.as_nobody, method, route)
        assert refusal(response) == (401, "authentication-required"), (method, route)


@pytest.mark.parametrize("credential", AUTHENTICATION_CLASSES)
def test_a_suspended_admin_may_do_nothing(tenants, resources, credential):
    api = credential(tenants, tenants.admin)
    tenants.as_root.patch(tenants.admin.path, {"suspended": True})

    for method, route in TABLE:
        response = resources.call(api, method, route)
        if credential in OWN_CREDENTIALS:
            assert refusal(response) == (401, "member-suspended"), (method, route)
        elif route.startswith(ORG):
            assert refusal(response) == (403, "member-suspended"), (method, route)
        else:
            assert response.status_code > 400 or response.json()["results"] == [], (method, route)


def test_a_child_is_not_found_under_the_wrong_parent(tenants, resources):
    for method, route in TABLE:
        wrong = []
        if "{member_id}" in route or ("{id}" in route and "{org}" in route):
            wrong += [
                (api, {"org": "other.example"}) for api in (tenants.as_root, tenants.as_outsider)
            ]
        if "{member_id}" in route:
            wrong += [
                (tenants.as_admin, {"member_id": m}) for m in (tenants.outsider.id, "nonsense")
            ]
        if "{id}" in route:
            wrong += [
                (tenants.as_admin, {"id": bad}) for bad in (tenants.alice.id, "nonsense", "%00")
            ]
        if "{member_id}" in route and "{id}" in route:
            wrong += [
                (api, {"member_id": tenants.bob.id}) for api in (tenants.as_admin, tenants.as_bob)
            ]
        for api, ids in wrong:
            status, slug = refusal(resources.call(api, method, route, **ids))
            assert (status, slug.endswith("-not-found")) == (404, True), (method, route, ids)


def test_a_stranger_cannot_tell_whether_an_org_exists(tenants, resources):
    for method, route in TABLE:
        if route.startswith(ORG):
            real, absent, malformed = (
                resources.call(tenants.as_outsider, method, route, org=name).json()
                for name in ("example.com", "absent.example", "%00")
            )
            assert real == absent == malformed, (method, route)
            response = resources.call(tenants.as_root, method, route, org="absent.example")
            if route == ORG + "/drafts":  # A super admin checks a file before creating its org.
                assert response.status_code == 200
            else:
                assert refusal(response) == (404, "org-not-found"), (method, route)


def test_a_caller_without_an_address_is_not_the_members_who_have_none(tenants):
    tenants.as_root.patch(tenants.admin.path, {"email": None})
    caller = Caller(TESTER)

    assert not caller.memberships().exists()
    with pytest.raises(Problem, match="member's own key"):
        caller.org_of_key()
