"""`veraid keri`, with logs, chains and keys in files."""

import json

import pytest
from cryptography.hazmat.primitives import serialization
from jose import jwt

from authority.client.keri.key_signers import file_signer
from authority.client.keri.saved_files import (
    chain_to,
    device_keys,
    read_links,
    read_log,
    revoked_devices,
)
from authority.keri import key_hex
from authority.veraid import InvalidValue
from tests.support.api import ok
from tests.support.command import private_pem
from tests.support.keri import Identity, Key, compact, link

IDENTITY, DEVICE, AGENT = Identity().interact({"note": "café"}).rotate(), Key("p256"), Key()
CHAIN = [IDENTITY.delegate(DEVICE), link(DEVICE, AGENT)]


def cesr(identity, frame=b"", after=b""):
    pairs = zip(identity.events, identity.attachments, strict=True)
    return b"".join(compact(e) + frame + bytes.fromhex(a) + after for e, a in pairs)


def test_an_identity_goes_from_files_to_a_token_and_is_revoked(
    admin, server, hosted, alice, domain
):
    identity, member, nobody = Identity(), f"alice@{domain}", admin.using(VERAID_ADMIN_TOKEN=None)
    server.root.patch(hosted["self"], {"oidcBridge": True})
    log = ("--kel", admin.file("log.cesr", cesr(identity)))
    wrong = admin.run("keri", "register", member, *log, "--key", admin.file("other", AGENT.pem))
    assert "not the log's current one" in wrong.failure(2)
    admin("keri", "register", member, *log, "--key", admin.file("root.pem", identity.key.pem))
    admin.file("log.cesr", cesr(identity.rotate()))
    assert admin("keri", "update", member, *log, "--json").json["currentKey"] == identity.key.hex
    chain = [identity.delegate(DEVICE, capabilities=["a", "b"])]
    ask = ("keri", "token", "--chain", admin.file("chain", compact(chain)))
    ask += ("--key", admin.file("device.pem", DEVICE.pem))

    nobody(*ask, "--capability", "b", "--ttl", "5m", "-o", "token")

    claims = jwt.get_unverified_claims((admin.directory / "token").read_text())
    assert (claims["sub"], claims["capabilities"]) == (identity.did, ["b"])
    assert claims["exp"] - claims["iat"] == 30 + 300  # It starts early.
    assert (admin.directory / "token").stat().st_mode & 0o777 == 0o600
    admin("keri", "revoke", member, DEVICE.did)
    refused = nobody.as_process().run(*ask)
    assert "The device has been revoked. (401 chain_revoked)" in refused.failure(1)
    assert DEVICE.did in admin("keri", "show", member).out
    admin("keri", "delete", member, identity.did, "--yes")
    assert admin("keri", "list", member, "--json").json == []
    admin("keri", "free", identity.did, "--yes")
    assert server.root.delete(f"/keri-identities/{identity.did}").status_code == 404


def test_a_folder_that_is_no_auths_repository_is_named(admin):
    error = admin.run("keri", "register", "alice@example.com", "--repo", "nowhere").failure(2)

    assert "nowhere is not an Auths repository" in error


def test_each_outcome_writes_its_log_event(installation, provider):
    replica = installation.serve("--no-worker", AUTHORITY_BRIDGE_GITHUB_ISSUER=provider.issuer)
    member = replica.add_member(replica.add_org(oidcBridge=True))
    body = IDENTITY.registration(replica.url + member["self"], allow_bearer=True)
    replica.root.create(member["keriIdentities"], body)
    github = {"github_oidc_token": provider.mint(f"{replica.url}/token", actor="Octocat")}

    def ask(chain=CHAIN, **fields):
        return replica.nobody.post("/token", {"attestation_chain": chain, **fields})

    token = ok(ask())["access_token"]
    ask(**github, github_actor="octocat")
    ask(**github, github_actor="mallory")
    ask(CHAIN[1:])

    entries = [e for e in installation.log_entries() if e["event"].startswith("auths.exchange.")]
    assert [
        (e["event"][15:], e.get("sub"), e.get("chain_length") or e.get("actor") or e["error"][:13])
        for e in entries
    ] == [
        ("keri_only", IDENTITY.did, 2),
        ("github_cross_reference.success", IDENTITY.did, "Octocat"),
        ("github_cross_reference.failure", IDENTITY.did, "invalid_githu"),
        ("chain_verification.failure", None, "invalid_chain"),
    ]
    assert installation.log.count('"bridge token"') == 4
    assert token not in installation.log


@pytest.mark.parametrize(
    "data",
    [
        compact(IDENTITY.log),
        json.dumps(IDENTITY.log, indent=2).replace("\n", "\r\n").encode("utf-16"),
        b"\xef\xbb\xbf" + cesr(IDENTITY, after=b"\r\n"),
        cesr(
            IDENTITY, b"-VAn", b"-EAB0AAAAAAAAAAAAAAAAAAAAAAA1AAG2030-01-01T00c00c00d000000p00c00"
        ),
    ],
    ids=["json", "utf-16", "lines", "framed"],
)
def test_a_log_is_read_as_it_was_saved(data):
    assert read_log(data).state.keys_hex[-1] == IDENTITY.key.hex


@pytest.mark.parametrize(
    "data",
    [
        compact(CHAIN[::-1]),
        compact({"attestation_chain": CHAIN}),
        b"\n".join(map(compact, [IDENTITY.delegate(Key()), *CHAIN])),
    ],
    ids=["reversed", "request", "lines"],
)
def test_a_devices_chain_is_put_together_from_its_links(data):
    assert chain_to(device_keys(CHAIN)[1], read_links(data)) == CHAIN


def test_a_device_that_another_device_revoked_is_sent_too():
    own, revoked = Key(), {"revoked_at": "2026-01-01T00:00:00Z"}
    links = [
        link(DEVICE, AGENT, **revoked),
        link(AGENT, DEVICE),
        IDENTITY.delegate(DEVICE),
        IDENTITY.delegate(own, **revoked),
        Identity().delegate(Key(), **revoked),
    ]

    assert revoked_devices(IDENTITY.did, links) == [own.did, AGENT.did]


@pytest.mark.parametrize(
    ("read", "data", "cause"),
    [
        (read_log, AGENT.pem, "seems to be a private key"),
        (read_log, compact(IDENTITY.log)[:-9], "valid JSON"),
        (read_links, compact(IDENTITY.log), "not an attestation"),
        (read_links, b"", "seems to be empty"),
        (lambda data: file_signer(data, None), private_pem(), "Ed25519 and P-256"),
        (lambda data: chain_to(device_keys(CHAIN)[1], read_links(data)), compact(CHAIN[1]), "add"),
    ],
    ids=range(6),
)
def test_a_wrong_file_is_named(read, data, cause):
    with pytest.raises(InvalidValue, match=cause):
        read(data)


def test_a_key_is_read_in_each_usual_form():
    pem, der = serialization.Encoding.PEM, serialization.Encoding.DER
    pkcs8, sec1 = serialization.PrivateFormat.PKCS8, serialization.PrivateFormat.TraditionalOpenSSL
    plain, locked = serialization.NoEncryption(), serialization.BestAvailableEncryption(b"secret")

    for key, data in [
        (AGENT, AGENT.private.private_bytes_raw().hex().encode() + b"\r\n"),
        (AGENT, AGENT.private.private_bytes(der, pkcs8, plain)),
        (AGENT, AGENT.private.private_bytes(pem, pkcs8, locked)),
        (DEVICE, DEVICE.private.private_bytes(pem, sec1, plain)),
        (DEVICE, DEVICE.private.private_bytes(der, sec1, plain)),
    ]:
        assert key_hex(file_signer(data, "secret").public_key) == key.hex
