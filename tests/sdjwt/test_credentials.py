from datetime import timedelta

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from authority import jose, sdjwt
from authority.sdjwt.disclosures import apply_disclosures
from tests.support.sdjwt import DAY, NOW, disclosure, new_signer

ISSUER, HOLDER = new_signer(), new_signer("EdDSA")
REQUEST = {"audience": "x509_hash:verifier", "nonce": "n-1", "now": NOW}
SEEDED = settings(derandomize=True, max_examples=100, deadline=None, database=None)

names = st.text(max_size=6).filter(lambda name: name not in sdjwt.RESERVED_CLAIMS)
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=3),
    max_leaves=6,
)


def issue(claims, signer=ISSUER, **options):
    return sdjwt.issue_credential(
        signer,
        issuer="https://issuer.example",
        vct="badge",
        claims=claims,
        holder_key=HOLDER.public_key,
        issued_at=NOW,
        expires_at=NOW + DAY,
        status=sdjwt.StatusReference("https://issuer.example/list", 7),
        **options,
    )


def presentation(holder=HOLDER, **changes):
    credential = sdjwt.read_credential(issue({"name": "Ada", "role": "engineer"}))
    return sdjwt.present(credential, credential.disclosures[:1], holder, **REQUEST | changes)


def check(text):
    credential = sdjwt.read_credential(text)
    credential.verify(ISSUER.public_key, NOW)
    claims = credential.disclose().claims
    sdjwt.verify_key_binding(credential, **REQUEST)
    return claims


@SEEDED
@given(st.dictionaries(names, values, max_size=4), st.data())
def test_a_verifier_reads_exactly_the_claims_that_the_holder_chose(claims, data):
    credential = sdjwt.read_credential(issue(claims))
    chosen = [name for name in claims if data.draw(st.booleans())]
    disclosures = credential.disclose().needed_for([(name,) for name in chosen])

    read = check(sdjwt.present(credential, disclosures, HOLDER, **REQUEST))

    personal = {name: value for name, value in read.items() if name not in sdjwt.RESERVED_CLAIMS}
    assert personal == {name: claims[name] for name in chosen}


GENUINE = presentation()


@SEEDED
@given(st.integers(0, len(GENUINE) - 1), st.text("AQgw_-~.= é", max_size=2))
def test_no_edit_of_a_presentation_is_accepted(at, replacement):
    edited = GENUINE[:at] + replacement + GENUINE[at + 1 :]
    if edited != GENUINE:
        with pytest.raises(jose.JoseError):
            check(edited)


def test_nothing_personal_is_in_the_clear_and_salts_are_fresh():
    first, second = (sdjwt.read_credential(issue({"b": 1, "a": 2, "c": 3})) for _ in range(2))
    payload = first.jwt.claims

    assert payload.keys() == {"iss", "vct", "iat", "exp", "cnf", "status", "_sd_alg", "_sd"}
    assert payload["_sd"] == sorted(payload["_sd"])
    assert set(payload["_sd"]).isdisjoint(second.jwt.claims["_sd"])
    assert first.jwt.header == {"alg": "ES256", "typ": "dc+sd-jwt"}


def nested(depth):
    return [nested(depth - 1)] if depth else 1


@pytest.mark.parametrize(
    "claims",
    [
        *({name: 1} for name in sorted(sdjwt.RESERVED_CLAIMS)),
        {"a": {"_sd": []}},
        {"a": [{"...": "x"}]},
        {"a": float("nan")},
        {"a": "\ud800"},
        {"a": nested(32)},
    ],
)
def test_claims_that_would_not_read_back_are_refused(claims):
    with pytest.raises(sdjwt.InvalidClaims):
        issue(claims)


def test_the_deepest_claims_that_are_issued_read_back():
    assert sdjwt.read_credential(issue({"a": nested(31)})).disclose().claims["a"] == nested(31)


def test_nested_members_and_elements_are_disclosed_in_their_places():
    city, city_digest = disclosure("s1", "city", "Oslo")
    address, address_digest = disclosure("s2", "address", {"_sd": [city_digest, "decoy"]})
    second, second_digest = disclosure("s3", "NO")
    payload = {"_sd": [address_digest], "lands": [{"...": "withheld"}, {"...": second_digest}]}

    disclosed = apply_disclosures(payload, [city, second, address])

    assert disclosed.claims == {"address": {"city": "Oslo"}, "lands": ["NO"]}
    assert disclosed.needed_for([("lands", 1)]) == [second]
    assert disclosed.needed_for([("address",)]) == [address, city]
    assert disclosed.needed_for([("address", "city")]) == [address, city]


NAME, NAME_DIGEST = disclosure("salt", "name", "Ada")
OTHER, OTHER_DIGEST = disclosure("pepper", "name", "Eve")
ELEMENT, ELEMENT_DIGEST = disclosure("salt", "Ada")


def hiding(name):
    text, digest = disclosure("salt", name, 1)
    return {"_sd": [digest]}, [text], "may not be hidden"


@pytest.mark.parametrize(
    ("payload", "disclosures", "cause"),
    [
        ({"_sd": [NAME_DIGEST]}, [OTHER], "Disclosure 1 is not referenced"),
        ({"_sd": [NAME_DIGEST]}, [NAME, NAME], "Disclosure 2 repeats disclosure 1"),
        ({"_sd": [NAME_DIGEST], "name": "Bob"}, [NAME], 'overwrites the claim "name"'),
        ({"_sd": [NAME_DIGEST, OTHER_DIGEST]}, [NAME, OTHER], 'overwrites the claim "name"'),
        ({"_sd": [NAME_DIGEST], "a": {"_sd": [NAME_DIGEST]}}, [], "same digest in two places"),
        ({"_sd": [ELEMENT_DIGEST]}, [ELEMENT], "has no name"),
        ({"a": [{"...": NAME_DIGEST}]}, [NAME], "has a name"),
        ({"a": [{"...": ELEMENT_DIGEST, "b": 1}]}, [ELEMENT], "as the name of a claim"),
        ({"_sd": "text"}, [], "as the name of a claim"),
        ({"_sd": [1]}, [], "not text"),
        ({"_sd_alg": "md5"}, [], "_sd_alg"),
        ({}, [""], "not JSON"),
        ({}, [disclosure(1, "name", 2)[0]], "neither"),
        *map(hiding, ["exp", "nbf", "status", "cnf", "iss", "vct", "_sd", "..."]),
    ],
)
def test_each_bad_disclosure_has_its_cause(payload, disclosures, cause):
    with pytest.raises(sdjwt.InvalidDisclosure, match=cause):
        apply_disclosures(payload, disclosures)


def test_disclosures_within_disclosures_cannot_exhaust_the_stack():
    texts, value = [], 1
    for number in range(2000):
        text, digest = disclosure(str(number), "a", value)
        texts.append(text)
        value = {"_sd": [digest]}

    with pytest.raises(sdjwt.InvalidDisclosure, match="nested more than 32"):
        apply_disclosures(value, texts)


def without_disclosures(text):
    jwt, *_, key_binding = text.split("~")
    return f"{jwt}~{key_binding}"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (presentation(nonce="n-2"), "nonce"),
        (presentation(audience="verifier"), "another audience"),
        (presentation(now=NOW - timedelta(seconds=301)), "more than 300 seconds ago"),
        (presentation(now=NOW + timedelta(seconds=61)), "not valid until"),
        (presentation(holder=new_signer("EdDSA")), "signature does not match"),
        (without_disclosures(GENUINE), "sd_hash"),
        (issue({}), "no key binding"),
        (issue({}) + jose.sign_jwt(HOLDER, "dpop+jwt", {}), '"typ" must be'),
    ],
    ids=range(8),
)
def test_each_bad_key_binding_has_its_cause(text, cause):
    with pytest.raises(sdjwt.InvalidKeyBinding, match=cause):
        check(text)


def test_a_credential_ends_at_its_expiry():
    credential = sdjwt.read_credential(issue({}))
    credential.verify(ISSUER.public_key, NOW + DAY - timedelta(seconds=1))

    with pytest.raises(jose.InvalidJwt, match="expired at 2026-06-02T00:00:00Z"):
        credential.verify(ISSUER.public_key, NOW + DAY)


@pytest.mark.parametrize("did_of", [sdjwt.did_key, sdjwt.did_jwk])
def test_a_credential_may_name_its_holders_key_by_a_did(did_of):
    did, stranger = did_of(HOLDER.public_key), new_signer("EdDSA")
    kid = sdjwt.key_id(did, HOLDER.public_key)

    for given_as in did, kid:
        credential = sdjwt.read_credential(issue({}, holder_did=given_as))
        assert check(sdjwt.present(credential, [], HOLDER, **REQUEST))["cnf"] == {"kid": kid}
    with pytest.raises(sdjwt.InvalidKeyBinding, match="signature does not match"):
        check(sdjwt.present(credential, [], stranger, **REQUEST))
    with pytest.raises(sdjwt.InvalidDid, match="another key"):
        issue({}, holder_did=did_of(stranger.public_key))


@pytest.mark.parametrize("cnf", [None, {}, {"kid": "1"}, {"kid": "did:web:a.example#1"}])
def test_the_holder_cannot_supply_a_key_that_the_credential_does_not_give(cnf):
    jwt = jose.sign_jwt(ISSUER, sdjwt.FORMAT, {"vct": "badge", "cnf": cnf})
    holder = HOLDER.with_header(jwk=HOLDER.public_key.jwk, kid=sdjwt.did_key(HOLDER.public_key))

    with pytest.raises(sdjwt.InvalidKeyBinding, match="bound to no key"):
        check(sdjwt.present(sdjwt.read_credential(f"{jwt}~"), [], holder, **REQUEST))
