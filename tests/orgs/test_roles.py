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

from authority.api.schema import routes
from authority.config import current_config
from authority.services import services
from authority.veraid import KLIENTO_SERVICE_OID
from orgs.api.base import ManagementViewSet
from orgs.models import IssuedCertificate
from orgs.operations.api_keys import create_api_key
from orgs.operations.signing_keys import create_signing_key
from tests.support.api import API_AUDIENCE, SUPER_ADMIN, Api, bearer, refusal, spec_body
from tests.support.cast import TESTER, private_key, public_key_base64
from tests.support.jwts import base64url, signer

ORG = "/orgs/{org}"
MEMBER = ORG + "/members/{member_id}"

S = {"root"}
A = S | {"admin"}
M = A | {"alice"}
ANY = M | {"bob", "outsider"}

# The member in the path is alice. Each row: who may, and the status that they get.
TABLE = {
    ("GET", "/me"): (ANY, 200),
    ("GET", "/orgs"): (ANY, 200),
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
    ("GET", MEMBER): (M, 200),
    ("PATCH", MEMBER): (A, 204),
    ("DELETE", MEMBER): (A, 204),
    ("GET", MEMBER + "/public-keys"): (M, 200),
    ("POST", MEMBER + "/public-keys"): (M, 200),
    ("GET", MEMBER + "/public-keys/{id}"): (M, 200),
    ("DELETE", MEMBER + "/public-keys/{id}"): (M, 204),
    ("GET", MEMBER + "/public-keys/{id}/bundle"): (M, 200),
    ("POST", MEMBER + "/public-key-import-tokens"): (M, 200),
    ("GET", MEMBER + "/signature-specs"): (M, 200),
    ("POST", MEMBER + "/signature-specs"): (M, 200),
    ("GET", MEMBER + "/signature-specs/{id}"): (M, 200),
    ("DELETE", MEMBER + "/signature-specs/{id}"): (M, 204),
    ("POST", MEMBER + "/signature-specs/{id}/test"): (M, 200),
    ("GET", MEMBER + "/api-keys"): (M, 200),
    ("POST", MEMBER + "/api-keys"): (M, 200),
    ("GET", MEMBER + "/api-keys/{id}"): (M, 200),
    ("DELETE", MEMBER + "/api-keys/{id}"): (M, 204),
    ("GET", "/certs"): (ANY, 200),
    ("GET", "/certs/{serial}"): (M, 200),
}
# Whoever may call these proves it in another way, which the route's own tests cover.
OTHER_ROUTES = {
    "/",
    "/readyz",
    "/healthz",
    "/metrics",
    "/openapi.json",
    "/docs",
    "/credentials/signatureBundles/{spec_id}",
    "/awala",
    "/token",
    "/.well-known/openid-configuration",
    "/.well-known/jwks.json",
}


class Stage:
    """The cast, with one of everything under alice."""

    def __init__(self, cast):
        self.cast = cast
        key = cast.add_key()
        cast.as_alice.get(key["bundle"])
        self.serial = IssuedCertificate.objects.get(member_id=cast.alice.id).serial
        self.children = {
            "public-keys": key["id"],
            "signature-specs": cast.add_spec()["id"],
            "api-keys": create_api_key(TESTER, cast.alice, "old")[0].id,
            "signing-keys": create_signing_key(TESTER, cast.org).id,
        }
        self.bodies = {
            "orgs": {"name": "new.example"},
            "members": {"role": "REGULAR"},
            "public-keys": {"publicKey": public_key_base64(private_key()), "serviceOid": "1.2.3"},
            "public-key-import-tokens": {"serviceOid": "1.2.3"},
            "signature-specs": spec_body(cast.provider.issuer),
            "test": {"token": "nonsense"},
            "api-keys": {"name": "new"},
        }

    def call(self, api, method, route, **ids):
        """Make a valid request, then undo whatever it did."""
        collection = route.partition("/{id}")[0].rpartition("/")[2]
        ids = {
            "org": "example.com",
            "member_id": self.cast.alice.id,
            "id": self.children.get(collection),
            "serial": self.serial,
            **ids,
        }
        body = self.bodies.get(route.rpartition("/")[2]) if method == "POST" else None
        with transaction.atomic():
            response = api.request(method, route.format(**ids), body)
            transaction.set_rollback(True)
        return response


class DpopApi(Api):
    def __init__(self, cast, email):
        super().__init__()
        self.jwk = signer().jwk(kid=None)
        thumbprint = digest(dumps(self.jwk, sort_keys=True, separators=(",", ":")))
        self.token = cast.provider.mint(API_AUDIENCE, email=email, cnf={"jkt": thumbprint})

    def request(self, method, path, json=None):
        claims = {
            "jti": secrets.token_hex(),
            "htm": method,
            "htu": current_config().public_url + path,
            "iat": int(time.time()),
            "ath": digest(self.token),
            "nonce": services().dpop_nonces.issue(timezone.now()),
        }
        proof = signer().sign(claims, typ="dpop+jwt", jwk=self.jwk, kid=None)
        headers = {"Authorization": f"DPoP {self.token}", "DPoP": proof}
        return super().request(method, path, json, headers=headers)


def digest(text):
    return base64url(hashlib.sha256(text.encode()).digest())


def with_provider_token(cast, member):
    return cast.signed_in(member.email)


def with_dpop(cast, member):
    return DpopApi(cast, member.email)


def with_api_key(cast, member):
    return Api({"X-API-Key": create_api_key(TESTER, member, "test")[1]})


def with_key_signed_token(cast, member):
    key, now = private_key(member.name), int(time.time())
    cast.add_key(member, key, KLIENTO_SERVICE_OID)
    claims = {"iss": member.path, "sub": member.path, "iat": now, "exp": now + 600}
    return Api(bearer(jws.sign({**claims, "aud": current_config().public_url}, key, None, "RS256")))


OWN_CREDENTIALS = (with_api_key, with_key_signed_token)
WAYS_IN = (with_provider_token, with_dpop, *OWN_CREDENTIALS)


@pytest.fixture
def stage(cast):
    return Stage(cast)


def test_every_route_has_a_row():
    management, others = [], set()
    for route, view in routes():
        if issubclass(getattr(view, "cls", object), ManagementViewSet):
            management += [(method.upper(), route) for method in view.actions if method != "head"]
        elif not route.startswith("/admin"):
            others.add(route)

    assert Counter(management) == Counter(list(TABLE))
    assert others == OTHER_ROUTES


@pytest.mark.parametrize("way_in", WAYS_IN)
def test_each_caller_may_do_only_what_the_table_says(cast, stage, way_in):
    callers = {
        name: way_in(cast, getattr(cast, name)) for name in ("admin", "alice", "bob", "outsider")
    }
    if way_in not in OWN_CREDENTIALS:
        callers["root"] = DpopApi(cast, SUPER_ADMIN) if way_in is with_dpop else cast.as_root

    for (method, route), (allowed, status) in TABLE.items():
        if way_in in OWN_CREDENTIALS and (method, route) == ("POST", MEMBER + "/api-keys"):
            allowed = set()
        denied = 404 if route == "/certs/{serial}" else 403
        answers = {n: stage.call(api, method, route).status_code for n, api in callers.items()}
        assert answers == {n: status if n in allowed else denied for n in callers}, (method, route)


def test_nobody_may_do_anything(cast, stage):
    for method, route in TABLE:
        response = stage.call(cast.as_nobody, method, route)
        assert refusal(response) == (401, "authentication-required"), (method, route)


@pytest.mark.parametrize("way_in", WAYS_IN)
def test_a_suspended_admin_may_do_nothing(cast, stage, way_in):
    api = way_in(cast, cast.admin)
    cast.as_root.patch(cast.admin.path, {"suspended": True})

    for method, route in TABLE:
        response = stage.call(api, method, route)
        if way_in in OWN_CREDENTIALS:
            assert refusal(response) == (401, "member-suspended"), (method, route)
        elif route.startswith(ORG):
            assert refusal(response) == (403, "member-suspended"), (method, route)
        else:
            assert response.status_code > 400 or response.json()["results"] == [], (method, route)


def test_a_child_is_not_found_under_the_wrong_parent(cast, stage):
    for method, route in TABLE:
        wrong = []
        if "{member_id}" in route or "{id}" in route:
            wrong += [(api, {"org": "other.example"}) for api in (cast.as_root, cast.as_outsider)]
        if "{member_id}" in route:
            wrong += [(cast.as_admin, {"member_id": m}) for m in (cast.outsider.id, "nonsense")]
        if "{id}" in route:
            wrong += [(cast.as_admin, {"id": bad}) for bad in (cast.alice.id, "nonsense", "%00")]
        if "{member_id}" in route and "{id}" in route:
            wrong += [(api, {"member_id": cast.bob.id}) for api in (cast.as_admin, cast.as_bob)]
        for api, ids in wrong:
            status, slug = refusal(stage.call(api, method, route, **ids))
            assert (status, slug.endswith("-not-found")) == (404, True), (method, route, ids)


def test_a_stranger_cannot_tell_whether_an_org_exists(cast, stage):
    for method, route in TABLE:
        if route.startswith(ORG):
            real, absent, malformed = (
                stage.call(cast.as_outsider, method, route, org=name).json()
                for name in ("example.com", "absent.example", "%00")
            )
            assert real == absent == malformed, (method, route)
            response = stage.call(cast.as_root, method, route, org="absent.example")
            assert refusal(response) == (404, "org-not-found"), (method, route)
