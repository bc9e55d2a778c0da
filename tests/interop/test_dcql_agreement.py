"""Our DCQL and the npm package `dcql` give the same answers to seeded random cases."""

import contextlib
import random
from collections import Counter

from authority import sdjwt
from tests.support.programs import run_node

SCALARS = ["x", "1", "", 0, 1, True, False]
NAMES, TYPES, KEY_IDS = ["a", "b", "c"], ["badge", "degree"], ["AAAA", "BBBB"]


def some(chance, items):
    return chance.sample(items, chance.randint(1, len(items)))


def random_value(chance, depth):
    kind = chance.choice(["scalar", "list", "object"] if depth else ["scalar"])
    if kind == "list":
        # Never empty: npm lets an empty array meet any value, where the specification refuses.
        return [random_value(chance, depth - 1) for _ in range(chance.randint(1, 3))]
    if kind == "object":
        return {name: random_value(chance, depth - 1) for name in some(chance, NAMES)}
    return chance.choice([*SCALARS, None, 1.0, 1.5])


def random_claim(chance, name):
    steps = chance.choices([*NAMES, None, None, 0, 1], k=chance.choice([0, 0, 1, 1, 2]))
    values = {"values": some(chance, SCALARS)} if chance.random() < 0.3 else {}
    return {"id": name, "path": [chance.choice(NAMES), *steps], **values}


def random_credential_query(chance, name):
    query = {"id": name, "format": "dc+sd-jwt", "meta": {"vct_values": some(chance, TYPES)}}
    if chance.random() < 0.9:
        ids = some(chance, ["p", "q", "r"])
        query["claims"] = [random_claim(chance, each) for each in ids]
        if chance.random() < 0.5:
            query["claim_sets"] = [some(chance, ids) for _ in range(chance.randint(1, 3))]
    if chance.random() < 0.2:
        query["trusted_authorities"] = [{"type": "aki", "values": some(chance, KEY_IDS)}]
    return query


def random_case(chance):
    ids = some(chance, ["one", "two", "three"])
    query = {"credentials": [random_credential_query(chance, name) for name in ids]}
    if chance.random() < 0.5:
        query["credential_sets"] = [
            {"options": [some(chance, ids), some(chance, ids)], "required": chance.random() < 0.7}
            for _ in range(chance.randint(1, 2))
        ]
    credentials = [
        {
            "claims": {"vct": chance.choice(TYPES)} | {n: random_value(chance, 2) for n in NAMES},
            "key_ids": chance.sample(KEY_IDS, chance.randint(0, 2)),
        }
        for _ in range(4)
    ]
    return {"query": query, "credentials": credentials}


def leaves(value, at=()):
    """Each value with its place. Nulls are left out, as npm drops some and pads with others."""
    if isinstance(value, dict | list):
        members = value.items() if isinstance(value, dict) else enumerate(value)
        return {leaf for key, member in members for leaf in leaves(member, (*at, key))}
    return set() if value is None else {(at, isinstance(value, bool), value)}


def our_answer(case):
    query = sdjwt.read_query(case["query"])
    matches = {name: [] for name in query.credentials}
    for name, wanted in query.credentials.items():
        for index, held in enumerate(case["credentials"]):
            with contextlib.suppress(sdjwt.QueryNotMet):
                match = sdjwt.match_credential(wanted, held["claims"], held["key_ids"])
                matches[name].append((index, leaves(match.claims)))
    try:
        sdjwt.choose_credentials(query, [name for name in matches if matches[name]])
    except sdjwt.QueryNotMet:
        return False, matches
    return True, matches


def test_the_verdicts_and_the_chosen_claims_agree():
    chance = random.Random(2026)
    cases = [random_case(chance) for _ in range(1500)]

    answers = run_node("dcql.mjs", cases)

    for case, answer in zip(cases, answers, strict=True):
        matches = {
            name: [(index, leaves(claims)) for index, claims in found]
            for name, found in answer["matches"].items()
        }
        assert our_answer(case) == (answer["met"], matches), case
    verdicts = Counter(answer["met"] for answer in answers)
    assert min(verdicts[True], verdicts[False]) > 400
