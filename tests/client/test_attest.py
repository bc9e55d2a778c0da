"""`veraid attest`, and `veraid verify --artifact`, then and years later."""

import base64
import hashlib
import io
import os
import random
import tracemalloc
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
import time_machine

from authority import client
from authority.client.bundles.artifacts import digests_of
from authority.client.reading import read_certificates
from authority.veraid import ATTESTATION_SERVICE_OID, KLIENTO_SERVICE_OID, kliento_plaintext
from authority.veraid.statements import write_statement
from authority.veraid.timestamps import verify_timestamp
from tests.support.command import anchors_option
from tests.support.http import Reply
from tests.support.orgs_in_dns import DAY, HOUR, MINUTE, flip
from tests.support.workloads import (
    AUDIENCE,
    CONTENT,
    RUN,
    SUBJECT,
    TimestampAuthority,
    attestation_spec,
)

pytestmark = pytest.mark.any_database

STATEMENT = write_statement([SUBJECT], {"commit": "c0ffee"})


@pytest.fixture(scope="module")
def tsa(tmp_path_factory):
    with TimestampAuthority(tmp_path_factory.mktemp("tsa")) as running:
        yield running


@pytest.fixture
def spec(server, alice, provider):
    return server.root.create(alice["signatureSpecs"], attestation_spec(provider.issuer))


@pytest.fixture
def job(in_process, server, spec):
    in_process.file("app.whl", CONTENT)
    return in_process.using(VERAID_TOKEN=server.token(spec, **RUN))


@pytest.fixture
def verify(in_process, server, domain):
    def verify(*options, artifact="app.whl", signer=f"alice@{domain}"):
        rules = "--artifact", artifact, "--signer", signer, *anchors_option(server)
        return in_process.run("verify", "out", *rules, *options)

    return verify


@pytest.fixture
def check(org):
    """The Python API, for a bundle that the test signs itself."""

    def check(bundle, content=CONTENT, **options):
        options |= {"signer": "alice@example.com", "trust_anchors": org.anchors_text}
        return client.verify_attestation(bundle, io.BytesIO(content), **options)

    return check


def attested(org, statement=STATEMENT, **options):
    return org.sign(statement, service_oid=ATTESTATION_SERVICE_OID, **options)


def failure(check, *arguments, **options):
    with pytest.raises(client.VerificationError) as caught:
        check(*arguments, **options)
    return f"{caught.value.step}: {caught.value}"


def test_an_attestation_verifies_400_days_later(job, spec, verify, provider, domain, admin):
    told = job("attest", spec["exchangeUrl"], "app.whl", "-o", "out").err
    made_at = datetime.now(UTC)

    with time_machine.travel(made_at + 400 * DAY):
        shown = verify("--claim", "commit=c0ffee", "--claim-glob", "repository=acme/*")
        document = verify("--json").json

    assert shown.out.startswith(f"Valid: signed by alice@{domain}\nFile:    app.whl\n")
    assert "the signer's own word" in shown.out
    assert 'repository = "acme/app"' in shown.out
    assert "could backdate" in shown.err
    assert (document["subjects"], document["timestamped"]) == ([SUBJECT], False)
    assert document["claims"]["iss"] == provider.issuer
    assert abs(datetime.fromisoformat(document["signedAt"]) - made_at) < timedelta(seconds=20)
    assert document["id"] in told
    assert job("inspect", "out", "--json").json["id"] == document["id"]
    [entry] = admin("org", "events", domain, "--signature-id", document["id"], "--json").json
    assert entry["target"] == spec["self"]


def test_each_failure_says_which_it_is(job, spec, verify):
    job("attest", spec["exchangeUrl"], "app.whl", "-o", "out", "--base64")
    job.file("changed.whl", CONTENT + b"!")
    job.file("renamed.whl", CONTENT)

    assert verify(artifact="renamed.whl").code == 0
    assert "(artifact): changed.whl is not" in verify(artifact="changed.whl").failure(1)
    assert "(artifact): changed.whl" in verify("--artifact", "changed.whl").failure(1)
    assert "(signer): It is signed by alice@" in verify(signer="*@example.org").failure(1)
    assert "(signer): The org's key" in verify("--signed-by", "member").failure(1)
    assert '(claim): The claim "ref" is missing' in verify("--claim", "ref=main").failure(1)
    assert 'is "c0ffee", and must match' in verify("--claim-glob", "commit=ab*").failure(1)
    assert verify("--claim", "commit=0", "--json").json["step"] == "claim"
    assert "Cannot read absent" in verify(artifact="absent").failure(2)


def test_an_option_that_would_check_nothing_is_misuse(in_process):
    in_process.file("out", b"")
    attestation = "--artifact", "out", "--signer", "example.com"
    misuses = {
        "give --signer": attestation[:2],
        "leave out --at": (*attestation, "--at", "2030-01-01"),
        "leave out --audience": (*attestation, "--audience", AUDIENCE),
        "leave out --max-ttl": (*attestation, "--max-ttl", "0"),
        "--max-ttl is for a Kliento token": ("--service", "test", "--max-ttl", "0"),
        "leave out --service": (*attestation, "--service", "test"),
        "without the roots": (*attestation, "--timestamp", "out"),
        "for an attestation --artifact": attestation[2:],
        "give --artifact too": ("--service", "test", "--timestamp-roots", "out"),
        "give --audience or --artifact": ("--service", "attestation", "--claim", "a=b"),
    }
    for reason, options in misuses.items():
        assert reason in in_process.run("verify", "out", *options).failure(2)


def test_a_kliento_tokens_claims_are_checked_too(in_process, org):
    plaintext = kliento_plaintext(AUDIENCE, {"repository": "acme/app"})
    in_process.file("out", (bundle := org.sign(plaintext, service_oid=KLIENTO_SERVICE_OID)).der)
    in_process.file("anchors", org.anchors_text)
    verify = "verify", "out", "--audience", AUDIENCE, "--trust-anchors", "anchors", "--claim"

    document = in_process(*verify, "repository=acme/app", "--json").json

    assert (document["id"], document["claims"]) == (bundle.id, {"repository": "acme/app"})
    assert "(claim)" in in_process.run(*verify, "repository=acme/lib").failure(1)


def test_files_are_named_plainly_and_a_mistake_wastes_no_token(job, mock, org):
    mock.routes["/x"] = Reply(body=attested(org).der)
    (job.directory / "linux").mkdir()
    job.file("linux/app.whl", b"other")
    job.file("linux/" + os.fsdecode(b"caf\xe9"), b"")
    url, odd = f"{mock.url}/x", "linux/" + os.fsdecode(b"caf\xe9")

    assert "Is a directory" in job.run("attest", url, "linux", "-o", "out").failure(2)
    assert "inputs" in job.run("attest", url, "app.whl", "-o", "app.whl").failure(2)
    assert "at most 100" in job.run("attest", url, *range(101), "-o", "out").failure(2)
    assert "name a file with -o" in job.as_process().run(
        "attest", url, "app.whl", "--timestamp-url", url
    ).failure(2)
    assert (mock.requests, (job.directory / "out").exists()) == ([], False)

    files = "app.whl", "app.whl", "linux/app.whl", odd, "-"
    assert job.run("attest", url, *files, "-o", "out", input=CONTENT).code == 0
    sent = client.http.parse_json(mock.requests[0].body)["subject"]
    assert [each["name"] for each in sent] == ["app.whl", "linux/app.whl", "caf\ufffd", "-"]
    assert sent[3]["digest"] == SUBJECT["digest"]


def test_contents_are_not_taken_for_a_file(org):
    for artifact in CONTENT, [CONTENT], io.StringIO("text"):
        with pytest.raises(client.InvalidValue, match="as a path, or open in binary"):
            client.verify_attestation(attested(org).der, artifact, signer="*")


def test_a_large_file_takes_no_more_memory_than_a_small_one(tmp_path):
    def peak_for(size):
        with (path := tmp_path / "file").open("wb") as file:
            file.truncate(size)
        tracemalloc.start()
        digests_of(path, ["sha256"])
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_for(2**27) < peak_for(2**20) + 4096 < 2**20


def test_openssl_stamps_it_and_checks_the_stamp(job, spec, verify, tsa):
    job("attest", spec["exchangeUrl"], "app.whl", "-o", "out", "--timestamp-url", f"{tsa.url}/")
    tsr, roots = job.directory / "out.tsr", ("--timestamp-roots", tsa.root_file)

    with time_machine.travel(datetime.now(UTC) + 400 * DAY):  # Its certificate has expired too.
        shown, document = verify(*roots), verify(*roots, "--json").json

    assert ("by its timestamp" in shown.out, shown.err, document["timestamped"]) == (True, "", True)
    assert tsa.requests[-1].headers["Content-Type"] == "application/timestamp-query"
    assert "Authorization" not in tsa.requests[-1].headers
    assert b"OK" in tsa.openssl(f"ts -verify -in {tsr} -digest {document['id']} -CAfile root.pem")
    tsr.rename(job.directory / "moved")
    assert "(timestamp): It has no timestamp" in verify(*roots).failure(1)
    job.file("text", base64.encodebytes((job.directory / "moved").read_bytes()))
    assert [verify(*roots, "--timestamp", name).code for name in ("moved", "text")] == [0, 0]


def test_without_a_good_timestamp_neither_file_is_written(job, spec, tsa, mock):
    answers = {
        "answered 404": Reply(404),
        "not an RFC 3161": Reply(body=b"<html>"),
        "for another signature": Reply(body=tsa.stamp("0" * 64)),
        "did not grant": Reply(body=tsa.answer(b"junk")),
        "another request": lambda request: Reply(body=tsa.stamp(request.body[24:56].hex())),
    }
    for reason, answer in answers.items():
        mock.routes["/"] = answer
        options = "-o", "out", "--timestamp-url", f"{mock.url}/"
        assert reason in job.run("attest", spec["exchangeUrl"], "app.whl", *options).failure(1)
    assert [path.name for path in job.directory.iterdir()] == ["app.whl"]


def test_a_backdated_signature_passes_only_without_timestamp_roots(org, check, tsa, tmp_path):
    then, roots = org.now - 2 * MINUTE, tsa.root_file.read_bytes()
    honest, backdated = attested(org), attested(org, now=then, expires_at=then + MINUTE)
    stamp = tsa.stamp(honest.id)

    def stamped(bundle, timestamp, roots=roots):
        return failure(check, bundle.der, timestamp=timestamp, timestamp_roots=roots)

    assert check(backdated.der).signed_at == then
    assert check(honest.der, timestamp=stamp, timestamp_roots=roots).is_timestamped
    assert "timestamp: The bundle was not valid" in stamped(backdated, tsa.stamp(backdated.id))
    assert "It was backdated" in stamped(backdated, tsa.stamp(backdated.id))
    assert "for another signature" in stamped(backdated, stamp)
    assert "has no timestamp" in stamped(honest, None)
    assert "was altered" in stamped(honest, flip(stamp, len(stamp) - 5))
    other_roots = TimestampAuthority(tmp_path).root_file.read_text()
    assert "under these roots (self-signed" in stamped(honest, stamp, other_roots)
    with pytest.raises(client.RequestFailed, match="verifiers would refuse it"):
        client.timestamp(backdated.der, f"{tsa.url}/")


def test_no_change_to_a_timestamp_crashes_the_check_or_moves_its_time(org, tsa):
    stamp, chance = tsa.stamp(id := attested(org).id), random.Random(1)
    roots = read_certificates(tsa.root_file.read_bytes(), "The roots")
    times = {verify_timestamp(stamp, id, roots)}

    for position in chance.sample(range(len(stamp)), 400):
        changed = stamp[:position] + chance.randbytes(1) + stamp[position + 1 :]
        for each in changed, flip(stamp, position), stamp[:position]:
            with suppress(client.VerificationError):
                times.add(verify_timestamp(each, id, roots))

    assert len(times) == 1


def test_a_signature_from_the_future_or_of_another_kind_is_refused(org, check):
    ahead = attested(org, now=org.now + HOUR, expires_at=org.now + 2 * HOUR)
    both = {"sha256": SUBJECT["digest"]["sha256"], "sha512": hashlib.sha512(b"other").hexdigest()}
    two_faced = write_statement([{"name": "a", "digest": both}], {})
    by_sha512 = write_statement([{"name": "a", "digest": {"sha512": both["sha512"]}}], {})

    assert "not valid until" in failure(check, ahead.der)
    assert failure(check, org.sign(STATEMENT).der).startswith("metadata")
    assert failure(check, attested(org, two_faced).der).startswith("artifact")
    assert check(attested(org, by_sha512).der, b"other").subjects[0]["name"] == "a"
    for statement in (
        b"Hello",
        STATEMENT.replace(b"workload:v1", b"workload:v2"),
        STATEMENT.replace(b"Statement/v1", b"Statement/v0"),
        STATEMENT.replace(b'"c0ffee"', b"1"),
        STATEMENT.replace(b'"commit"', b'"commit":"x","commit"'),
        STATEMENT.replace(b"sha256", b"md5"),
    ):
        assert failure(check, attested(org, statement).der).startswith("statement")


def test_claims_that_a_member_signed_with_their_own_key_count_for_nothing(org, check):
    bundle = org.sign_as_member(STATEMENT, service_oid=ATTESTATION_SERVICE_OID)

    assert check(bundle).claims == {}
    assert "no server has checked" in failure(check, bundle, claims={"commit": "c0ffee"})
