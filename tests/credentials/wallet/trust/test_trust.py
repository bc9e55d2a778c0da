"""Whose credentials an org accepts."""

from datetime import UTC, datetime, timedelta

import pytest

from authority import sdjwt
from orgs.models import Event
from tests.support.api import refusal
from tests.support.presentations import (
    DEGREE,
    Held,
    OutsideIssuer,
    failures,
    issuer_in_result,
    query_for,
    trust,
)
from tests.support.sdjwt import CertificateAuthority, new_signer
from tests.support.wallets import IssuingOrg

pytestmark = pytest.mark.any_database

UNTRUSTED = "not among the org's trusted issuers"


def refused(org, held):
    failed = failures(org, held)
    assert list(failed) == ["issuer"], failed
    return failed["issuer"]


@pytest.mark.parametrize(
    ("profile", "field"),
    [("haip", "org"), ("did", "org"), ("did", "did"), ("haip", "rootCertificate")],
)
def test_a_neighbour_counts_only_while_it_is_listed(issuer, neighbour, profile, field):
    neighbour.change(walletProfile=profile)
    held = Held.from_org(neighbour)
    trust(neighbour, org="example.com")
    assert UNTRUSTED in refused(issuer, held)

    entry = trust(issuer, **{field: neighbour.wallet.get(field, " Other.Example ")})
    assert failures(issuer, held) == {}

    assert issuer.api.delete(entry["self"]).status_code == 204
    assert UNTRUSTED in refused(issuer, held)


def test_a_new_org_with_a_deleted_neighbours_name_inherits_no_trust(tenants, issuer, neighbour):
    trust(issuer, org="other.example")

    assert tenants.as_root.delete(f"{neighbour.path}?cascade=true").status_code == 204
    successor = IssuingOrg(tenants.as_root, tenants.add_org("other.example").path)

    assert issuer.api.read_all(f"{issuer.path}/trusted-issuers") == []
    assert UNTRUSTED in refused(issuer, Held.from_org(successor))


def test_vcts_limit_an_issuer_to_those_types(issuer, web):
    outside = OutsideIssuer("x509", web)
    trust(issuer, **outside.entry, vcts=[DEGREE])
    trust(issuer, rootCertificate=CertificateAuthority("another.example").pem)

    assert failures(issuer, outside.issue()) == {}
    assert "is not trusted for the type" in refused(issuer, outside.issue(f"{DEGREE}/other"))


def test_a_hosted_type_counts_from_another_issuer_only_if_it_is_listed(issuer, neighbour, trusted):
    outside = trusted()
    own, neighbours = issuer.type["vct"], neighbour.type["vct"]

    assert 'belongs to "example.com"' in refused(issuer, outside.issue(own))
    assert 'belongs to "other.example"' in refused(issuer, outside.issue(neighbours))

    trust(issuer, **outside.entry, vcts=[neighbours])
    assert failures(issuer, outside.issue(neighbours)) == {}
    assert "belongs to" in refused(issuer, outside.issue(own))


def test_one_issuer_under_a_root_cannot_speak_for_another(issuer, neighbour, trusted):
    outside = trusted("x509")

    assert issuer_in_result(issuer, outside.issue(issuer="https://b.example")).startswith("CN=")
    for hosted in issuer, neighbour:
        iss = hosted.wallet["issuer"]
        held = outside.issue(hosted.type["vct"], signer=outside.authority.certify(iss), issuer=iss)
        assert "not under any of its keys" in refused(issuer, held)
    did = trusted().iss
    held = outside.issue(signer=outside.authority.certify(did), issuer=did)
    assert list(failures(issuer, held)) == ["signature"]


def test_a_chain_must_lead_to_a_trusted_root_today(issuer, web, trusted):
    outside = trusted("x509")
    lookalike = OutsideIssuer("x509", web)
    old = CertificateAuthority("old.example", datetime.now(UTC) - timedelta(days=5))
    trust(issuer, rootCertificate=old.pem)

    assert "no trusted root" in refused(issuer, lookalike.issue())
    assert "valid only from" in refused(issuer, outside.issue(signer=old.certify(outside.iss)))
    assert 'no "x5c"' in refused(issuer, outside.issue(signer=new_signer()))
    stolen = new_signer().with_header(**outside.signer.header)
    assert list(failures(issuer, outside.issue(signer=stolen))) == ["signature"]


def test_a_certificate_may_hold_an_ed25519_key(issuer, trusted):
    outside = trusted("x509")
    signer = outside.authority.certify(outside.iss, new_signer("EdDSA"))

    assert failures(issuer, outside.issue(signer=signer)) == {}


def test_a_certificate_outside_the_validated_path_meets_no_trusted_authority(issuer, trusted):
    outside, famous = trusted("x509"), CertificateAuthority("famous.example")
    borrowed = famous.certify("https://b.example").header["x5c"]
    [aki] = sdjwt.Chain.from_x5c(borrowed).authority_key_ids
    held = outside.issue(
        signer=outside.signer.with_header(x5c=outside.signer.header["x5c"] + borrowed)
    )

    query = query_for(DEGREE, trusted_authorities=[{"type": "aki", "values": [aki]}])
    assert list(failures(issuer, held, query)) == ["query"]


def test_an_entry_is_listed_once_and_audited(issuer, neighbour):
    path, authority = f"{issuer.path}/trusted-issuers", CertificateAuthority()

    entry = trust(issuer, rootCertificate=authority.pem, vcts=["urn:a", "urn:b", "urn:a"])
    again = trust(
        issuer, rootCertificate=authority.pem.replace("\n", "\r\n"), vcts=["urn:b", "urn:a"]
    )

    assert issuer.api.read_all(path) == [entry] == [again] == [issuer.api.read(entry["self"])]
    assert (entry["org"], entry["did"], entry["vcts"]) == (None, None, ["urn:a", "urn:b"])
    foreign = f"{neighbour.path}/trusted-issuers/{entry['id']}"
    assert refusal(neighbour.api.delete(foreign)) == (404, "trusted-issuer-not-found")
    assert issuer.api.delete(entry["self"]).status_code == 204
    events = Event.objects.filter(target=entry["self"]).order_by("id")
    assert [event.type for event in events] == ["trusted-issuer-created", "trusted-issuer-deleted"]


def test_an_entry_that_could_mislead_is_refused(issuer, neighbour, configure):
    configure(AUTHORITY_MAX_TRUSTED_ISSUERS="1", AUTHORITY_ALLOWED_NETWORKS="127.0.0.1/32")
    path, authority = f"{issuer.path}/trusted-issuers", CertificateAuthority()
    did = sdjwt.did_key(new_signer().public_key)
    leaf = sdjwt.Chain.from_x5c(authority.certify("https://a.example").header["x5c"]).leaf

    for body, cause in [
        ({}, "exactly one"),
        ({"did": did, "org": "other.example"}, "exactly one"),
        ({"org": "example.com"}, "always trusts itself"),
        ({"org": "nowhere.example"}, "No such org"),
        ({"did": "did:example:1"}, "did:key: or did:web:"),
        ({"did": f"{did}#key"}, "without"),
        ({"did": "did:web:127.0.0.2"}, "cannot be fetched"),
        ({"rootCertificate": sdjwt.write_certificates([leaf])}, "give the root"),
        ({"rootCertificate": authority.pem * 2}, "one certificate"),
        (
            {"rootCertificate": CertificateAuthority(now=datetime(2020, 1, 1, tzinfo=UTC)).pem},
            "expired",
        ),
        ({"did": did, "vcts": []}, "leave it out"),
        ({"did": did, "vcts": DEGREE}, "list"),
        ({"did": did, "vcts": [1]}, "vcts"),
        ({"did": did, "vct": DEGREE}, "vcts"),
        ({"did": did, "types": [DEGREE]}, "no such field"),
    ]:
        response = issuer.api.post(path, body)
        assert refusal(response) == (400, "invalid-request"), body
        assert cause in response.json()["detail"]
    trust(issuer, did=did)
    assert refusal(issuer.api.post(path, {"org": "other.example"})) == (409, "quota-exceeded")
