"""The admin's form, for specs that copy claims, attest files or open the API."""

import json

import pytest

from authority.admin.pages import list_url, url_of
from authority.config import current_config
from authority.veraid import ATTESTATION_SERVICE_OID
from credentials.models import SignatureSpec
from credentials.specs.admin.condition_rows import as_rows
from credentials.specs.admin.presets import PLATFORMS, platform_of
from credentials.specs.warnings import warnings_for
from tests.support.api import WORKLOAD, bearer, exchange_path
from tests.support.platforms import PLATFORMS as REAL
from tests.support.workloads import COPY, SUBJECT, attestation_spec, holding, kliento_spec

pytestmark = pytest.mark.any_database

CIRCLECI = "oidc.circleci.com/"


def as_typed(form, **changes):
    """What a browser would send back, with a value for any condition that lacks one."""
    typed = {field.name: field.value() for field in form if field.value() not in (None, False)}
    rows = as_rows(typed.pop("claims", None))
    return {
        **typed,
        "claims_claim": [row.claim for row in rows],
        "claims_comparison": [row.comparison for row in rows],
        "claims_values": ["\r\n".join(row.values or ["github.com/acme/app"]) for row in rows],
        **changes,
    }


@pytest.fixture
def add(tenants, browser):
    def add(platform="other", **changes):
        url = list_url(SignatureSpec, "add", member=tenants.admin.id, platform=platform)
        rules = {"provider_issuer_url": tenants.provider.issuer, "jwt_subject_value": WORKLOAD}
        return browser.submit(url, **as_typed(browser.read(url).context["form"], **rules | changes))

    return add


def saved(tenants):
    return tenants.as_root.read(SignatureSpec.objects.get().path)


# By platform: a claim that its preset copies, and runs that someone else can start.
RUNS = {
    "github": ({"repository": "acme/app"}, []),
    "gitlab": ({"project_path": "acme/app"}, []),
    "buildkite": (
        {"commit": "9f31820", "build_number": "41"},
        [{"build_branch": "stranger:main"}, {"build_source": "trigger_job"}],
    ),
    "circleci": (
        {"vcs-origin": "github.com/acme/app"},
        [
            {f"{CIRCLECI}ssh-rerun": True},
            {f"{CIRCLECI}vcs-origin": "github.com/stranger/app"},
            {f"{CIRCLECI}vcs-ref": None},
        ],
    ),
    "aws": ({"sub": REAL["aws"].claims["sub"]}, []),
    "kubernetes": ({"namespace": "billing"}, []),
}


@pytest.mark.parametrize("name", RUNS)
def test_a_preset_attests_its_own_runs_with_their_claims(tenants, add, name):
    real, (copied, strangers) = REAL[name], RUNS[name]
    page = add(
        name,
        provider_issuer_url=real.issuer,
        jwt_subject_value=real.binding["jwtSubjectValue"],
        jwks=json.dumps(tenants.provider.jwks),
        plaintext_kind="attestation",
    )
    spec = saved(tenants)

    def attest(**claims):
        token = real.token(tenants.provider, spec["exchangeUrl"], ref="refs/heads/main", **claims)
        body = {"subject": [SUBJECT]}
        return tenants.as_nobody.post(exchange_path(spec), body, headers=bearer(token))

    assert f"{PLATFORMS[name].name}: paste this" in page.words
    assert (f"veraid attest {spec['exchangeUrl']}" in page.words, spec["warnings"]) == (True, [])
    statement = json.loads(tenants.verify(attest(), ATTESTATION_SERVICE_OID).plaintext)
    assert copied.items() <= statement["predicate"]["claims"].items()
    for claims in [*strangers, {real.binding["jwtSubjectClaim"]: "other"}]:
        assert attest(**claims).status_code == 401, claims


def test_circleci_asks_for_the_repository(add):
    page = add("circleci", plaintext_kind="attestation", claims_values=["", "main", "false"])
    assert f'"{CIRCLECI}vcs-origin" needs a value' in page.words


def test_only_a_presets_own_claims_give_way_to_plain_text(tenants, add):
    text = {"plaintext": "Hello", "service_oid": "test"}
    assert "Only a spec for Kliento" in add("github", **text, copy_claims="ref").words
    assert (
        '"ref" has two lines' in add(plaintext_kind="attestation", copy_claims="ref\nref=x").words
    )
    assert "Leave this empty" in add(plaintext_kind="attestation", plaintext="Hello").words
    add("github", **text)
    assert saved(tenants)["copyClaims"] is None
    SignatureSpec.objects.all().delete()
    add("github", plaintext='{"audience": "a", "claims": {"b": "c"}}', service_oid="kliento")
    assert saved(tenants)["copyClaims"]["commit"] == "sha"


def test_another_preset_replaces_the_claims_unless_they_were_typed(add):
    def switched(copy_claims):
        page = add("aws", previous_preset="google", copy_claims=copy_claims)
        return page.context["form"]["copy_claims"].value()

    assert (switched("email\r\nsub"), switched("email")) == ("sub", "email")


def test_the_form_opens_the_api(tenants, add):
    assert "Tick what the workload may do" in add(plaintext_kind="api").words
    for_partner = add(plaintext_kind="kliento", plaintext="https://a.example", api_scopes=["read"])
    assert "Only a Kliento spec for the audience" in for_partner.words

    page = add(plaintext_kind="api", api_scopes=["read"], copy_claims=" commit = sha \r\n\r\nref")

    spec = saved(tenants)
    assert "VERAID_EXCHANGE_URL=" in page.words
    assert spec["copyClaims"] == {"commit": "sha", "ref": "ref"}
    assert holding(tenants.exchange(spec).content).read("/me")["caller"]["scopes"] == ["read"]


def test_saving_or_copying_an_untouched_form_changes_nothing(tenants, browser):
    issuer, url = tenants.provider.issuer, current_config().public_url
    for body in (
        attestation_spec(issuer),
        kliento_spec(issuer, copyClaims=COPY, fixed={"role": "deploy"}),
        kliento_spec(issuer, url, apiScopes=["read", "events"]),
        kliento_spec(issuer, f"{url}/", apiScopes=["manage"]),
    ):
        made = tenants.as_root.create(f"{tenants.admin.path}/signature-specs", body)
        for page in "edit", "duplicate":
            at = url_of(SignatureSpec.objects.get(pk=made["id"]), page)
            browser.submit(at, **as_typed(browser.read(at).context["form"]))
            now = tenants.as_root.read(SignatureSpec.objects.latest("id").path)
            assert {name: now[name] for name in body} == body
        assert now["id"] != made["id"]
    assert {spec.revision for spec in SignatureSpec.objects.all()} == {0}


def auth(issuer, claim="sub", **claims):
    rules = {"jwtSubjectClaim": claim, "jwtSubjectValue": "x", "claims": claims}
    return {"providerIssuerUrl": issuer, **rules}


@pytest.mark.parametrize(
    "host", ["login.microsoftonline.us", "sts.chinacloudapi.cn", "login.partner.microsoftonline.cn"]
)
def test_entras_national_clouds_get_its_snippet(host):
    assert platform_of(auth(f"https://{host}/tenant/")) is PLATFORMS["entra"]
    assert host in PLATFORMS["entra"].advice


def test_a_rule_that_strangers_can_meet_gets_a_warning():
    def warnings(*arguments, **claims):
        return " ".join(warnings_for(SignatureSpec(auth=auth(*arguments, **claims))))

    buildkite, circleci = REAL["buildkite"].issuer, REAL["circleci"].issuer
    assert "Any Buildkite customer" in warnings(buildkite, "pipeline_slug")
    assert warnings(buildkite, "pipeline_slug", organization_slug="acme") == ""
    assert "run again with SSH" in warnings(circleci)
    assert warnings(circleci, **{"/oidc.circleci.com~1ssh-rerun": False}) == ""
