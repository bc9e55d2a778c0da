"""A replica of the last release, running beside this version on one database."""

import pytest

from authority.veraid import ATTESTATION_SERVICE_OID
from tests.support.api import Api, refusal, spec_body
from tests.support.bridge import ask
from tests.support.command import InProcess, signed_in
from tests.support.earlier_release import check_out
from tests.support.presentations import trust
from tests.support.programs import free_port
from tests.support.wallets import DISPLAY, IssuingOrg
from tests.support.workloads import COPY, attestation_spec, holding, kliento_spec

pytestmark = pytest.mark.slow

LAST_RELEASE = "70ff915561ed262de2cae0b1e7b745ce336bf0c6"


@pytest.fixture
def old(installation, tmp_path_factory):
    """It starts first, so this version migrates the database while it serves."""
    ours = installation.manage
    installation.manage = check_out(LAST_RELEASE, tmp_path_factory.mktemp("release"))
    replica = installation.serve("--no-worker")
    installation.manage = ours
    return replica


def test_it_issues_and_deletes_after_the_migrations(installation, old):
    org, neighbour = old.add_org(), old.add_org("other.example")
    alice, issuer = old.add_member(org), IssuingOrg(old.root, org["self"])
    spec = old.add_spec(alice)
    badge = issuer.issue(member_id=alice["id"])
    trust(issuer, org=neighbour["name"])

    new = installation.serve("--no-worker")

    assert old.exchange(spec).status_code == 200
    assert issuer.verify(issuer.issue())
    assert old.root.delete(alice["self"]).status_code == 204
    assert issuer.is_revoked(badge)
    for each in neighbour, org:
        assert old.root.delete(f"{each['self']}?cascade=true").status_code == 204
    assert new.root.read("/orgs")["results"] == []


def test_it_refuses_a_scoped_key_and_its_withdrawals_count(installation, old, tmp_path):
    new = installation.serve("--no-worker")
    admin = new.add_member(new.add_org(), role="ORG_ADMIN")
    full, limited = (
        new.root.create(admin["apiKeys"], {"name": "ci", "scopes": [scope]})["key"]
        for scope in ("manage", "read")
    )
    on_old, on_new = (signed_in(InProcess(tmp_path), replica) for replica in (old, new))

    assert Api({"X-API-Key": full}, old.url).get("/me").status_code == 200
    assert Api({"X-API-Key": limited}, new.url).get("/me").status_code == 200
    assert refusal(Api({"X-API-Key": limited}, old.url).get("/me")) == (401, "api-key-invalid")
    create = ("member", "api-key", "create", "alice@example.com", "--name", "ci", "--scope", "read")
    assert "That key has been revoked" in on_old.run(*create).failure(1)
    assert len(new.root.read_all(admin["apiKeys"])) == 2

    on_old("export", "example.com", "-o", "org.yaml")
    assert "too old" in on_old("apply", "org.yaml").err
    old.root.patch(admin["self"], {"role": "REGULAR"})
    assert on_new.run("apply", "org.yaml").code == 1
    assert new.root.read(admin["self"])["role"] == "REGULAR"


def test_it_keeps_cards_and_notifications_and_answers_for_no_orgs_own_server(
    installation, tmp_path_factory, tmp_path
):
    port = free_port()
    installation.environment["AUTHORITY_PUBLIC_URL"] = f"http://127.0.0.1:{port}"
    new = installation.serve("--no-worker", port=port)
    installation.manage = check_out(LAST_RELEASE, tmp_path_factory.mktemp("release"))
    old = installation.serve("--no-worker")
    issuer = IssuingOrg(new.root, new.add_org()["self"], "haip")
    issuer.change(signedMetadata=True)
    type = issuer.add_type("pass", display=DISPLAY)

    # It would send the holder back with the shared server's `iss`, so it finds no such request.
    wallet = issuer.start(type=type, flow="authorization-code").discover()
    wallet.push()
    for api, status in ((old.nobody, 400), (new.nobody, 303), (old.nobody, 400)):
        wallet.api = api
        assert wallet.submit().status_code == status
    assert wallet.token().status_code == 404
    wallet.token_path = "/v1/token"
    assert issuer.verify(wallet.collect())  # It redeems the code, and gives no notification id.
    assert (wallet.notification_id, wallet.notify().status_code) == (None, 404)

    (notifying := issuer.start(type=type)).collect()
    assert notifying.notify().status_code == 204
    assert old.root.patch(issuer.path, {"oidcBridge": True}).status_code == 204
    assert old.root.patch(type["self"], {"display": []}).status_code == 405
    assert old.root.read_all(f"{issuer.path}/events?limit=5")
    assert issuer.api.read(issuer.path)["signedMetadata"] is True
    assert issuer.api.read(type["self"])["display"] == DISPLAY
    assert issuer.api.read(notifying.offer["self"])["notification"] == "credential_accepted"

    on_old, on_new = (signed_in(InProcess(tmp_path), replica) for replica in (old, new))
    restyle = ("wallet", "type", "update", issuer.name, "pass", "--description", "x")
    assert "too old" in on_old.run(*restyle).failure(1)
    assert "too old" in on_old.run("org", "update", issuer.name, "--signed-metadata").failure(1)
    create = ("wallet", "type", "create", issuer.name, "new", "--claim", "a", "--card-name", "New")
    assert "too old" in on_old(*create).err
    on_new("export", issuer.name, "-o", "org.yaml")
    warnings = on_old("apply", "org.yaml").err
    assert "too old for `display`" in warnings
    assert "too old for `signedMetadata`" in warnings


def test_it_signs_nothing_for_a_spec_that_it_does_not_understand(
    installation, old, provider, tmp_path
):
    alice = old.add_member(old.add_org(oidcBridge=True))
    earlier = old.add_spec(alice, service_oid=ATTESTATION_SERVICE_OID)
    edited = old.root.create(alice["signatureSpecs"], kliento_spec(provider.issuer))
    assert old.exchange(edited).status_code == 200  # It now remembers the spec.
    new = installation.serve("--no-worker", AUTHORITY_PUBLIC_URL=old.url)
    new.root.patch(edited["self"], {"copyClaims": COPY})
    bodies = (
        attestation_spec(provider.issuer, copyClaims=None),
        kliento_spec(provider.issuer, old.url, apiScopes=["manage"]),
        kliento_spec(provider.issuer, f"{old.url}/token", copyClaims=COPY),
    )
    specs = [earlier, edited, *(new.root.create(alice["signatureSpecs"], each) for each in bodies)]

    for spec in specs:
        assert old.exchange(spec).status_code == 401
        for change in {"ttlSeconds": 60}, {"auth": spec["auth"], "disabled": False}:
            old.root.patch(spec["self"], change)
        assert old.exchange(spec).status_code == 401
        assert new.root.read(spec["self"])["ttlSeconds"] == 300
    forging = spec_body(provider.issuer, service_oid=ATTESTATION_SERVICE_OID)
    assert not old.root.post(alice["signatureSpecs"], forging).ok

    *_, for_api, for_bridge = specs
    assert holding(new.exchange(for_api).content, old.url).get("/me").status_code == 401
    ended = holding(new.exchange(for_api).content, new.url)
    for replica, disabled in (old, True), (new, False):
        assert replica.root.patch(for_api["self"], {"disabled": disabled}).ok
        assert ended.get("/me").status_code == 401
    on_old = signed_in(InProcess(tmp_path), old)
    assert "too old" in on_old.run(
        "org", "events", "example.com", "--signature-id", "0" * 64
    ).failure(1)
    with_claims = new.exchange(for_bridge).content
    assert [ask(each.nobody, with_claims).status_code for each in (old, new)] == [401, 200]
    assert old.root.patch(for_bridge["self"], {"disabled": True}).ok
    assert refusal(new.exchange(for_bridge)) == (403, "signature-spec-disabled")
    assert old.root.patch(edited["self"], {"plaintext": "SGk="}).ok
    assert refusal(new.exchange(edited)) == (400, "claims-not-copied")
