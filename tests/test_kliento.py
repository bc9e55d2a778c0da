"""`authority.kliento`, as someone else's service uses it."""

import base64
import json
import re
import subprocess
import sys

import pytest
from django.core.exceptions import ImproperlyConfigured
from rest_framework.permissions import IsAuthenticated
from rest_framework.renderers import JSONRenderer
from rest_framework.response import Response
from rest_framework.test import APIRequestFactory
from rest_framework.views import APIView, exception_handler

from authority.client import Policy
from authority.kliento import KlientoAuthentication
from authority.sandbox.dns import DnsRoot
from authority.veraid import KLIENTO_SERVICE_OID, kliento_plaintext
from tests.support.orgs_in_dns import DAY, HOUR, MINUTE, SERVICE, Org, flip
from tests.support.programs import ROOT

AUDIENCE = "https://api.example.com"

FOREIGN_PROJECT = """
import json, sys, django
from django.conf import settings
settings.configure(
    ROOT_URLCONF="__main__", ALLOWED_HOSTS=["*"], SECRET_KEY="x",
    REST_FRAMEWORK={
        "UNAUTHENTICATED_USER": None,
        "DEFAULT_THROTTLE_CLASSES": ["rest_framework.throttling.UserRateThrottle"],
        "DEFAULT_THROTTLE_RATES": {"user": "1/day"},
    },
)
django.setup()
from django.test import Client
from django.urls import path

%s

header, Kliento.trust_anchors = json.load(sys.stdin)
urlpatterns = [path("", Hello.as_view())]
answers = [Client().get("/", headers={"Authorization": each}) for each in (header, header, "")]
ours = ("orgs", "credentials", "authority.config", "authority.settings", "requests_hardened")
statuses = [answer.status_code for answer in answers]
print(json.dumps([answers[0].json(), statuses, [each for each in ours if each in sys.modules]]))
"""


@pytest.fixture(scope="module")
def org():
    with DnsRoot() as root:
        return Org.publish(root)


def bundle(org, audience=AUDIENCE, **options):
    plaintext = kliento_plaintext(audience, {"role": "deployer"})
    return org.sign(plaintext, **{"service_oid": KLIENTO_SERVICE_OID} | options).der


def header(der, scheme="Kliento"):
    return f"{scheme} {base64.b64encode(der).decode()}"


@pytest.fixture
def call(org):
    def get(authorization, **attributes):
        usual = {"audience": AUDIENCE, "allowed_signers": ["*"], "trust_anchors": org.anchors_text}

        class View(APIView):
            authentication_classes = [type("Ours", (KlientoAuthentication,), usual | attributes)]
            permission_classes = [IsAuthenticated]
            renderer_classes = [JSONRenderer]

            def get_exception_handler(self):
                return exception_handler

            def get(self, request):
                return Response({"user": str(request.user), "claims": request.auth.claims})

        return View.as_view()(APIRequestFactory().get("/", HTTP_AUTHORIZATION=authorization))

    return get


def test_the_manuals_example_works_in_a_project_with_nothing_of_ours(org, tmp_path):
    examples = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/veraid/verifying.md").read_text(), re.S
    )
    example = next(each for each in examples if "class Hello" in each)
    done = subprocess.run(
        [sys.executable, "-c", FOREIGN_PROJECT % example],
        input=json.dumps([header(bundle(org)), org.anchors_text]),
        capture_output=True,
        text=True,
        cwd=tmp_path,
        env={},
    )
    assert done.returncode == 0, done.stderr
    body = {"signer": "alice@example.com", "claims": {"role": "deployer"}}
    assert json.loads(done.stdout) == [body, [200, 429, 401], []]


@pytest.mark.parametrize("scheme", ["Kliento", "kliento ", " KLIENTO"])
def test_a_token_authenticates_its_signer(call, org, scheme):
    answer = call(header(bundle(org), scheme))
    assert answer.data == {"user": "alice@example.com", "claims": {"role": "deployer"}}


@pytest.mark.parametrize("authorization", ["", "Bearer x", "Klientos x"])
def test_another_scheme_is_left_to_other_classes(call, authorization):
    answer = call(authorization)
    assert (answer.status_code, answer["WWW-Authenticate"]) == (401, "Kliento")
    assert answer.data["detail"].code == "not_authenticated"


def test_a_bad_token_is_refused_with_its_cause(call, org):
    good, ago = bundle(org), org.now - 4 * MINUTE
    cases = {
        "another audience": header(bundle(org, "https://other.example")),
        "for the service": header(bundle(org, service_oid=SERVICE)),
        "expired": header(bundle(org, now=ago, expires_at=ago + MINUTE)),
        "lasts too long": header(bundle(org, expires_at=org.now + 2 * HOUR)),
        "altered": header(flip(good, len(good) - 1)),
        "empty": "Kliento",
        "text of another kind": "Kliento \xe9!",
        "16 KiB": header(good * 20),
    }
    for cause, authorization in cases.items():
        answer = call(authorization)
        assert (answer.status_code, cause in answer.data["detail"]) == (401, True), cause


def test_by_default_only_the_real_dns_root_is_trusted(call, org):
    assert "trust anchor" in call(header(bundle(org)), trust_anchors=None).data["detail"]


@pytest.mark.parametrize(
    ("allowed", "name", "status"),
    [
        ("alice@Example.COM.", "alice", 200),
        ("Zoe\u0308@example.com", "Zoë", 200),
        ("*@example.com", "alice", 200),
        ("example.com", None, 200),
        ("alice@example.com", "Alice", 403),
        ("alice@example.com", "*", 403),
        ("alice@example.com", None, 403),
        ("*@example.com", None, 403),
        ("*@ample.com", "alice", 403),
        ("*@sub.example.com", "alice", 403),
        ("example.com", "alice", 403),
        ("example.com", "example.com", 403),
    ],
)
def test_only_allowed_signers_get_in(call, org, allowed, name, status):
    answer = call(header(bundle(org, member_name=name)), allowed_signers=[allowed])
    assert answer.status_code == status


@pytest.mark.parametrize(
    ("rules", "statuses"),
    [
        ({"claims": {"role": "deployer"}, "claim_globs": {"role": "dep*"}}, [200, 200]),
        ({"claims": {"role": "admin"}}, [403, 403]),
        ({"claim_globs": {"role": "adm*"}}, [403, 403]),
        ({"signed_by": "member"}, [403, 403]),
        ({"single_use": True}, [200, 401]),
    ],
)
def test_the_rules_of_a_policy_apply_as_attributes_or_as_a_whole(call, org, rules, statuses):
    policy = Policy(audience=AUDIENCE, signers="*", trust_anchors=org.anchors_text, **rules)
    whole = {"policy": policy, "audience": "", "allowed_signers": (), "trust_anchors": None}
    for attributes in rules, whole:
        token = header(bundle(org))
        assert [call(token, **attributes).status_code for _ in range(2)] == statuses


def test_a_service_may_allow_longer_tokens_and_supply_its_own_users(call, org):
    class Account(str):
        is_authenticated = True

    answer = call(
        header(bundle(org, expires_at=org.now + DAY)),
        max_ttl_seconds=86400,
        get_user=lambda _, token: Account(token.signature.member_name),
    )
    assert answer.data["user"] == "alice"


@pytest.mark.parametrize(
    "mistake",
    [
        {"audience": ""},
        {"allowed_signers": ()},
        {"allowed_signers": "*@example.com"},
        {"allowed_signers": ["@example.com"]},
        {"allowed_signers": ["*.example.com"]},
        {"trust_anchors": ""},
        {"claims": {"role": None}},
        {"policy": Policy(audience=AUDIENCE, signers="*")},
    ],
)
def test_a_mistaken_configuration_lets_no_one_in(call, org, mistake):
    with pytest.raises(ImproperlyConfigured):
        call(header(bundle(org)), **mistake)
