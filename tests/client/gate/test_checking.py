"""The decision that the gate, the middleware and the DRF class share."""

import dataclasses
import json
from datetime import timedelta

import pytest
import time_machine
from hypothesis import given, settings
from hypothesis import strategies as st

from authority import veraid
from authority.client.gate import checking
from authority.client.gate.checking import Checker
from authority.client.gate.used_ids import UsedIds
from authority.dnssec import wire_format
from authority.sandbox.dns import DnsRoot
from authority.veraid import verification
from authority.veraid.asn1 import ber, der
from tests.support.command import InProcess
from tests.support.gate import AUDIENCE, CLAIMS, as_header, bundle, policy_options, token
from tests.support.orgs_in_dns import DAY, HOUR, MINUTE, SECOND, SERVICE, Org, flip, signing_key
from tests.support.threads import together


@pytest.fixture
def checker(policy):
    def make(capacity=100, **rules):
        made = Checker(policy(**rules), UsedIds(capacity))
        return lambda header: made.check(header.encode("latin-1"))

    return make


@pytest.fixture
def clock(org):
    with time_machine.travel(org.now + SECOND, tick=False) as traveller:
        yield traveller


@pytest.fixture
def calls_of(monkeypatch):
    def count(module, name):
        calls, real = [], getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, **k: calls.append(a) or real(*a, **k))
        return calls

    return count


def with_chain(bundle_der, change):
    """The same signature with other DNSSEC messages, which anyone can attach."""
    version, chain, *rest = ber.parse(bundle_der).fields(4)
    messages = change([each.octets() for each in chain.children])
    chain = der.element(chain.tag, *(der.element(der.OCTET_STRING, each) for each in messages))
    return der.sequence(version.encoded, chain, *(each.encoded for each in rest))


def padded(bundle_der, number):
    """A valid variant, with one more DNS message that says nothing."""
    return with_chain(bundle_der, lambda messages: [*messages, number.to_bytes(2) + bytes(10)])


def test_each_refusal_has_its_status_and_cause(checker, org, stranger, tmp_path):
    check, good, ago = checker(claims={"repository": "acme/app"}), bundle(org), org.now - 4 * MINUTE
    with DnsRoot() as other_root:
        impostor = Org.publish(other_root)
    huge_number = b'{"audience": "%s", "claims": {"n": 1e999}}' % AUDIENCE.encode()
    cases = [
        ("", 401, "missing"),
        (f"Bearer {as_header(good)[8:]}", 401, "missing"),
        ("Kliento", 401, "parsing"),
        ("Kliento \xe9!", 401, "parsing"),
        (as_header(good[:-9]), 401, "parsing"),
        (f"Kliento {' ' * 32_000}{as_header(good)[8:]}", 401, "parsing"),
        (token(org, {"padding": "x" * 15_000}), 401, "parsing"),
        (f"{as_header(good)},{as_header(good)}", 401, "parsing"),
        (as_header(flip(good, len(good) - 1)), 401, "signature"),
        (token(org, service_oid=SERVICE), 401, "metadata"),
        (token(org, now=ago, expires_at=ago + MINUTE), 401, "expired"),
        (token(org, now=org.now + HOUR / 2), 401, "validity"),
        (token(org, expires_at=org.now + 2 * HOUR), 401, "validity"),
        (token(impostor), 401, "dnssec"),
        (token(org, audience=f"{AUDIENCE}/"), 401, "token"),
        (token(org, plaintext=huge_number), 401, "token"),
        (token(stranger), 403, "signer"),
        (token(org, member_name=None), 403, "signer"),
        (token(org, {}), 403, "claim"),
        (token(org, {"repository": "evil/app"}), 403, "claim"),
        (f"kliento \t{as_header(good)[8:].rstrip('=')} ", 200, "allowed"),
    ]
    decisions = [check(header) for header, *_ in cases]
    assert [(each.status, each.cause) for each in decisions] == [case[1:] for case in cases]

    # `veraid verify` agrees on each token. It reads files too, so the first six are not put to it.
    options = *policy_options(tmp_path, org.anchors_text), "--claim", "repository=acme/app"
    for header, _, cause in cases[6:]:
        arguments = "verify", "-", *options, "--max-ttl", "1h", "--json"
        done = InProcess(tmp_path).run(*arguments, input=header.encode())
        assert json.loads(done.out).get("step", "allowed") == cause.replace("expired", "validity")


def test_a_refusal_tells_neither_the_policy_nor_a_claims_value(checker, org, stranger):
    check = checker(signers=["alice@example.com", "partner.com"], claims={"repository": "acme/app"})
    for header in token(stranger), token(org, {"repository": "private"}):
        decision = check(header)
        told = decision.body.decode() + decision.log_fields
        assert decision.status == 403
        assert [word for word in ("partner", "acme", "private") if word in told] == []


def test_a_repeated_token_is_verified_once_and_still_expires(checker, org, clock, calls_of):
    check, header = checker(), token(org, expires_at=org.now + MINUTE)
    verifications = calls_of(checking, "verify_signature_bundle")
    assert check(header).status == 200
    clock.move_to(org.now + MINUTE)
    assert (check(header).status, len(verifications)) == (200, 1)
    clock.shift(SECOND)
    assert check(header).cause == "expired"
    clock.move_to(org.now - DAY)
    assert check(header).cause == "validity"


def test_what_is_remembered_ends_with_the_dnssec_chain(checker, org, clock):
    end = org.chain.expires_at
    check, terms = checker(max_ttl_seconds=90 * 86400), {"expires_at": end + HOUR}
    seen, unseen = token(org, **terms), token(org, **terms)
    assert check(seen).status == 200
    clock.move_to(end + SECOND)
    for header in seen, unseen:
        assert "DNSSEC chain does not hold" in check(header).detail


def test_a_remembered_token_ends_with_its_certificate(checker, org, clock):
    life = org.certificate.not_after - org.now
    old = veraid.issue_org_certificate("example.com", org.key, now=org.now - life + MINUTE)
    check, header = checker(), token(dataclasses.replace(org, certificate=old))
    assert check(header).status == 200
    clock.shift(2 * MINUTE)
    assert "certificate expired" in check(header).detail


def test_a_newer_chain_neither_revives_a_used_token_nor_counts_early(checker, clock):
    with DnsRoot() as root:
        org = Org.publish(root)
        check = checker(single_use=True, trust_anchors=org.anchors_text)
        early, end = bundle(org), org.chain.expires_at
        clock.move_to(end - MINUTE)
        last = bundle(org, now=end - MINUTE, expires_at=end + HOUR / 2)
        assert check(as_header(last)).status == 200
        clock.move_to(end + 10 * MINUTE)
        renewed = Org.publish(root)

    def with_newer_chain(bundle_der):
        return as_header(with_chain(bundle_der, lambda _: renewed.chain.messages))

    assert check(with_newer_chain(last)).cause == "replayed"
    assert check(with_newer_chain(bundle(renewed))).status == 200
    clock.move_to(org.now + SECOND)
    assert check(with_newer_chain(early)).cause == "dnssec"


def test_a_known_chain_vouches_for_no_other_org_or_key(checker, org):
    check = checker(signers="*")
    assert check(token(org)).status == 200
    renamed = veraid.issue_org_certificate("bank.com", org.key, now=org.now)
    assert check(token(dataclasses.replace(org, certificate=renamed))).cause == "dnssec"
    key = signing_key("member")
    certificate = veraid.issue_org_certificate("example.com", key, now=org.now)
    rekeyed = dataclasses.replace(org, key=key, certificate=certificate)
    assert check(token(rekeyed)).cause == "txt-record"


def test_strangers_push_out_neither_tokens_nor_chains(
    checker, org, stranger, calls_of, monkeypatch
):
    monkeypatch.setattr(checking, "_KEPT_CHAINS", 4)
    monkeypatch.setattr(checking, "_KEPT_HEADER_BYTES", 20_000)
    check, header, theirs = checker(), token(org), bundle(stranger)
    assert check(header).status == 200
    assert {check(as_header(padded(theirs, number))).status for number in range(10)} == {403}
    wire_format._read_answer.cache_clear()  # Strangers can flush the library's own caches.
    proofs = calls_of(verification, "validate_chain")
    verifications = calls_of(checking, "verify_signature_bundle")
    assert (check(header).status, len(verifications)) == (200, 0)
    assert (check(token(org)).status, proofs) == (200, [])


def test_the_caches_keep_within_their_bounds(policy, org, monkeypatch):
    monkeypatch.setattr(checking, "_KEPT_CHAINS", 4)
    monkeypatch.setattr(checking, "_KEPT_HEADER_BYTES", 20_000)
    checker, ours = Checker(policy()), bundle(org)
    for number in range(20):
        assert checker.check(as_header(padded(ours, number)).encode()).status == 200
    assert len(checker._chains) == 4
    assert 0 < sum(map(len, checker._admitted)) <= 20_000


def test_a_single_use_token_passes_once_however_it_is_written(checker, org):
    check, ours = checker(single_use=True), bundle(org)
    assert check(as_header(ours)).status == 200
    again = [ours, with_chain(ours, reversed), padded(ours, 1)]
    assert [check(as_header(each)).cause for each in again] == ["replayed"] * 3
    assert check(token(org)).status == 200


def test_of_simultaneous_uses_one_passes(checker, org):
    statuses = together(checker(single_use=True), [token(org)] * 8)
    assert sorted(each.status for each in statuses) == [200] + [401] * 7


def test_a_full_memory_refuses_and_forgets_nothing_early(checker, org, stranger, clock):
    check = checker(capacity=2, single_use=True, claims=CLAIMS)
    refused = [token(stranger), token(org, {}), token(org, expires_at=org.now + DAY)]
    assert [check(each).status for each in refused] == [403, 403, 401]
    long, short, third = token(org), token(org, expires_at=org.now + MINUTE), token(org)
    causes = [check(each).cause for each in (long, short, third, long, short)]
    assert causes == ["allowed", "allowed", "memory-full", "replayed", "replayed"]
    clock.shift(timedelta(minutes=3))
    assert [check(each).cause for each in (short, third, long)] == [
        "expired",
        "allowed",
        "replayed",
    ]


def test_a_used_id_outlasts_a_clock_that_is_set_back():
    used = UsedIds()
    assert used.use("00", expires_at=1000, now=900)
    assert used.count(now=1030) == 1
    assert not used.use("00", expires_at=1000, now=990)


def test_a_fault_of_our_own_refuses(checker, org, monkeypatch, caplog):
    monkeypatch.setattr(checking, "verify_signature_bundle", lambda *_, **__: 1 / 0)
    header = token(org)
    assert checker()(header).status == 500
    assert "ZeroDivisionError" in caplog.text
    assert header[8:60] not in caplog.text


def test_no_header_makes_it_fail_or_pass_for_another(checker, org):
    check, good = checker(), bundle(org)
    signature_id = check(as_header(good)).id
    edits = st.tuples(st.integers(0, len(good)), st.integers(0, 8), st.binary(max_size=8))
    edited = edits.map(lambda e: as_header(good[: e[0]] + e[2] + good[e[0] + e[1] :]))
    junk = st.binary(max_size=200).map(lambda data: f"Kliento {data.decode('latin-1')}")

    @settings(max_examples=200, derandomize=True, deadline=None, database=None)
    @given(edited | junk)
    def run(header):
        decision = check(header)
        assert decision.status == 401 or (decision.status, decision.id) == (200, signature_id)
        assert json.loads(f"{{{decision.log_fields}}}")["cause"] == decision.cause

    run()
