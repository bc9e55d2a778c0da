"""Offline validation, of chains that no honest signer or resolver would produce too."""

import random
import struct
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import dns.dnssec
import dns.message
import dns.name
import dns.rdata
import dns.rrset
import pytest
from cryptography.hazmat.primitives.asymmetric import ec

from authority.dnssec import DnssecError, describe_chain, validate_chain, verify_chain

NAME = "_veraid.example.com."
EPOCH = datetime(2030, 1, 1, tzinfo=UTC)


def day(number):
    return EPOCH + timedelta(days=number)


class Key:
    def __init__(self, zone, flags=257):
        self.zone = dns.name.from_text(zone)
        self._private = ec.generate_private_key(ec.SECP256R1())
        self.dnskey = dns.dnssec.make_dnskey(self._private.public_key(), 13, flags)
        self.ds = dns.dnssec.make_ds(zone, self.dnskey, "SHA256")

    def sign(self, rrset, first_day=-10, last_day=10):
        period = day(first_day), day(last_day)
        return dns.dnssec.sign(rrset, self._private, self.zone, self.dnskey, *period)


def make_message(rrset, *rrsigs):
    message = dns.message.make_response(dns.message.make_query(rrset.name, rrset.rdtype))
    message.answer = [rrset, *(dns.rrset.from_rdata(rrset.name, 7, rrsig) for rrsig in rrsigs)]
    return message.to_wire(max_size=65535)


def signed(key, name, *records, days=(-10, 10)):
    rrset = dns.rrset.from_rdata(name, 300, *records)
    return make_message(rrset, key.sign(rrset, *days))


ROOT, COM, ORG = Key("."), Key("com."), Key("example.com.")
TXT = dns.rrset.from_text(NAME, 300, "IN", "TXT", "genuine")
TRUST = {"trust_anchors": [ROOT.ds]}
SOUND = {
    "root": signed(ROOT, ".", ROOT.dnskey),
    "com_ds": signed(ROOT, "com.", COM.ds),
    "com_keys": signed(COM, "com.", COM.dnskey),
    "ds": signed(COM, "example.com.", ORG.ds),
    "keys": signed(ORG, "example.com.", ORG.dnskey),
    "txt": signed(ORG, NAME, *TXT),
}


def messages(**changes):
    return [message for message in (SOUND | changes).values() if message is not None]


def validate(start=0, end=0, name=NAME, **changes):
    return validate_chain(messages(**changes), name, start=day(start), end=day(end), **TRUST)


def diagnose(**arguments):
    with pytest.raises(DnssecError) as caught:
        validate(**arguments)
    return caught.value.problem, caught.value.name


def with_org_keys(*spare_keys):
    return signed(ORG, "example.com.", ORG.dnskey, *spare_keys)


def test_rrset_is_returned():
    assert verify_chain(messages(), NAME, at=EPOCH, **TRUST) == TXT


def test_changing_a_result_does_not_affect_the_next():
    validate().rrset.add(dns.rdata.from_text("IN", "TXT", "forged"))

    assert validate().rrset == TXT


def test_earlier_success_does_not_outlive_its_time_or_anchors():
    assert validate()

    assert diagnose(start=11, end=11) == ("expired-signature", ".")
    with pytest.raises(DnssecError, match="trust anchor"):
        verify_chain(messages(), NAME, at=EPOCH, trust_anchors=[Key(".").ds])


def test_whole_replies_are_read_in_any_order_among_others(nsd, anchors, fetch):
    names = [".", "com.", "example.com.", NAME]
    questions = [(NAME, "TXT"), *((name, rdtype) for name in names for rdtype in ("DS", "DNSKEY"))]
    replies = [nsd.ask(name.upper(), rdtype).wire for name, rdtype in questions]
    replies.append(dns.message.Message().to_wire())
    random.Random(1).shuffle(replies)
    now = datetime.now(UTC)

    chain = validate_chain(replies, NAME, start=now, end=now, trust_anchors=anchors)

    assert chain == fetch("example.com")
    assert describe_chain(replies) == chain.links


def test_messages_are_rebuilt_in_lower_case_with_one_rrsig_and_one_ttl():
    shouted = dns.rrset.from_rdata(NAME.upper(), 200, *TXT)
    good = ORG.sign(TXT).replace(signer=dns.name.from_text("EXAMPLE.com"))

    chain = validate(txt=make_message(shouted, ORG.sign(TXT, -9, -8), good))

    message = dns.message.from_wire(chain.messages[-1])
    assert [(list(rrset), rrset.ttl) for rrset in message.answer] == [
        (list(TXT), 200),
        ([good], 200),
    ]
    assert [len(section) for section in message.sections] == [1, 2, 0, 0]
    assert message.edns == -1
    assert "example.com" in message.to_text()
    assert "EXAMPLE" not in message.to_text()
    assert validate_chain(chain.messages, NAME, start=EPOCH, end=EPOCH, **TRUST) == chain


def test_ttl_cannot_exceed_the_signed_one():
    inflated = dns.rrset.from_rdata(NAME, 9999, *TXT)

    assert validate(txt=make_message(inflated, ORG.sign(TXT))).ttl_seconds == 300


def test_chain_need_hold_at_only_one_instant_of_the_period():
    chain = validate(start=-50, end=50, txt=signed(ORG, NAME, *TXT, days=(10, 20)))

    assert chain.valid_from == chain.expires_at == day(10)


def test_links_valid_at_different_times_make_no_chain():
    old_ds = signed(COM, "example.com.", ORG.ds, days=(-5, -1))
    new_txt = signed(ORG, NAME, *TXT, days=(1, 5))

    assert diagnose(start=-5, end=5, ds=old_ds, txt=new_txt) == (
        "expired-signature",
        "example.com.",
    )


def test_signature_that_fits_the_other_links_is_chosen():
    txt = make_message(TXT, ORG.sign(TXT, 11, 20), ORG.sign(TXT, 0, 2), ORG.sign(TXT, 0, 5))

    assert validate(start=0, end=30, txt=txt).expires_at == day(5)


@pytest.mark.parametrize("period", [(datetime(2030, 1, 1),) * 2, (day(1), day(0))])  # noqa: DTZ001
def test_naive_or_backward_period_is_refused(period):
    with pytest.raises(ValueError, match=r"time zone|ends before"):
        validate_chain(messages(), NAME, start=period[0], end=period[1])


@pytest.mark.parametrize("link", SOUND)
def test_every_link_is_needed(link):
    assert diagnose(**{link: None})[0] == "incomplete-chain"


@pytest.mark.parametrize("link", SOUND)
def test_every_signature_is_checked(link):
    altered = SOUND[link][:-1] + bytes([SOUND[link][-1] ^ 1])

    assert diagnose(**{link: altered})[0] == "bogus-signature"


def test_record_added_to_a_signed_set_is_refused():
    padded = dns.rrset.from_text(NAME, 300, "IN", "TXT", "genuine", "forged")

    assert diagnose(txt=make_message(padded, ORG.sign(TXT))) == ("bogus-signature", NAME)


def test_unsigned_record_in_a_signed_zone_is_refused():
    assert diagnose(txt=make_message(TXT)) == ("bogus-signature", NAME)


def test_zone_cannot_sign_for_its_sibling():
    other = Key("ample.com.")

    assert diagnose(
        other_ds=signed(COM, "ample.com.", other.ds),
        other_keys=signed(other, "ample.com.", other.dnskey),
        txt=signed(other, NAME, *TXT),
    ) == ("bogus-signature", NAME)


def test_zone_cannot_sign_its_own_ds():
    assert diagnose(ds=signed(ORG, "example.com.", ORG.ds)) == ("bogus-signature", "example.com.")


def test_keys_must_be_signed_by_the_key_of_the_ds():
    intruder = Key("example.com.")

    assert diagnose(
        keys=signed(intruder, "example.com.", ORG.dnskey, intruder.dnskey),
        txt=signed(intruder, NAME, *TXT),
    ) == ("bogus-signature", "example.com.")


def test_ds_must_match_by_digest_and_not_only_by_tag():
    ds = signed(COM, "example.com.", ORG.ds.replace(digest=bytes(32)))

    assert diagnose(ds=ds) == ("ds-mismatch", "example.com.")


@pytest.mark.parametrize("flags", [256 | 128, 0], ids=["revoked", "not a zone key"])
def test_disqualified_key_may_be_present_but_signs_nothing(flags):
    key = Key("example.com.", flags)
    keys = with_org_keys(key.dnskey)

    assert validate(keys=keys).rrset == TXT
    assert diagnose(keys=keys, txt=signed(key, NAME, *TXT)) == ("bogus-signature", NAME)


@pytest.mark.parametrize(
    "changes",
    [
        {"protocol": 2},
        {"key": b"\1" * 64},
        {"algorithm": 8, "key": b""},
        {"algorithm": 8, "key": b"\x20" + b"\1" * 32 + b"\xff" * 256},
        {"algorithm": 8, "key": b"\1\3" + b"\xff" * 513},
    ],
    ids=["protocol", "off the curve", "empty", "huge exponent", "huge modulus"],
)
def test_unusable_spare_key_spoils_the_zone(changes):
    keys = with_org_keys(ORG.dnskey.replace(**changes))

    assert diagnose(keys=keys) == ("unusable-key", "example.com.")


def test_repeated_answer_is_refused():
    assert diagnose(again=SOUND["txt"]) == ("malformed-chain", NAME)


def test_records_under_an_error_code_are_ignored():
    nxdomain = SOUND["txt"][:3] + b"\3" + SOUND["txt"][4:]

    assert diagnose(txt=nxdomain) == ("no-record", NAME)


@pytest.mark.parametrize(
    "name", ["", "a..b", "x" * 64, "bücher.example", "_veraid.ex\\097mple.com"]
)
def test_malformed_name_is_refused(name):
    assert diagnose(name=name) == ("malformed-name", None)


@pytest.mark.parametrize("wire", [b"", b"\xff" * 12, SOUND["root"][:-1]], ids=len)
def test_malformed_message_is_refused(wire):
    assert diagnose(extra=wire) == ("malformed-chain", None)


def keys_with_one_tag():
    # A key's tag is a sum of 16-bit words, so their order does not matter.
    words = [b"\0\1", b"\0\2", b"\0\3"]
    keys = (b"".join(words[turn:] + words[:turn]) + bytes(26) for turn in range(3))
    return [ORG.dnskey.replace(algorithm=15, key=key) for key in keys]


def header(answer_count):
    return struct.pack("!6H", 0, 0, 0, answer_count, 0, 0)


def about_a_long_name(rdtype, records):
    """A message whose records, each a type and its data, all have one owner of 127 labels."""
    head = struct.pack("!6H", 0, 0, 1, len(records), 0, 0) + b"\1a" * 127 + b"\0"
    bodies = (b"\xc0\x0c" + struct.pack("!HHIH", t, 1, 1, len(data)) + data for t, data in records)
    return head + struct.pack("!HH", rdtype, 1) + b"".join(bodies)


DEEP = "a." * 20 + "com."
EXCESSES = {
    "messages": lambda: {f"extra{n}": header(0) for n in range(128)},
    "bytes": lambda: {f"extra{n}": bytes(16000) for n in range(9)},
    "bytes in a message": lambda: {"extra": bytes(17000)},
    "records": lambda: {f"extra{n}": header(128) for n in range(4)},
    "records in a message": lambda: {"extra": header(129)},
    "labels": lambda: {"extra": about_a_long_name(16, [(5, b"\xc0\x0c")] * 100)},
    "strings": lambda: {"extra": about_a_long_name(16, [(16, bytes(9000))])},
    "keys": lambda: {"keys": with_org_keys(*(Key("example.com.").dnskey for _ in range(32)))},
    "keys with one tag": lambda: {"keys": with_org_keys(*keys_with_one_tag())},
    "signatures": lambda: {"txt": make_message(TXT, *(ORG.sign(TXT, 0, n) for n in range(9)))},
    "zones": lambda: {"name": DEEP, "txt": signed(Key(DEEP), DEEP, *TXT)},
}


@pytest.mark.parametrize("excess", EXCESSES)
def test_work_is_bounded(excess):
    assert diagnose(**EXCESSES[excess]())[0] == "chain-too-complex"


def test_a_long_owner_costs_nothing_and_other_types_are_not_read():
    many = about_a_long_name(16, [(16, b"\1%c" % number) for number in range(100)])
    name_servers = about_a_long_name(2, [(2, b"\xc0\x0c")] * 100)
    assert validate(many=many, name_servers=name_servers).rrset == TXT


def test_strangers_classes_and_types_are_not_remembered():
    noise = dns.message.make_response(dns.message.make_query("noise.", "TXT"))
    noise.answer = [dns.rrset.from_text("noise.", 1, "IN", "TXT", "x")]
    wire = noise.to_wire()[:-12] + struct.pack("!HHIH", 54321, 12345, 1, 0)

    assert validate(noise=wire).rrset == TXT
    assert (12345, 54321) not in dns.rdata._rdata_classes


def mutate(generator, wire):
    at = generator.randrange(len(wire))
    return generator.choice(
        [
            wire[:at] + bytes([wire[at] ^ 1 << generator.randrange(8)]) + wire[at + 1 :],
            wire[:at] + generator.choice([b"\0", b"\xff", b"\xc0", b"."]) + wire[at + 1 :],
            wire[:at] + generator.randbytes(3) + wire[at:],
            wire[:at] + wire[at + generator.randrange(1, 9) :],
            wire[: at + 1],
        ]
    )


@pytest.mark.parametrize("org", ["example.com", "rsasha256.com", "ed25519.com"])
def test_mutated_chain_gives_the_same_records_or_our_error(fetch, anchors, org):
    chain, generator, refusals = fetch(org), random.Random(org), 0
    for _ in range(1000):
        mutant = list(chain.messages)
        index = generator.randrange(len(mutant))
        mutant[index] = mutate(generator, mutant[index])
        try:
            describe_chain(mutant)
            rrset = verify_chain(
                mutant, f"_veraid.{org}", at=chain.expires_at, trust_anchors=anchors
            )
        except DnssecError:
            refusals += 1
        else:
            assert rrset == chain.rrset
    assert refusals > 900


def test_import_is_light_and_quiet():
    code = "import sys, authority.dnssec; print({'requests', 'dns.query'} & set(sys.modules))"

    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)

    assert (done.stdout, done.stderr) == ("set()\n", "")
