import json
import re
import subprocess

import pytest
import yaml

from authority.admin.pages import list_url, url_of
from authority.config import current_config
from authority.veraid import KLIENTO_SERVICE_OID, TEST_SERVICE_OID, verify_kliento_bundle
from credentials.models import SignatureSpec
from credentials.specs.admin.condition_rows import Row, as_rows
from credentials.specs.admin.presets import PLATFORMS, platform_of, snippet_for
from orgs.models import ImportToken
from tests.support.api import WORKLOAD
from tests.support.platforms import PLATFORMS as REAL

pytestmark = pytest.mark.any_database


@pytest.fixture
def add(tenants, browser):
    def submit(platform="other", **changes):
        url = list_url(SignatureSpec, "add", member=tenants.alice.id, platform=platform)
        form = {
            "provider_issuer_url": tenants.provider.issuer,
            "jwt_subject_value": WORKLOAD,
            "service_oid": TEST_SERVICE_OID,
            "plaintext_kind": "text",
            **browser.read(url).context["form"].initial,
        }
        if "claims" not in changes:
            rows = as_rows(form.pop("claims", None))
            form |= typed_rows(*((*row[:2], "\r\n".join(row.values)) for row in [*rows, Row()]))
        return browser.submit(url, **{**form, **changes})

    return submit


def saved(tenants):
    return tenants.as_root.read(SignatureSpec.objects.get().path)


@pytest.mark.parametrize("name", ["github", "gitlab", "google", "kubernetes", "entra-v1"])
def test_a_preset_accepts_its_platforms_token_and_no_impostors(tenants, browser, add, name):
    real, preset = REAL[name], PLATFORMS[name.removesuffix("-v1")]
    typed = {
        "provider_issuer_url": preset.initial.get("provider_issuer_url", real.issuer),
        "jwt_subject_value": real.binding["jwtSubjectValue"],
        "audience": real.binding.get("audience", ""),
        "jwks": json.dumps(tenants.provider.jwks),
    }
    page = add(name.removesuffix("-v1"), **typed)
    spec = SignatureSpec.objects.get()
    token = real.token(tenants.provider, spec.exchange_url, ref="refs/heads/main")
    impostor = real.impostor_token(tenants.provider, spec.exchange_url)

    assert f"{preset.name}: paste this" in page.words
    assert "Accepted" in browser.submit(url_of(spec), token=f"Bearer {token}\r\n").words
    assert "Failed claim:" in browser.submit(url_of(spec), token=impostor).words
    assert tenants.verify(tenants.exchange(saved(tenants), token)).member_name == "alice"


@pytest.mark.parametrize(
    ("name", "claim", "events"),
    [
        ("github", "event_name", ["pull_request_target", "workflow_run", "issue_comment"]),
        ("gitlab", "pipeline_source", ["merge_request_event", "trigger"]),
    ],
)
def test_a_preset_refuses_runs_that_strangers_can_start(tenants, add, name, claim, events):
    real, jwks = REAL[name], json.dumps(tenants.provider.jwks)
    add(name, jwt_subject_value=real.binding["jwtSubjectValue"], jwks=jwks)
    spec = saved(tenants)
    for event in ["push", *events]:
        claims = {"ref": "refs/heads/main", claim: event}
        token = real.token(tenants.provider, spec["exchangeUrl"], **claims)
        assert tenants.exchange(spec, token).status_code == (200 if event == "push" else 401)


@pytest.mark.parametrize(
    "name", ["github", "gitlab", "buildkite", "circleci", "aws", "google", "kubernetes", "entra-v1"]
)
def test_an_audience_stays_a_value_in_its_snippet(provider, tmp_path, name):
    audience = "a'b\"\n$(touch ran) `touch ran` ${{ secrets.X }}: #"
    spec = SignatureSpec(auth={**REAL[name].auth(provider), "audience": audience})
    script = snippet_for(spec)
    if name == "github":
        assert "${{" not in script
        script = yaml.safe_load(script)["steps"][0]["run"]
    elif name == "gitlab":
        job = yaml.safe_load(script)["sign"]
        assert job["id_tokens"]["TOKEN"]["aud"] == audience
        [script] = job["script"]
    elif name == "kubernetes":
        pod = yaml.safe_load(script)
        assert (
            pod["volumes"][0]["projected"]["sources"][0]["serviceAccountToken"]["audience"]
            == audience
        )
        script = pod["containers"][0]["command"][-1]
    programs = ("curl", "jq", "az", "cat", "aws", "circleci", "agent")
    stand_ins = "".join(f'{each}() {{ echo "$@"; }}; ' for each in programs)
    script = script.replace("buildkite-agent", "agent")  # A function's name has no hyphen.

    said = subprocess.check_output(["sh", "-ec", stand_ins + script], cwd=tmp_path, text=True)

    assert said.endswith(f"-o bundle.der {spec.exchange_url}\n")
    assert list(tmp_path.iterdir()) == []
    assert platform_of(spec.auth) is PLATFORMS[name.removesuffix("-v1")]


@pytest.mark.parametrize(
    ("kind", "typed", "signed"),
    [("text", " é\r\nb\r\n", " é\nb\n".encode()), ("base64", "/wAN\r\nCg==", b"\xff\0\r\n")],
)
def test_the_plaintext_is_what_was_meant(tenants, add, kind, typed, signed):
    add(plaintext_kind=kind, plaintext=typed)

    assert tenants.verify(tenants.exchange(saved(tenants))).plaintext == signed


def test_a_kliento_audience_makes_a_kliento_token(tenants, add):
    add(plaintext_kind="kliento", plaintext="https://api.example\r\n", service_oid="")

    bundle, anchors = tenants.exchange(saved(tenants)).content, current_config().trust_anchors
    assert verify_kliento_bundle(bundle, "https://api.example", trust_anchors=anchors)
    assert saved(tenants)["serviceOid"] == KLIENTO_SERVICE_OID


def test_every_option_is_saved_under_its_api_name(tenants, add):
    options = {"single_use": "on", "require_dpop": "on", "max_token_age_seconds": 60}
    add(jwks_uri=tenants.provider.jwks_uri, claims='{"a": ["b"]}', audience="c", **options)

    assert saved(tenants)["auth"] == {
        "type": "oidc-discovery",
        "providerIssuerUrl": tenants.provider.issuer,
        "jwtSubjectClaim": "sub",
        "jwtSubjectValue": WORKLOAD,
        "claims": {"a": ["b"]},
        "audience": "c",
        "jwksUri": tenants.provider.jwks_uri,
        "singleUse": True,
        "maxTokenAgeSeconds": 60,
        "requireDpop": True,
    }


def test_each_mistake_shows_on_its_field(add):
    for field, mistake in [
        ("provider_issuer_url", {"provider_issuer_url": "nowhere"}),
        ("jwt_subject_claim", {"jwt_subject_claim": "aud"}),
        ("jwt_subject_value", {"jwt_subject_value": "x" * 3000}),
        ("claims", {"claims": "{"}),
        ("claims", {"claims": '{"a": 1, "a": 2}'}),
        ("claims", {"claims": '{"\\ud800": 1}'}),
        ("claims", {"claims": '{"a": "\\ud800"}'}),
        ("claims", {"claims": '{"a": {"regex": "b"}}'}),
        ("jwks", {"jwks": '{"keys": [{"kty": "RSA", "d": "hush-hush"}]}'}),
        ("jwks", {"jwks": '{"keys": [{"d": "hush-hush"}]}', "service_oid": ""}),
        ("ttl_seconds", {"ttl_seconds": 3601}),
        ("service_oid", {"service_oid": ""}),
        ("service_oid", {"plaintext_kind": "kliento", "plaintext": "https://api.example"}),
        ("plaintext", {"plaintext_kind": "base64", "plaintext": "*"}),
        ("plaintext", {"plaintext": "x" * 9000}),
        ("audience", {"platform": "entra"}),
    ]:
        page = add(**mistake)

        assert list(page.context["form"].errors) == [field], mistake
        assert "hush-hush" not in page.text
    assert not SignatureSpec.objects.exists()


def typed_rows(*rows):
    columns = ("claims_claim", "claims_comparison", "claims_values")
    return dict(zip(columns, map(list, zip(*rows, strict=True)), strict=True))


def test_conditions_are_typed_as_rows(tenants, add):
    rows = typed_rows(
        (" ref ", "matches", "refs/tags/v*\r\n"),
        ("", "is", " "),
        ("env", "is", "prod, eu\r\n\r\n staging "),
        ("team", "is", "a*"),
    )

    page = add(**rows)

    claims = {"ref": {"glob": "refs/tags/v*"}, "env": ["prod, eu", "staging"], "team": "a*"}
    assert saved(tenants)["auth"]["claims"] == claims
    assert 'ref matches "refs/tags/v*" env is "prod, eu" or "staging"' in page.words


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ([("", "is", "kept")], "Name the claim"),
        ([("kept", "is", "")], "needs a value"),
        ([("a", "is", "b"), ("a", "is", "kept")], "has two rows"),
        ([("kept", "matches", "a*\nb*")], "only one pattern"),
        ([("kept", "is", "a\tb")], "printable"),
    ],
)
def test_a_mistake_in_a_row_is_named_and_the_rows_stay(add, rows, complaint):
    form = add(**typed_rows(*rows)).context["form"]

    assert complaint in form.errors["claims"][0]
    assert "kept" in str(form["claims"])
    assert not SignatureSpec.objects.exists()


def test_choosing_a_preset_keeps_what_was_typed(add):
    typed = {"jwt_subject_value": "42", "plaintext": "Mine", "single_use": "on"}
    github = PLATFORMS["github"].initial
    rows = typed_rows(("ref", "is", "refs/heads/main"), ("ref_protected", "is", "false"))
    secret = '{"keys": [{"kty": "RSA", "d": "hush-hush"}]}'

    page = add(
        "gitlab",
        previous_preset="github",
        provider_issuer_url=github["provider_issuer_url"],
        jwt_subject_claim="mine",
        jwks=secret,
        **typed,
        **rows,
    )

    form = page.context["form"]
    assert {name: form.data[name] for name in typed} == typed
    assert form["provider_issuer_url"].value() == "https://gitlab.com"
    assert form["jwt_subject_claim"].value() == "mine"
    assert [(row.claim, row.values) for row in form["claims"].value()] == [
        ("ref_protected", ("false",)),
        ("pipeline_source", ("push", "web")),
    ]
    assert "subject claim that you typed was kept. This preset would have project_id" in page.words
    assert "hush-hush" not in page.text
    assert (form.errors, SignatureSpec.objects.exists()) == ({}, False)


@pytest.mark.parametrize(
    ("typed", "oid"), [("test", TEST_SERVICE_OID), (" Kliento ", KLIENTO_SERVICE_OID)]
)
def test_a_service_may_be_given_by_name(tenants, browser, add, typed, oid):
    add(service_oid=typed)
    browser.submit(url_of(tenants.alice, "token"), service_oid=typed)

    assert saved(tenants)["serviceOid"] == ImportToken.objects.get().service_oid == oid


@pytest.mark.parametrize(
    ("claims", "shown"),
    [
        ({"exp": 86_400, "nbf": 0}, "1970-01-02 00:00:00 UTC"),
        ({"exp": 10**30, "iat": "noon"}, '"noon"'),
        ({"sub": None, "aud": None}, f'"{WORKLOAD}" missing'),
    ],
)
def test_a_token_test_shows_no_unix_time_and_no_null(tenants, browser, claims, shown):
    spec = tenants.add_spec(maxTokenAgeSeconds=60)
    token = tenants.provider.mint(spec["exchangeUrl"], **claims)

    words = browser.submit(url_of(SignatureSpec.objects.get()), token=token).words

    table = words.partition("Result Check Expected Actual")[2].partition("The spec")[0]
    assert shown in table
    assert not re.search(r"null|None|\b\d{10}\b|[{}]", table)


def test_a_deleted_spec_stops_exchanging(tenants, browser):
    spec = tenants.add_spec()

    browser.submit(url_of(SignatureSpec.objects.get(), "delete"), confirmed="yes")

    assert tenants.exchange(spec).status_code == 404
