import json
import subprocess

import pytest
import yaml

from authority.admin.pages import list_url, url_of
from authority.config import current_config
from authority.veraid import KLIENTO_SERVICE_OID, TEST_SERVICE_OID, verify_kliento_bundle
from credentials.admin.presets import PLATFORMS, platform_of, snippet_for
from credentials.models import SignatureSpec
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


@pytest.mark.parametrize("name", ["github", "gitlab", "google", "kubernetes", "entra-v1"])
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
    stand_ins = "".join(f'{each}() {{ echo "$@"; }}; ' for each in ("curl", "jq", "az", "cat"))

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


def test_a_deleted_spec_stops_exchanging(tenants, browser):
    spec = tenants.add_spec()

    browser.submit(url_of(SignatureSpec.objects.get(), "delete"), confirmed="yes")

    assert tenants.exchange(spec).status_code == 404
