import re
from datetime import timedelta

import pytest
import time_machine
from django.utils import timezone
from jose import jwt

from credentials.bridge.keys import published_keys, rotate_key
from credentials.keri.models import KeriIdentity, KeriLog
from orgs.models import Event
from tests.support.api import ok
from tests.support.bridge import key_id, oauth_error, verified
from tests.support.keri import VECTORS_TIME, Identity, Key, link, load_vector, rfc3339, vector_names
from tests.support.tenants import TESTER
from tests.support.threads import while_signing

INVALID, REVOKED = (401, "invalid_chain"), (401, "chain_revoked")
NO_PROOF = (400, "invalid_dpop_proof")


def claims_of(bridge, response, **options):
    return verified(bridge.tenants.as_nobody, response, **options)


def test_a_device_gets_a_bearer_token_for_its_identity(
    tenants, bridge, identity, registered, device
):
    agent = Key()
    chain = [
        identity.delegate(device, capabilities=["deploy", "read", "write"]),
        link(device, agent, capabilities=["admin", "read", "deploy"]),
    ]

    response = bridge.ask(chain, agent)

    claims = claims_of(bridge, response)
    assert claims == {
        "iss": bridge.url.removesuffix("/token"),
        "sub": identity.did,
        "aud": "sts.amazonaws.com",
        "iat": claims["iat"],
        "exp": claims["iat"] + 30 + 3600,
        "jti": claims["jti"],
        "kid": key_id(response),
        "keri_prefix": identity.events[0]["d"],
        "capabilities": ["deploy", "read"],
        "act": {"sub": agent.did},
        "veraid_member": "alice@example.com",
    }
    answer = response.json()
    assert (answer["token_type"], answer["subject"]) == ("Bearer", identity.did)
    event = Event.objects.get(type="bridge-token-issued")
    assert (event.target, event.member_id) == (registered["self"], tenants.alice.id)
    assert (event.details["claims"], event.details["devices"]) == (claims, [device.did, agent.did])


@pytest.mark.any_database
@pytest.mark.parametrize("name", vector_names(logs=False))
def test_a_recorded_request_gets_its_expected_answer(tenants, bridge, name):
    from authority.keri import verify_log

    vector = load_vector(name)
    recorded, expected = load_vector(vector["kel"]), vector["expected"]
    # The private keys of most of these logs are gone, so none can sign a registration.
    log = KeriLog(did=recorded["did"], org_id=tenants.org.id)
    log.set_events(verify_log(recorded["kel"], recorded.get("kelAttachments")))
    log.save()
    identity = KeriIdentity.objects.create(member=tenants.alice, log=log, allow_bearer=True)

    def ask():
        with time_machine.travel(max(VECTORS_TIME, timezone.now())):
            return tenants.as_nobody.post("/token", vector["request"])

    if "once the device is in revokedDevices" in expected:
        assert ask().status_code == 200
        body = {"revokedDevices": [vector["request"]["attestation_chain"][-1]["subject"]]}
        assert tenants.as_alice.patch(identity.path, body).status_code == 204
    if not expected.startswith("issued"):
        assert oauth_error(ask())[1] == expected.split()[0]
        return
    claims = jwt.get_unverified_claims(ok(ask())["access_token"])
    assert claims["sub"] == recorded["did"]
    if listed := re.search(r"capabilities \[(.*)\]", expected):
        assert claims["capabilities"] == re.findall(r"[^, ]+", listed[1])


@pytest.mark.any_database
def test_a_token_ends_with_the_ttl_the_request_or_the_first_link(
    bridge, identity, registered, device
):
    def life(fields=None, **options):
        chain = [identity.delegate(device, **fields or {}), link(device, device)]
        return ok(bridge.ask(chain, device, **options))["expires_in"]

    assert [life(ttl_secs=s) for s in (60, 60.0, 10**30, None)] == [60, 60, 3600, 3600]
    assert 110 <= life({"expires_at": rfc3339(minutes=2)}, ttl_secs=600) <= 120


@pytest.mark.any_database
def test_the_old_signing_key_is_published_until_a_long_token_ends(bridge, configure):
    configure(AUTHORITY_BRIDGE_TTL_SECONDS="7200")
    starts = rotate_key(TESTER).signs_from

    assert len(published_keys(starts + timedelta(hours=2))) == 2
    assert len(published_keys(starts + timedelta(hours=2, minutes=6))) == 1


@pytest.mark.any_database
def test_requested_capabilities_only_narrow(bridge, identity, registered, device):
    chain = [identity.delegate(device, capabilities=["deploy", "read"])]

    def granted(requested):
        response = bridge.ask(chain, device, requested_capabilities=requested)
        return claims_of(bridge, response)["capabilities"]

    assert granted([" READ", "admin"]) == ["read"]
    assert granted([]) == granted(None) == ["deploy", "read"]
    response = bridge.ask(chain, device, requested_capabilities=["admin"])
    assert oauth_error(response) == (400, "invalid_scope")


@pytest.mark.any_database
def test_a_malformed_request_is_refused_before_all_else(bridge, identity, device):
    chain = [identity.delegate(device, revoked_at=rfc3339())]

    for fields in [
        {"subject_token": "AAAA"},
        {"witness_receipts": []},
        {"witness_threshold": 1},
        {"root_public_key": "zz"},
        {"root_public_key": 1},
        *({"ttl_secs": ttl} for ttl in (0, -1, "60", True, 1.5)),
        {"requested_capabilities": "read"},
        {"github_actor": "octocat"},
    ]:
        assert oauth_error(bridge.ask(chain, **fields)) == (400, "invalid_request"), fields
    for value in [], {}, "[]", None, chain * 9, [chain[0] | {"note": "x" * 65536}]:
        assert oauth_error(bridge.ask(value)) == (400, "invalid_request")
    assert oauth_error(bridge.ask(chain, audience="elsewhere")) == (400, "invalid_target")
    assert oauth_error(bridge.ask(chain, witness_keys=None, root_public_key="")) == REVOKED


def test_a_stranger_cannot_tell_who_is_registered(tenants, bridge, identity, registered, device):
    unregistered, not_opted_in = Identity(), Identity()
    bridge.register(not_opted_in, tenants.outsider)

    answers = [
        bridge.ask([unregistered.delegate(device)], device),
        bridge.ask([not_opted_in.delegate(device)], device),
        bridge.ask([link(device, device, issuer="did:keri:\0")], device),
        bridge.ask([link(device, device, issuer=identity.did)], root_public_key=device.hex),
    ]

    assert {oauth_error(answer) for answer in answers} == {INVALID}
    assert len({answer.content for answer in answers}) == 1


def test_a_chain_needs_a_fresh_proof_by_its_last_device(bridge, identity, registered, device):
    agent = Key()
    chain = [identity.delegate(device), link(device, agent)]
    for wrong in None, device, identity.key:
        assert oauth_error(bridge.ask(chain, wrong)) == NO_PROOF
    challenge = bridge.ask(chain, headers={"DPoP": agent.proof(bridge.url)})
    assert oauth_error(challenge) == (400, "use_dpop_nonce")

    headers = {"DPoP": agent.proof(bridge.url, challenge.headers["DPoP-Nonce"])}

    assert bridge.ask(chain, headers=headers).status_code == 200
    assert oauth_error(bridge.ask(chain, headers=headers)) == NO_PROOF
    assert Event.objects.filter(type="bridge-token-issued").count() == 1


@pytest.mark.any_database
def test_a_device_whose_key_starts_with_a_zero_byte_can_prove_it(bridge, identity, registered):
    device = next(key for key in iter(lambda: Key("p256"), None) if key.raw[1] == 0)

    assert bridge.ask([identity.delegate(device)], device).status_code == 200


@pytest.mark.any_database
def test_allow_bearer_needs_no_proof_but_takes_no_wrong_one(bridge, identity, device):
    bridge.register(identity, allow_bearer=True)
    chain = [identity.delegate(device)]

    assert [bridge.ask(chain, key).status_code for key in (None, device)] == [200, 200]
    assert oauth_error(bridge.ask(chain, Key())) == NO_PROOF


WITHDRAWALS = {
    "device": (lambda it: (it["self"], {"revokedDevices": [it["device"].did]}), REVOKED),
    "rotation": (lambda it: (it["self"], it["identity"].rotate().log), REVOKED),
    "seal": (lambda it: (it["self"], it["identity"].interact({"d": "ELaptop"}).log), REVOKED),
    "suspension": (lambda it: (it["member"], {"suspended": True}), REVOKED),
    "opting out": (lambda it: ("/orgs/example.com", {"oidcBridge": False}), INVALID),
    "identity": (lambda it: (it["self"], None), INVALID),
    "member": (lambda it: (it["member"], None), INVALID),
}


@pytest.mark.parametrize("what", WITHDRAWALS)
def test_a_withdrawal_holds_even_for_a_request_under_way(
    tenants, bridge, identity, registered, device, what
):
    agent, laptop, root_key = Key(), "did:keri:ELaptop", identity.key.hex
    chain = [identity.delegate(device, subject=laptop), link(device, agent, issuer=laptop)]
    withdrawal, expected = WITHDRAWALS[what]
    parts = registered | {"device": device, "identity": identity, "member": tenants.alice.path}
    path, body = withdrawal(parts)

    with while_signing(lambda: tenants.as_admin.request("PATCH" if body else "DELETE", path, body)):
        under_way = bridge.ask(chain, agent, root_public_key=root_key)

    assert oauth_error(under_way) == expected
    assert oauth_error(bridge.ask(chain, agent, root_public_key=root_key)) == expected
    assert not Event.objects.filter(type="bridge-token-issued").exists()
    if expected == REVOKED:  # Only the device itself learns of it.
        assert oauth_error(bridge.ask(chain, root_public_key=root_key)) == NO_PROOF


def test_a_request_under_way_survives_another_devices_revocation_but_not_a_rename(
    tenants, bridge, identity, registered, device
):
    def ask_during(path, body):
        with while_signing(lambda: tenants.as_admin.patch(path, body)):
            return bridge.ask([identity.delegate(device)], device)

    assert ask_during(registered["self"], {"revokedDevices": [Key().did]}).status_code == 200
    assert oauth_error(ask_during(tenants.alice.path, {"name": "alicia"})) == REVOKED


@pytest.mark.any_database
def test_github_confirms_the_actor(bridge, identity, registered, device, provider, configure):
    configure(AUTHORITY_BRIDGE_GITHUB_ISSUER=provider.issuer)

    def ask(actor, audience=bridge.url):
        token = provider.mint(audience, actor="Octocat", repository="octo/app")
        fields = {"github_oidc_token": token, "github_actor": actor}
        return bridge.ask([identity.delegate(device)], device, **fields)

    claims = claims_of(bridge, ask("octocat"))

    assert claims["azp"] == claims["github_actor"] == "Octocat"
    assert claims["github_repository"] == "octo/app"
    for refused in ask("mallory"), ask("octocat", "https://elsewhere.example"):
        assert oauth_error(refused) == (401, "invalid_github_token")


@pytest.mark.any_database
def test_the_orgs_rate_limit_counts_these_tokens(bridge, identity, registered, device, configure):
    configure(AUTHORITY_RATE_LIMIT="1")
    chain = [identity.delegate(device)]

    assert bridge.ask(chain, device).status_code == 200
    assert oauth_error(bridge.ask(chain, device)) == (429, "rate_limited")
