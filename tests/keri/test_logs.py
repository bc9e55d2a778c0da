import json
from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from authority.keri import (
    ConflictingLog,
    InvalidRegistration,
    MalformedLog,
    verify_log,
    verify_registration,
)
from tests.support.keri import Identity, Key, load_vector, rfc3339, vector_names

KINDS = [{}, {"curve": "p256"}, {"early": True}]
MEMBER_URL = "https://authority.example.com/orgs/example.com/members/1"
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(st.characters(), max_size=50),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=4,
)

each_kind = pytest.mark.parametrize("kind", KINDS, ids=["ed25519", "p256", "early"])


def verify(identity):
    return verify_log(identity.events, identity.log.get("kelAttachments"))


@pytest.mark.parametrize("name", vector_names(logs=True))
def test_recorded_log_gives_its_did_and_current_key(name):
    vector = load_vector(name)

    log = verify_log(vector["kel"], vector.get("kelAttachments"))

    assert (log.state.did, log.state.keys_hex[-1]) == (vector["did"], vector["currentKey"])
    if registration := vector.get("registration"):
        _, member_url, _, signed_at = registration["statement"].split()
        verify_registration(
            log.state.current_key,
            registration["signature"],
            member_url=member_url,
            allow_bearer=False,
            signed_at=signed_at,
            now=datetime.fromisoformat(signed_at),
        )


@each_kind
def test_log_gives_every_key_in_order_and_counts_in_hex(kind):
    identity = Identity(**kind)
    keys = [identity.key.hex]
    for _ in range(9):
        keys.append(identity.interact({"note": "café 🔑"}).rotate().key.hex)

    log = verify(identity)

    assert (log.state.did, log.state.keys_hex, log.sequence) == (identity.did, tuple(keys), 18)
    assert verify_log(json.loads(log.events_json), list(log.attachments)) == log


@each_kind
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda it: it.interact(signer=Key(it.curve)), "not signed by the log's latest key"),
        (lambda it: it.rotate(signer=it.key), "not signed by the log's latest key"),
        (lambda it: vars(it).update(next_key=Key(it.curve)) or it.rotate(), "digest was in `n`"),
        (lambda it: it.interact(s="2"), '`s` must be "1"'),
        (lambda it: it.interact(s="01"), '`s` must be "1"'),
        (lambda it: it.interact(p="E" * 44), "`p` is not"),
        (lambda it: it.interact(i="E" * 44), "`i` is not"),
        (lambda it: it.interact(t="icp"), "one icp, followed by"),
        (lambda it: it.interact(t="rct"), "one icp, followed by"),
        (lambda it: it.interact(a={}), "list of seals"),
        (lambda it: it.rotate(t="drt"), "Delegated"),
        (lambda it: it.rotate(kt="2"), "Multi-key"),
        (lambda it: it.rotate(kt=["1/2", "1/2"]), "Multi-key"),
        (lambda it: it.rotate(k=it.events[0]["k"] * 2), "Multi-key"),
        (lambda it: it.rotate(n=it.events[0]["n"] * 2), "Multi-key"),
        (lambda it: it.rotate(k=[]), "needs a key"),
        (lambda it: it.rotate(n=[]).interact(), "no next key"),
        (lambda it: it.interact().events[1].update(a=[1]), "digest|size"),
        (lambda it: vars(it).update(early=not it.early) or it.interact(), "mixes"),
    ],
)
def test_faulty_event_is_refused_by_its_cause(kind, spoil, cause):
    identity = Identity(**kind)
    spoil(identity)

    with pytest.raises(MalformedLog, match=f"Event [12]: .*({cause})"):
        verify_log(identity.events, identity.attachments)


@each_kind
def test_fields_in_another_order_are_another_event(kind):
    identity = Identity(**kind)
    identity.events[0] = dict(sorted(identity.events[0].items()))

    with pytest.raises(MalformedLog, match="fields in order"):
        verify(identity)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"t": "dip", "di": "E" * 44}, "Delegated"),
        ({"di": "E" * 44}, "Delegated"),
        ({"i": "E" * 44}, "`i` is not"),
        ({"k": ["1AAB" + "A" * 44]}, "Ed25519 key"),
        ({"k": ["D" + "_" * 43]}, "Ed25519 key"),
        ({"k": ["1AAJ" + "_" * 44]}, "point on P-256"),
        ({"v": "KERI10CBOR000000_"}, "KERI 1.0 in JSON"),
        ({"v": "KERI10JSON000001_"}, "event's size"),
    ],
)
def test_inception_of_another_kind_is_refused(fields, cause):
    with pytest.raises(MalformedLog, match=cause):
        verify(Identity(**fields))


def test_size_zero_and_witnesses_are_taken():
    identity = Identity(bt="1", b=["B" + "A" * 43]).rotate(v="KERI10JSON000000_")

    assert verify(identity).sequence == 1


def test_establishment_only_log_takes_no_interaction():
    with pytest.raises(MalformedLog, match="EO"):
        verify(Identity(c=["EO"]).interact())


def test_interaction_cannot_change_the_key():
    identity, other = Identity(), Identity()

    state = verify(identity.interact(k=other.events[0]["k"], n=other.events[0]["n"])).state

    assert state.keys_hex == (identity.key.hex,)


@pytest.mark.parametrize(
    ("attachments", "cause"),
    [
        (None, "kelAttachments"),
        (["", ""], "one hex string for each"),
        ([1], "one hex string for each"),
        (["zz"], "hex of -AAB"),
        ([(b"-AAC" + b"A" * 176).hex()], "multi-key"),
    ],
)
def test_missing_or_odd_attachment_is_refused(attachments, cause):
    with pytest.raises(MalformedLog, match=cause):
        verify_log(Identity().events, attachments)


def test_log_has_at_most_500_events():
    identity = Identity()
    for _ in range(499):
        identity.interact()

    assert verify(identity).sequence == 499
    with pytest.raises(MalformedLog, match="at most 500"):
        verify(identity.interact())


def test_only_a_bare_digest_is_a_seal_of_revocation():
    identity = Identity().interact({"i": "EA", "s": "0", "d": "EA"}, {"d": "EB"}, {"d": []}, "EC")

    assert verify(identity.rotate(a=[{"d": "ED"}])).state.sealed_digests == {"EB", "ED"}


@each_kind
def test_newer_log_extends_the_known_one_or_recovers_with_a_rotation(kind):
    known = Identity(**kind).rotate().interact().interact()
    recovered = known.fork(2).rotate()

    for newer in known, known.fork().interact(), known.fork().rotate(), recovered:
        verify(newer).check_follows(known.events)
    for newer, older in [
        (known.fork(3), known),
        (known.fork(2).interact({"d": "EA"}).rotate(), known),
        (known, recovered),
        (known.fork(2).rotate(), recovered),
        (known.fork(2).rotate(), known.fork().rotate()),
        (Identity(**kind), known),
    ]:
        with pytest.raises(ConflictingLog):
            verify(newer).check_follows(older.events)


@pytest.mark.parametrize(
    ("signed", "sent"),
    [
        ({"signer": Key()}, {}),
        ({}, {"member_url": MEMBER_URL + "1"}),
        ({}, {"allow_bearer": True}),
        ({}, {"signature_hex": "not hex"}),
        ({"signed_at": {"minutes": -61}}, {}),
        ({"signed_at": {"minutes": 6}}, {}),
        ({}, {"signed_at": "today"}),
    ],
)
def test_registration_is_bound_to_key_member_choice_and_hour(signed, sent):
    identity = Identity()

    def check(signed, sent):
        signed_at = rfc3339(**signed.get("signed_at", {"minutes": -59}))
        body = identity.registration(MEMBER_URL, **signed | {"signed_at": signed_at})
        arguments = {"member_url": MEMBER_URL, "allow_bearer": False, "signed_at": signed_at}
        arguments |= {"signature_hex": body["signature"], "now": datetime.now(UTC)}
        verify_registration(verify(identity).state.current_key, **arguments | sent)

    check({}, {})
    with pytest.raises(InvalidRegistration):
        check(signed, sent)


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(KINDS), st.integers(0, 2), st.sampled_from(list("vtdispknax")), JSON)
def test_any_change_to_an_event_is_refused(kind, number, name, value):
    identity = Identity(**kind).interact().rotate()
    changed = identity.events[number] | {name: value}
    if changed != identity.events[number]:
        identity.events[number] = changed
        with pytest.raises(MalformedLog):
            verify(identity)
