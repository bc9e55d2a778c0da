from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from authority.keri import (
    ExpiredChain,
    InvalidChain,
    KeriError,
    MalformedChain,
    RevokedChain,
    UnknownRoot,
    check_in_force,
    read_chain,
    read_root_key,
    verify_chain,
    verify_log,
)
from authority.keri.timestamps import Timestamp
from tests.support.keri import Identity, Key, link

NOW = datetime(2030, 1, 1, tzinfo=UTC)
ROOT, DEVICE, AGENT = Identity(), Key("p256"), Key()


def check(chain, identity=ROOT, root_key=None, revoked=()):
    state, links = verify_log(identity.events, identity.attachments).state, read_chain(chain)
    check_in_force(links, NOW)
    verified = verify_chain(links, state, read_root_key(root_key), NOW)
    verified.check_not_revoked(state, revoked)
    return verified


def test_chain_grants_what_every_link_does_until_the_first_end():
    first = ROOT.delegate(
        DEVICE, capabilities=["b", "a", "b", "c"], expires_at="2031-01-01T00:00:00Z"
    )
    second = link(DEVICE, AGENT, capabilities=["a", "b", "z"], expires_at="2032-01-01T00:00:00Z")

    chain = check([first, second])

    assert (chain.did, chain.capabilities) == (ROOT.did, ("b", "a"))
    assert chain.expires_at == datetime(2031, 1, 1, tzinfo=UTC)
    assert check([first, link(DEVICE, AGENT)]).capabilities == ()


@pytest.mark.parametrize(
    ("signed", "sent"),
    [
        ({"capabilities": ["deploy:prod"]}, {"capabilities": [" Deploy:PROD\t"]}),
        ({}, {"capabilities": [], "role": None, "oidc_binding": None, "note": None, "extra": 1}),
        ({}, {"device_public_key": DEVICE.hex.upper()}),
        ({}, {"device_public_key": {"curve": "p256", "key": DEVICE.hex}}),
        ({"device_public_key": DEVICE.point().hex()}, {}),
        ({"timestamp": "2029-12-31T22:00:00.500Z"}, {"timestamp": "2030-01-01t00:00:00.5+02:00"}),
        ({"timestamp": "2030-01-01T00:05:00Z"}, {}),
        ({"payload": {"a": 1}}, {"payload": {"a": 1.0}}),
    ],
)
def test_link_may_be_spelt_in_any_way_that_has_the_same_signed_form(signed, sent):
    assert check([ROOT.delegate(DEVICE, **signed) | sent], root_key=ROOT.key.hex.upper())


@pytest.mark.parametrize(
    ("text", "canonical"),
    [
        ("2030-01-01T00:00:00.000000000Z", "2030-01-01T00:00:00Z"),
        ("2030-01-01T00:00:10.1Z", "2030-01-01T00:00:10.100Z"),
        ("2030-01-01T00:00:00.0001-00:30", "2030-01-01T00:30:00.000100Z"),
        ("2030-01-01 00:00:00.000000001z", "2030-01-01T00:00:00.000000001Z"),
        ("0001-01-01T00:00:00.1234567000Z", "0001-01-01T00:00:00.123456700Z"),
    ],
)
def test_time_keeps_its_nanoseconds_in_the_fewest_decimals(text, canonical):
    assert str(Timestamp.parse(text)) == canonical


@pytest.mark.parametrize(
    "changes",
    [
        {"version": 2},
        {"version": True},
        {"rid": None},
        {"issuer": 1},
        {"subject": ""},
        {"device_public_key": "00"},
        {"device_public_key": "02" + "ff" * 32},
        {"device_public_key": {"curve": "ed25519", "key": DEVICE.hex}},
        {"identity_signature": "00"},
        {"device_signature": ["00"]},
        {"timestamp": "2030-01-01"},
        {"timestamp": "2030-01-01T00:00:00"},
        {"expires_at": "9999-12-31T23:59:59-01:00"},
        {"expires_at": "2031-01-01T00:00:00.0000000001Z"},
        {"revoked_at": False},
        {"capabilities": "admin"},
        {"capabilities": ["a"] * 33},
        {"capabilities": ["a" * 65]},
        {"capabilities": ["a\0"]},
    ],
)
def test_malformed_field_is_named(changes):
    with pytest.raises(MalformedChain, match=f"Link 1: {next(iter(changes))}: "):
        read_chain([ROOT.delegate(DEVICE) | changes])


@pytest.mark.parametrize("payload", [2**53, float("inf"), "\ud800", {"\ud800": 1}], ids=ascii)
def test_value_with_no_canonical_form_is_bad_input(payload):
    with pytest.raises(MalformedChain, match="RFC 8785"):
        read_chain([ROOT.delegate(DEVICE) | {"payload": payload}])


def test_chain_is_bounded():
    keys = [Key() for _ in range(9)]
    chain = [ROOT.delegate(keys[0]), *map(link, keys, keys[1:])]
    capabilities = [f"{number:064}" for number in range(32)]

    assert len(check(chain[:8]).links) == 8
    assert len(check([ROOT.delegate(DEVICE, capabilities=capabilities)]).capabilities) == 32
    for value in chain, [], {}, [[]], [chain[0] | {"ignored": "é" * 32 * 1024}]:
        with pytest.raises(MalformedChain):
            read_chain(value)


@pytest.mark.parametrize(
    ("chain", "cause"),
    [
        ([ROOT.delegate(DEVICE) | {"identity_signature": None}], "identity_signature"),
        ([ROOT.delegate(DEVICE) | {"device_signature": ""}], "device_signature"),
        ([ROOT.delegate(DEVICE, device_public_key=AGENT.hex, subject="x")], "device_signature"),
        ([link(AGENT, DEVICE, issuer=ROOT.did)], "identity_signature"),
        ([ROOT.delegate(DEVICE), link(AGENT, AGENT, issuer=DEVICE.did)], "identity_signature"),
        ([ROOT.delegate(DEVICE), link(DEVICE, AGENT, issuer=ROOT.did)], "issuer is not"),
        ([ROOT.delegate(DEVICE, subject=AGENT.did)], "not the did:key"),
        ([ROOT.delegate(DEVICE, timestamp="2030-01-01T00:05:01Z")], "5 minutes"),
        ([ROOT.delegate(DEVICE, rid="sha256:00")], "file or a commit"),
        ([ROOT.delegate(DEVICE, commit_sha="00"), link(DEVICE, AGENT)], "file or a commit"),
    ],
)
def test_broken_link_is_refused_by_its_cause(chain, cause):
    with pytest.raises(InvalidChain, match=cause):
        check(chain)


def test_chain_must_start_at_a_key_of_the_log():
    for chain, root_key in [
        ([link(AGENT, DEVICE, issuer=ROOT.did)], AGENT.hex),
        ([ROOT.delegate(DEVICE, issuer=Identity().did)], None),
    ]:
        with pytest.raises(UnknownRoot):
            check(chain, root_key=root_key)


def test_revocation_is_told_before_expiry_and_both_before_any_signature():
    expired = ROOT.delegate(DEVICE) | {"expires_at": NOW.isoformat()}
    revoked = link(DEVICE, AGENT) | {"revoked_at": (NOW + timedelta(days=1)).isoformat()}

    with pytest.raises(RevokedChain, match="Link 2"):
        check([expired, revoked])
    with pytest.raises(ExpiredChain, match="Link 1"):
        check([expired])


def test_rotation_ends_the_chains_of_the_old_key():
    identity = Identity("p256")
    old_key, chain = identity.key, [identity.delegate(DEVICE)]

    with pytest.raises(RevokedChain, match="rotated out"):
        check(chain, identity.rotate(), old_key.point().hex())
    with pytest.raises(InvalidChain):
        check(chain, identity)


@pytest.mark.parametrize("spelling", [DEVICE.hex, DEVICE.point().hex()], ids=["as-signed", "point"])
def test_revoked_device_ends_every_chain_through_it_under_any_name(spelling):
    first = ROOT.delegate(DEVICE, subject="did:web:laptop", device_public_key=spelling)

    with pytest.raises(RevokedChain, match="Link 1"):
        check([first, link(DEVICE, AGENT, issuer="did:web:laptop")], revoked={DEVICE.did})


def test_log_revokes_a_delegate_by_sealing_its_prefix():
    identity = Identity().interact({"i": "EDelegate", "s": "0", "d": "EDelegate"})
    chain = [identity.delegate(DEVICE, subject="did:keri:EDelegate")]

    assert check(chain, identity)
    with pytest.raises(RevokedChain):
        check(chain, identity.interact({"d": "EDelegate"}))


SIGNED = "rid issuer subject payload note timestamp expires_at revoked_at role capabilities "
SIGNED += "delegated_by signer_type commit_sha oidc_binding device_public_key device_signature"
SCALARS = st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=70)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(SIGNED.split()), SCALARS | st.lists(SCALARS, min_size=1))
def test_any_change_to_a_signed_field_is_refused(name, value):
    original = ROOT.delegate(DEVICE)
    if original.get(name) != value:
        with pytest.raises(KeriError):
            check([original | {name: value}])
