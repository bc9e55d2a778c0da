import re

import pytest

from authority import sdjwt
from authority.sdjwt.disclosures import apply_disclosures
from tests.support.sdjwt import disclosure

BADGE = {"id": "badge", "format": "dc+sd-jwt", "meta": {"vct_values": ["badge"]}}


def query(**members):
    return {"credentials": [BADGE | members]}


def match(claims, *wanted):
    badge = sdjwt.read_query(query(claims=list(wanted))).credentials["badge"]
    return sdjwt.match_credential(badge, {"vct": "badge", **claims}).claims


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ([], "dcql_query must be an object"),
        ({}, 'needs "credentials"'),
        ({"credentials": []}, "1 to 10 items"),
        ({"credentials": [BADGE | {"id": f"b{n}"} for n in range(11)]}, "1 to 10 items"),
        ({"credentials": [BADGE, BADGE]}, "an id twice"),
        (query() | {"purpose": "x"}, '"purpose", which is not supported'),
        (query() | {"credential_sets": [{"options": [["other"]]}]}, "not defined"),
        (query() | {"credential_sets": [{"options": [[]]}]}, "options[0] must be a list"),
        (query(id="a b"), "credentials[0].id"),
        (query(format="mso_mdoc"), "format must be"),
        (query(meta={}), 'needs "vct_values"'),
        (query(meta={"vct_values": ["\ud800"]}), "broken Unicode"),
        (query(meta={"vct_values": ["a" * 20_000]}), "16 KiB"),
        (query(multiple="yes"), "true or false"),
        (query(require_cryptographic_holder_binding=False), "always checked"),
        (query(trusted_authorities=[{"type": "etsi_tl", "values": ["a"]}]), 'must be "aki"'),
        (query(trusted_authorities=[{"type": "aki", "values": ["a="]}]), "base64url"),
        (query(claims=[{"path": []}]), "claims[0].path must be a list"),
        (query(claims=[{"path": [0]}]), "start with a claim's name"),
        (query(claims=[{"path": ["a", -1]}]), "path[1]"),
        (query(claims=[{"path": ["a", True]}]), "path[1]"),
        (query(claims=[{"path": ["a"], "values": [1.5]}]), "values[0]"),
        (query(claims=[{"path": ["a"], "id": "a"}] * 2), "an id twice"),
        (query(claim_sets=[["a"]]), 'needs "claims"'),
        (query(claims=[{"path": ["a"]}], claim_sets=[["a"]]), 'each with an "id"'),
        (query(claims=[{"path": ["a"], "id": "a"}], claim_sets=[["b"]]), "not defined"),
    ],
)
def test_a_query_that_cannot_be_honoured_is_refused_with_the_place(value, cause):
    with pytest.raises(sdjwt.InvalidQuery, match=re.escape(cause)):
        sdjwt.read_query(value)


def test_a_match_holds_only_what_was_asked_for():
    claims = {"name": "Ada", "degrees": [{"type": "BSc", "mark": 1}, {"type": "MSc", "mark": 2}]}

    found = match(claims, {"path": ["degrees", None, "type"], "values": ["MSc"]})

    assert found == {"degrees": [None, {"type": "MSc"}]}


def test_a_mismatch_names_the_claim_but_not_its_value():
    with pytest.raises(sdjwt.QueryNotMet, match=r'^The claim \["age"\] has another value [a-z ]+$'):
        match({"age": True}, {"path": ["age"], "values": [1]})
    with pytest.raises(sdjwt.QueryNotMet, match="was not disclosed"):
        match({}, {"path": ["age"]})


def test_withholding_an_element_does_not_move_the_next_to_its_index():
    text, digest = disclosure("salt", "second")
    held = apply_disclosures({"roles": [{"...": "withheld"}, {"...": digest}]}, [text]).positioned

    assert match(held, {"path": ["roles", 1]}) == {"roles": [None, "second"]}
    assert match(held, {"path": ["roles"]}) == {"roles": ["second"]}
    with pytest.raises(sdjwt.QueryNotMet):
        match(held, {"path": ["roles", 0]})


def test_an_empty_array_has_no_element_to_meet_a_query():
    with pytest.raises(sdjwt.QueryNotMet):
        match({"roles": []}, {"path": ["roles", None], "values": ["admin"]})


def test_a_query_visits_a_bounded_number_of_values():
    claims, every = {"marks": [0] * 8000}, {"path": ["marks", None]}

    assert match(claims, every) == claims
    with pytest.raises(sdjwt.QueryNotMet, match="more than 20000 values"):
        match(claims, *[every] * 100)
