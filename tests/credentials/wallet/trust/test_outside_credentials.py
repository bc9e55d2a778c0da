"""What a trusted issuer may do in its credential, and whom the result then names."""

import json
from dataclasses import replace
from types import SimpleNamespace

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec

from authority import jose, sdjwt
from authority.sdjwt.disclosures import digest
from credentials.wallet import addresses
from credentials.wallet.keys.lifecycle import active_key
from credentials.wallet.keys.signers import issuer_of
from credentials.wallet.trust.spellings import names_hosted_org
from orgs.models import Event
from tests.support import jwts
from tests.support.http import Reply
from tests.support.presentations import (
    DEGREE,
    Asked,
    Held,
    credential_of,
    failures,
    issuer_in_result,
    query_for,
    trust,
)
from tests.support.sdjwt import IS_CA, Certified, disclosure, named, new_signer

pytestmark = pytest.mark.any_database

ISS, SUBJECT = "https://university.example", "CN=Degrees,O=University,C=UT"
HOSTED = "not under any of its keys"
SIGNS, CERTIFIES = (x509.KeyUsage(*(bit == only for bit in range(9))) for only in (0, 5))


@pytest.fixture
def root(issuer):
    certified = Certified("root", IS_CA)
    trust(issuer, rootCertificate=certified.pem)
    return certified


def signer_for(kind, algorithm):
    theirs = jwts.signer(kind)
    key = jose.PublicKey.from_jwk(theirs.jwk(), any_kind=True)
    return jose.Signer(key, lambda data: theirs._signature(data, algorithm), {"alg": algorithm})


def test_the_issuer_is_iss_if_the_certificate_names_it_and_otherwise_its_subject(issuer, root):
    unnamed, certified = root.certify(SUBJECT).signer, root.certify(SUBJECT, named(ISS)).signer

    assert issuer_in_result(issuer, credential_of(certified, iss=ISS)) == ISS
    for signer, iss in [
        (certified, None),
        (certified, "https://bank.example"),
        (unnamed, ISS),
        (unnamed, None),
        (unnamed, "did:web:bank.example"),
        (unnamed, "CN=Bank"),
    ]:
        assert issuer_in_result(issuer, credential_of(signer, iss=iss)) == SUBJECT
    events = Event.objects.filter(type="presentation-verified").order_by("id")
    assert [event.details["issuers"] for event in events] == [[ISS], *[[SUBJECT]] * 6]


def test_a_query_cannot_read_an_iss_that_was_not_proved(issuer, root):
    signer = root.certify(SUBJECT, named(ISS)).signer
    query = query_for(DEGREE, "iss")

    assert failures(issuer, credential_of(signer, iss=ISS), query) == {}
    unproved = credential_of(signer, iss="https://bank.example")
    assert list(failures(issuer, unproved, query)) == ["query"]


def test_without_iss_a_credential_still_needs_a_trusted_root_and_type(issuer):
    root = Certified("root", IS_CA)
    held = credential_of(root.certify(SUBJECT).signer)

    assert f'"{SUBJECT}" is not among' in failures(issuer, held)["issuer"]
    trust(issuer, rootCertificate=root.pem, vcts=["urn:other"])
    assert f'"{SUBJECT}" is not trusted for the type' in failures(issuer, held)["issuer"]


def test_a_credential_must_say_who_its_issuer_is(issuer, root, trusted):
    outside, signer = trusted("did:jwk"), root.certify(SUBJECT).signer

    assert issuer_in_result(issuer, credential_of(outside.signer)) == outside.iss
    for held, cause in [
        (credential_of(new_signer()), "names no issuer"),
        (credential_of(new_signer().with_header(kid="1")), "names no issuer"),
        (credential_of(signer, iss=""), 'no "iss"'),
        (credential_of(signer, iss=[ISS]), 'no "iss"'),
        (credential_of(signer, iss="a" * 2049), "over 2048"),
    ]:
        assert cause in failures(issuer, held)["issuer"]


def test_no_outside_root_speaks_for_an_org_here_however_it_is_spelt(issuer, neighbour, root):
    own_did = issuer.wallet["did"]

    for org in issuer, neighbour:
        url = addresses.issuer_url(org.name)
        did = sdjwt.did_web(url)
        for iss in url, url.upper(), f"{url}/", f"{url}.", did, did.upper(), f"{did}.":
            for leaf in root.certify(SUBJECT, named(iss)), root.certify(SUBJECT):
                [cause] = failures(issuer, credential_of(leaf.signer, iss=iss)).values()
                assert ('"alg"' if iss == own_did else HOSTED) in cause
        nameless, unclaimed = root.certify("", named(f"{url}/")), root.certify(SUBJECT, named(url))
        assert HOSTED in failures(issuer, credential_of(nameless.signer))["issuer"]
        assert issuer_in_result(issuer, credential_of(unclaimed.signer)) == SUBJECT


def test_an_org_here_that_a_trusted_root_certifies_is_named_by_its_identifier(
    tenants, issuer, neighbour, root
):
    own = issuer_of(active_key(tenants.other_org, "haip"), neighbour.name)
    key = SimpleNamespace(public_key=lambda: own.signer.public_key.raw)
    signer = own.signer.with_header(x5c=root.certify(SUBJECT, key=key).chain.x5c)

    assert issuer_in_result(issuer, credential_of(signer, iss=own.iss)) == own.iss


def test_every_spelling_of_a_hosted_identifier_is_recognised(configure):
    configure(AUTHORITY_PUBLIC_URL="https://xn--bro-hoa.example")
    host = "xn--bro-hoa.example"

    for text in [
        *(f"https://{host}/a.example{end}" for end in ("", "/", ".", "./", "//", "?x", "#x", ";x")),
        *(f"https://{host}{port}/a.example" for port in (":443", ":", ":0443", ".", ".:443")),
        *(f"{start}{host}/a.example" for start in ("http://", "HTTPS://u@", " https:", "")),
        *(f"https://{host}/{path}" for path in ("/a.example", "./A.example", "x/../a%2Eexample")),
        *(f"https://{host}/{path}" for path in ("a.example%20", "a\u3002example", "b\u00fcro.de")),
        f"https://{host}\\a.exam\tple\u200b",
        "https://B\u00dcRO.example/a.example",
        "https://b%C3%BCro.example/a.example/x",
        *(f"did:web:{host}{end}" for end in (":a.example#k", "%3A443:A.example", ".:a%2eexample")),
    ]:
        assert names_hosted_org(text), text
    for text in [
        *("", "a.example", "https://[", f"https://{host}", f"https://{host}/other-service"),
        *(f"https://{host}:8443/a.example", f"https://{host}.b.example/a.example"),
        *(f"https://{host}@b.example/a.example", f"https://b.example/{host}/a.example"),
        *(f"did:web:{host}", "did:web:b.example:a.example"),
    ]:
        assert not names_hosted_org(text), text


@pytest.mark.parametrize(
    ("kind", "algorithm"),
    [
        ("P-384", "ES384"),
        ("P-521", "ES512"),
        ("RSA", "RS256"),
        ("RSA", "PS384"),
        ("Ed448", "Ed448"),
    ],
)
def test_an_issuer_and_its_holder_may_sign_with_any_kind_of_key(issuer, root, kind, algorithm):
    signer = signer_for(kind, algorithm)
    x5c, did = (
        root.certify(SUBJECT, key=jwts.signer(kind).key).chain.x5c,
        sdjwt.did_jwk(signer.public_key),
    )
    trust(issuer, did=did)

    assert issuer_in_result(issuer, credential_of(signer, signer, {"x5c": x5c})) == SUBJECT
    assert issuer_in_result(issuer, credential_of(signer, signer, iss=did)) == did


def test_a_weak_key_is_refused_though_a_trusted_root_certifies_it(issuer, root):
    leaf = root.certify(SUBJECT, key=jwts.signer("RSA-1024").key)
    forged = credential_of(new_signer(), header={"x5c": leaf.chain.x5c, "alg": "RS256"})

    assert "2048 to 8192 bits" in failures(issuer, forged)["signature"]


def test_a_brainpool_root_is_trusted_like_any_other(issuer):
    root = Certified("root", IS_CA, key=ec.generate_private_key(ec.BrainpoolP256R1()))
    held = credential_of(root.certify(SUBJECT).signer)
    assert list(failures(issuer, held)) == ["issuer"]

    trust(issuer, rootCertificate=root.pem)

    assert issuer_in_result(issuer, held) == SUBJECT


def test_every_did_of_one_key_is_one_party_with_one_limit(issuer):
    signer = new_signer()
    reordered = json.dumps(dict(reversed(signer.public_key.jwk.items())) | {"use": "sig"})
    dids = [
        sdjwt.did_jwk(signer.public_key),
        sdjwt.did_key(signer.public_key),
        f"did:jwk:{jose.to_base64url(reordered.encode())}",
    ]

    assert len({trust(issuer, did=did, vcts=[DEGREE])["id"] for did in dids}) == 1
    for did in dids:
        assert issuer_in_result(issuer, credential_of(signer, iss=did)) == did
        assert list(failures(issuer, credential_of(signer, iss=did, vct="urn:b"))) == ["issuer"]
        assert list(failures(issuer, credential_of(new_signer(), iss=did))) == ["signature"]


@pytest.mark.parametrize("did_of", [sdjwt.did_key, sdjwt.did_jwk])
def test_the_holder_may_be_named_by_a_did(issuer, root, did_of):
    holder = new_signer()
    cnf = {"kid": sdjwt.key_id(did_of(holder.public_key), holder.public_key)}
    held = credential_of(root.certify(SUBJECT).signer, holder, cnf=cnf)

    assert failures(issuer, held) == {}
    assert list(failures(issuer, replace(held, key=new_signer()))) == ["key_binding"]


def test_the_earlier_type_is_accepted_and_no_other(issuer, root):
    signer = root.certify(SUBJECT).signer

    for typ in "vc+sd-jwt", "application/dc+sd-jwt":
        assert failures(issuer, credential_of(signer, header={"typ": typ})) == {}
    for typ in "JWT", "statuslist+jwt", "example+sd-jwt", None:
        assert '"typ"' in failures(issuer, credential_of(signer, header={"typ": typ}))["signature"]


def test_a_credential_may_last_for_ever_and_hide_its_iat_under_any_strong_digest(issuer, root):
    signer, (text, _) = root.certify(SUBJECT).signer, disclosure("salt", "iat", 1_700_000_000.5)

    for algorithm in "sha-512", "sha3-256":
        hidden = {"_sd_alg": algorithm, "_sd": [digest(text, algorithm)]}
        held = credential_of(signer, nbf=0, exp=253_402_300_799, **hidden)
        assert failures(issuer, replace(held, text=f"{held.text}{text}~")) == {}


def test_a_credential_for_other_verifiers_is_refused(issuer, root):
    signer, (text, hidden) = root.certify(SUBJECT).signer, disclosure("salt", "aud", ISS)
    hiding = credential_of(signer, _sd=[hidden])

    for aud in Asked(issuer).claims["client_id"], [ISS, issuer.wallet["did"]]:
        assert failures(issuer, credential_of(signer, aud=aud)) == {}
    for held in credential_of(signer, aud=ISS), replace(hiding, text=f"{hiding.text}{text}~"):
        assert "other verifiers" in failures(issuer, held)["key_binding"]


def test_a_type_here_may_have_a_claim_named_aud(issuer):
    type = issuer.add_type("ticket", schema={"type": "object"})

    assert failures(issuer, Held.from_org(issuer, {"aud": "Hall 2"}, type)) == {}


def test_a_list_may_leave_out_the_authorities_of_the_credentials_own_certificate(
    issuer, root, trusted
):
    outside, leaf = trusted("x509"), root.certify("middle", IS_CA).certify(SUBJECT)
    outside.publish_status(signer=leaf.signer.with_header(x5c=leaf.chain.x5c[:1]))
    served = outside.server.routes["/university/status"]
    outside.serve_status(Reply(203, body=b"\xef\xbb\xbf" + served.body + b"\r\n"))

    assert failures(issuer, outside.issue(signer=leaf.signer)) == {}


@pytest.mark.parametrize("extensions", [[], [IS_CA], [IS_CA, SIGNS]])
def test_a_self_signed_issuer_is_trusted_by_its_own_certificate(issuer, extensions):
    own = Certified(SUBJECT, named(ISS), *extensions)
    held = credential_of(own.signer, iss=ISS)
    assert list(failures(issuer, held)) == ["issuer"]

    trust(issuer, rootCertificate=own.pem, vcts=[DEGREE])

    assert issuer_in_result(issuer, held) == ISS
    assert issuer_in_result(issuer, credential_of(own.signer)) == SUBJECT
    for forged, check in [
        (credential_of(own.signer, vct="urn:other"), "issuer"),
        (credential_of(Certified(SUBJECT, named(ISS), *extensions).signer), "issuer"),
        (credential_of(new_signer(), header=own.signer.header), "signature"),
    ]:
        assert list(failures(issuer, forged)) == [check]
    certified = failures(issuer, credential_of(own.certify("another").signer))
    assert list(certified) == ([] if extensions == [IS_CA] else ["issuer"])


def test_only_the_trusted_copy_of_a_self_signed_certificate_counts(issuer):
    old = Certified(SUBJECT, named(ISS, "https://bank.example"), days=-1)
    trust(issuer, rootCertificate=Certified(SUBJECT, named(ISS), key=old.key).pem)
    renamed = Certified("CN=Bank", key=old.key)

    assert issuer_in_result(issuer, credential_of(old.signer, iss=ISS)) == ISS
    unproved = credential_of(old.signer, iss="https://bank.example")
    assert issuer_in_result(issuer, unproved) == SUBJECT
    assert list(failures(issuer, credential_of(renamed.signer))) == ["issuer"]


def test_a_root_signs_only_as_its_certificate_allows(issuer):
    root = Certified("root", IS_CA, CERTIFIES)
    trust(issuer, rootCertificate=root.pem)

    assert "lacks the usage" in failures(issuer, credential_of(root.signer))["issuer"]
    for useless, cause in [
        (Certified(SUBJECT, CERTIFIES), "lacks the usage"),
        (Certified(SUBJECT, key=jwts.signer("RSA-1024").key), "2048 to 8192 bits"),
    ]:
        response = issuer.api.post(
            f"{issuer.path}/trusted-issuers", {"rootCertificate": useless.pem}
        )
        assert response.status_code == 400
        assert cause in response.json()["detail"]


def test_a_list_may_be_signed_by_the_root_or_under_another_certificate_of_the_same_key(
    issuer, root, trusted
):
    outside, leaf = trusted("x509"), root.certify(SUBJECT)

    for keeper in root, Certified("unknown", key=leaf.key):
        outside.publish_status(signer=keeper.signer, ttl=0)
        assert failures(issuer, outside.issue(signer=leaf.signer)) == {}
