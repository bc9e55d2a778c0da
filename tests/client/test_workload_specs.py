"""Specs that copy claims, attest or open the API: in commands, in org files, and with no secret."""

import pytest
import yaml

from authority.veraid import ATTESTATION_SERVICE_OID
from tests.support.api import WORKLOAD
from tests.support.workloads import AUDIENCE, COPY, RUN, attestation_spec, kliento_spec

pytestmark = pytest.mark.any_database


@pytest.fixture
def create(run, alice, provider):
    rules = "--issuer", provider.issuer, "--subject", f"sub={WORKLOAD}"
    return lambda *options: run("spec", "create", alice["self"], *rules, *options, "--json").json


@pytest.fixture
def own_spec(server, hosted, provider):
    ci = server.add_member(hosted, "ci", "ORG_ADMIN")
    body = kliento_spec(provider.issuer, server.url, name="apply", apiScopes=["manage"])
    return server.root.create(ci["signatureSpecs"], body)


@pytest.fixture
def pipeline(in_process, server, own_spec):
    """It has the platform's token and the exchange URL, and nothing else."""
    url = own_spec["exchangeUrl"]
    return in_process.using(VERAID_EXCHANGE_URL=url, VERAID_TOKEN=server.token(own_spec))


def specs_in(document, name):
    return next(each for each in document["members"] if each["name"] == name)["specs"]


def test_the_command_makes_shows_tests_and_edits_each_kind(run, server, create):
    spec = create("--service", "attestation", "--copy-claim", "ref", "--copy-claim", "commit = sha")
    url = spec["exchangeUrl"]
    assert (spec["serviceOid"], spec["plaintext"]) == (ATTESTATION_SERVICE_OID, "")
    assert "commit=sha, ref" in run("spec", "show", url).out
    assert "c0ffee" in run.using(VERAID_TOKEN=server.token(spec, **RUN))("spec", "test", url).out

    run("spec", "update", url, "--copy-claim", "repository", "--drop-copy-claim", "ref")
    assert server.root.read(spec["self"])["copyClaims"] == COPY
    assert "copies no claim" in run.run("spec", "update", url, "--drop-copy-claim", "x").failure(2)
    run.file("spec.json", run("spec", "show", url, "--json").out)
    run("spec", "update", url, "--from", "spec.json")

    api = create("--api-scope", "read", "--api-scope", "events,verify")
    assert api["apiScopes"] == ["read", "events", "verify"]
    run("spec", "update", api["exchangeUrl"], "--no-api-scopes")
    assert server.root.read(api["self"])["apiScopes"] is None


def test_an_export_shows_each_url_and_applies_unchanged(server, alice, provider, export, apply):
    bodies = [
        attestation_spec(provider.issuer, name="release"),
        kliento_spec(provider.issuer, copyClaims={"no": "007"}),
        kliento_spec(provider.issuer, server.url, name="apply", apiScopes=["read"]),
    ]
    specs = [server.root.create(alice["signatureSpecs"], body) for body in bodies]
    mimic = server.add_spec(alice, plaintext=f"a\n        id: {specs[0]['id']}\n".encode())

    written = export()

    for spec in [*specs, mimic]:
        assert written.count(spec["exchangeUrl"]) == 1
        assert f"id: {spec['id']}\n        # {spec['exchangeUrl']}\n" in written
    assert "already matches" in apply(written).err
    release = specs_in(yaml.safe_load(written), "alice")[1]
    assert (release["copyClaims"], release.keys() & {"text", "plaintext"}) == (COPY, set())


def test_a_file_makes_them_and_changes_one_kind_into_another(
    server, alice, provider, domain, apply
):
    auth = {"providerIssuerUrl": provider.issuer, "jwtSubjectClaim": "sub", "jwtSubjectValue": "x"}

    def applied(**spec):
        members = [{"name": "alice", "specs": [{"name": "ci", "auth": auth, **spec}]}]
        return apply({"org": domain, "members": members})

    assert applied(serviceOid="attestation", copyClaims=COPY).code == 0
    token = f'{{"audience": "{AUDIENCE}"}}'
    changed = applied(serviceOid="kliento", text=token, copyClaims={"commit": "sha"})
    assert 'copyClaims.repository: "repository" -> (not set)' in changed.out
    assert "Leave it out" in applied(serviceOid="attestation", text="x").failure(2)
    assert "apiScopes: Only" in applied(
        serviceOid="kliento", text=token, apiScopes=["read"]
    ).failure(2)
    assert "no value" in applied(serviceOid="attestation", copyClaims={"ref": None}).failure(2)
    assert applied(serviceOid="attestation").code == 0
    [stored] = server.root.read_all(alice["signatureSpecs"])
    assert (stored["copyClaims"], stored["plaintext"]) == (None, "")


def test_a_pipeline_applies_its_org_with_no_secret(pipeline, server, own_spec, domain, run):
    pipeline("export", domain, "-o", "org.yaml")
    document = yaml.safe_load((pipeline.directory / "org.yaml").read_text())
    document["members"].append({"name": "zoe"})
    [spec] = specs_in(document, "ci")

    def applied(**changes):
        spec.update(changes)
        pipeline.file("org.yaml", yaml.safe_dump(document))
        return pipeline("apply", "org.yaml").out

    # Its own spec comes last, since that change ends its bundle. It then gets another.
    assert applied(ttlSeconds=120, apiScopes=["manage", "read"]).startswith("+ member zoe")
    document["members"].append({"name": "zoltan"})
    assert applied(ttlSeconds=60, apiScopes=["manage"]).startswith("+ member zoltan")
    assert f"Via: spec:{own_spec['id']}" in pipeline("whoami").out
    for named in (f"ci@{domain}", "apply"), (domain, "apply"), [own_spec["exchangeUrl"]]:
        assert "member-created" in run("spec", "changes", *named).out
    applied(disabled=True)
    assert "signature-spec-disabled" in pipeline.run("whoami").failure(1)


def test_an_old_file_does_not_give_scopes_back(server, own_spec, export, apply):
    written = export()
    server.root.patch(own_spec["self"], {"apiScopes": ["read"]})

    assert "held back" in apply(written).out
    assert server.root.read(own_spec["self"])["apiScopes"] == ["read"]


def test_scopes_that_the_file_removes_go_even_if_others_are_held(server, own_spec, exported, apply):
    server.root.patch(own_spec["self"], {"apiScopes": ["read", "events", "offers"]})
    document = exported()
    server.root.patch(own_spec["self"], {"apiScopes": ["read", "offers"]})
    specs_in(document, "ci")[0]["apiScopes"] = ["read", "events"]

    assert apply(document).code == 1
    assert server.root.read(own_spec["self"])["apiScopes"] == ["read"]


def test_runs_that_the_file_shuts_out_get_nothing_of_it(server, own_spec, exported, apply):
    def accepting(*events):
        return {**own_spec["auth"], "claims": {"event_name": list(events)}}

    server.root.patch(own_spec["self"], {"apiScopes": ["read"], "auth": accepting("pull", "cron")})
    document = exported()
    server.root.patch(own_spec["self"], {"auth": accepting("pull")})
    before, [spec] = server.root.read(own_spec["self"]), specs_in(document, "ci")
    spec["auth"]["claims"] = {"event_name": "push"}
    spec.update(apiScopes=["manage"], copyClaims=COPY, ttlSeconds=60)

    assert apply(document).out.count("held back") == 3
    assert server.root.read(own_spec["self"]) == {**before, "ttlSeconds": 60}


def test_a_workload_can_narrow_its_own_spec_and_edit_it_at_once(
    pipeline, server, own_spec, exported
):
    document = exported()
    specs_in(document, "ci")[0].update(apiScopes=["read"], ttlSeconds=60)
    pipeline.file("org.yaml", yaml.safe_dump(document))

    pipeline("apply", "org.yaml")

    stored = server.root.read(own_spec["self"])
    assert (stored["apiScopes"], stored["ttlSeconds"]) == (["read"], 60)


def test_the_bundle_goes_only_to_its_own_server(pipeline, server, mock, run):
    elsewhere = pipeline.using(VERAID_URL=mock.url).run("whoami")

    assert ("none is sent there" in elsewhere.failure(2), mock.requests) == (True, [])
    assert "not a spec's exchange URL" in pipeline.using(VERAID_EXCHANGE_URL=server.url).run(
        "whoami"
    ).failure(2)
    with_secret = pipeline.using(VERAID_ADMIN_TOKEN=run.environment["VERAID_ADMIN_TOKEN"])
    assert "a super admin. Via: jwt" in with_secret("whoami").out
