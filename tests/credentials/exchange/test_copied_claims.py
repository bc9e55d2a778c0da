"""`copyClaims`: the verified token's claims, as strings, in what is signed and recorded."""

import base64
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from authority.veraid import KLIENTO_SERVICE_OID, kliento_plaintext
from authority.veraid.kliento_tokens import MAX_KLIENTO_BUNDLE_BYTES, read_kliento_plaintext
from credentials.exchange.plaintexts import Content
from credentials.models import SignatureSpec
from orgs.models import Event
from tests.support.api import refusal, spec_body
from tests.support.threads import while_signing
from tests.support.workloads import AUDIENCE, COPY, RUN, kliento_spec

NOT_COPIED = (400, "claims-not-copied")


@pytest.fixture
def save(tenants):
    def save(copy=COPY, **fields):
        body = kliento_spec(tenants.provider.issuer, copyClaims=copy, **fields)
        return tenants.as_alice.post(f"{tenants.alice.path}/signature-specs", body)

    return save


def signed(tenants, spec, **claims):
    response = tenants.exchange(spec, tenants.token(spec, **claims))
    return json.loads(tenants.verify(response, KLIENTO_SERVICE_OID).plaintext)


def dry_run(tenants, spec, **claims):
    report = tenants.as_alice.create(
        f"{spec['self']}/test", {"token": tenants.token(spec, **claims)}
    )
    return report["ok"], next(each for each in report["checks"] if each["name"] == "copyClaims")


def encoded(plaintext):
    return base64.b64encode(plaintext).decode()


def test_the_runs_claims_join_the_fixed_ones_and_are_recorded(tenants, save):
    spec = save(fixed={"role": "deploy"}).json()
    copied = {"iss": tenants.provider.issuer, "repository": "acme/app", "commit": "c0ffee"}

    token = signed(tenants, spec, **RUN, secret="not asked for")

    assert (spec["copyClaims"], spec["ttlSeconds"], spec["warnings"]) == (COPY, 300, [])
    assert token == {"audience": AUDIENCE, "claims": {"role": "deploy", **copied}}
    assert Event.objects.get(type="signature-bundle-issued").details["claims"] == copied
    assert dry_run(tenants, spec, **RUN)[1]["actual"] == copied
    assert signed(tenants, spec, repository="acme/lib")["claims"]["repository"] == "acme/lib"
    assert "commit" in dry_run(tenants, spec, repository="acme/lib")[1]["detail"]


@pytest.mark.any_database
def test_each_value_is_a_string_or_is_left_out(tenants, save):
    values = {"n": 7, "big": 2**70, "no": False, "empty": "", "list": ["a"], "real": 1.5}
    copy = {name: name for name in (*values, "absent", "k8s")} | {"ns": "/k8s/namespace"}

    claims = signed(tenants, save(copy).json(), **values, k8s={"namespace": "Ünï"})["claims"]

    del claims["iss"]
    assert claims == {"n": "7", "big": str(2**70), "no": "false", "empty": "", "ns": "Ünï"}


@pytest.mark.any_database
def test_no_claim_can_set_the_audience(tenants, save):
    hostile = '"},"audience":"https://bank.example","x":{"y":"\\'
    spec = save({"audience": "title", "claims": "title"}).json()

    token = signed(tenants, spec, title=hostile)

    assert token["audience"] == AUDIENCE
    assert token["claims"]["audience"] == token["claims"]["claims"] == hostile


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.dictionaries(st.text(max_size=9), st.text(max_size=30), min_size=1, max_size=4))
def test_any_text_reads_back_as_it_was(copied):
    content = Content.read(KLIENTO_SERVICE_OID, kliento_plaintext(AUDIENCE), COPY)
    assert read_kliento_plaintext(content.plaintext(copied, [])) == (AUDIENCE, copied)


def test_a_value_that_does_not_fit_refuses_the_exchange_and_spends_nothing(tenants, save):
    spec = save().json()
    assert signed(tenants, spec, sha="é" * 512)["claims"]["commit"] == "é" * 512

    for value, reason in ("é" * 513, "513 characters"), ("a\0b", "NUL"):
        response = tenants.exchange(spec, tenants.token(spec, sha=value))
        assert refusal(response) == NOT_COPIED
        assert '"commit"' in response.json()["detail"]
        assert reason in response.json()["detail"]
        assert dry_run(tenants, spec, sha=value)[0] is False

    assert Event.objects.filter(type="signature-bundle-issued").count() == 1
    assert "513 characters" in str(tenants.as_alice.read(f"{spec['self']}/refusals"))


@pytest.mark.any_database
def test_the_bundle_may_have_16_kib_and_not_a_byte_more(tenants, save):
    copy = {f"c{number}": "wide" for number in range(19)} | {"last": "last"}
    spec = save(copy, fixed={"pad": "x" * 3000}).json()

    def exchange(**claims):
        return tenants.exchange(spec, tenants.token(spec, **claims))

    wide, spare = divmod(MAX_KLIENTO_BUNDLE_BYTES - len(exchange(wide="", last="").content), 19 * 2)
    fitting = {"wide": "é" * wide, "last": "x" * spare}
    over = {**fitting, "last": "x" * (spare + 1)}

    assert len(exchange(**fitting).content) == MAX_KLIENTO_BUNDLE_BYTES
    assert refusal(exchange(**over)) == NOT_COPIED
    assert "16 KiB" in exchange(**over).json()["detail"]
    assert [dry_run(tenants, spec, **each)[0] for each in (fitting, over)] == [True, False]


@pytest.mark.any_database
def test_a_spec_that_could_mislead_is_not_saved(tenants, save):
    cases = {
        "Only a spec for Kliento": {"serviceOid": "1.2.3"},
        "must be a Kliento token": {"plaintext": encoded(b"Hello world")},
        "Kliento token such": {"plaintext": encoded(b'{"audience": "a", "n": 1e999}')},
        '"commit" too': {"fixed": {"commit": "x"}},
        '"iss" too': {"fixed": {"iss": "x"}},
        "always the token's issuer": {"copy": {"iss": "sub"}},
        "at most 20": {"copy": {f"c{n}": "sub" for n in range(21)}},
        "no space": {"copy": {"a b": "sub"}},
        "no =": {"copy": {"a=b": "sub"}},
        "1 to 64": {"copy": {"": "sub"}},
        "no first /": {"copy": {"/a": "sub"}},
        "name a claim": {"copy": {"a": ["sub"]}},
        "printable": {"copy": {"a": ""}},
        "JSON Pointer": {"copy": {"a": "/x~y"}},
        "Send an object": {"copy": ["sub"]},
    }
    for reason, fields in cases.items():
        response = save(**fields)
        assert refusal(response) == (400, "invalid-request"), reason
        assert reason in response.json()["errors"]["copyClaims"][0]
    assert not SignatureSpec.objects.exists()


def test_an_edit_is_checked_with_what_it_keeps_and_counts_at_once(tenants, save):
    spec = save().json()

    def edit(**changes):
        return tenants.as_alice.patch(spec["self"], changes).status_code

    assert edit(serviceOid="1.2.3") == 400
    assert edit(plaintext=encoded(kliento_plaintext(AUDIENCE, {"commit": "x"}))) == 400
    assert edit(**tenants.as_alice.read(spec["self"])) == 204
    with while_signing(lambda: edit(copyClaims={"rev": "sha"}, ttlSeconds=60)):
        assert signed(tenants, spec, **RUN)["claims"].keys() == {"iss", "rev"}
    assert edit(copyClaims=None) == 204
    assert signed(tenants, spec, **RUN) == {"audience": AUDIENCE}
    assert SignatureSpec.objects.values_list("ttl_seconds", "copy_claims").get() == (60, None)


@pytest.mark.any_database
def test_a_plaintext_that_hopes_for_claims_gets_a_warning(tenants, save):
    def warnings(plaintext):
        body = spec_body(tenants.provider.issuer, plaintext=plaintext)
        return tenants.as_alice.create(f"{tenants.alice.path}/signature-specs", body)["warnings"]

    for plaintext in b"run ${run_id}", b"${{ github.sha }}", b"{{repository}}":
        assert "use copyClaims" in warnings(plaintext)[0]
    assert warnings(b'{"a":{"b":{}}} costs $5') == []
    assert '"level" is not a string' in save(fixed={"level": 3}).json()["warnings"][0]
