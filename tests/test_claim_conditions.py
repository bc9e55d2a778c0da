import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from authority.claim_conditions import ClaimCondition, parse_conditions

KELVIN_SIGN = "\u212a"


def holds(name, rule, claims):
    [condition] = parse_conditions({name: rule})
    return condition.accepts(condition.find(claims))


@pytest.mark.parametrize(
    ("rule", "matching", "different"),
    [
        ("main", ["main", ["dev", "main"]], ["Main", "main ", [["main"]], {"main": 1}, None, []]),
        ("true", [True, "true"], ["True", 1, False]),
        (True, [True, "true"], [1, "1"]),
        ("42", [42, "42", [42]], [42.0, "042"]),
        (1, [1, "1"], [True, 1.0]),
        ("null", ["null"], [None]),
        ("*", ["*"], ["anything"]),
        ("", [""], ["anything", None]),
        (["prod", 7], ["prod", "7", ["x", "prod"]], ["staging", "prod,7"]),
        ({"glob": "refs/tags/v*"}, ["refs/tags/v", "refs/tags/v1/x"], ["x/refs/tags/v1", None]),
        ({"glob": "v?.0"}, ["v1.0"], ["v1x0", "v1.0\n", "v1.01", "V1.0"]),
        ({"glob": "*[bot]"}, ["dependabot[bot]"], ["bob"]),
        ({"glob": "*"}, ["", 5], [None, {}, []]),
    ],
)
def test_what_each_rule_matches(rule, matching, different):
    assert [value for value in matching + different if holds("c", rule, {"c": value})] == matching
    assert not holds("c", rule, {})


def test_names_are_literal_unless_they_are_pointers():
    claims = {"oidc.circleci.com/project-id": "p", "k.io": {"ns": "n", "a/b~1": ["x", "y"]}}
    assert holds("oidc.circleci.com/project-id", "p", claims)
    assert holds("/k.io/ns", "n", claims)
    assert holds("/k.io/a~1b~01/1", "y", claims)
    for name in ("k.io.ns", "k.io/ns", "/k.io/ns/0", "/k.io/a~1b~01/2", "/k.io/a~1b~01/-1"):
        assert not holds(name, {"glob": "*"}, claims)


@pytest.mark.parametrize("rule", ["Kim@é.example", ["KIM@é.example"], {"glob": "K*@é.example"}])
def test_emails_fold_ascii_case_only(rule):
    assert holds("email", rule, {"email": "kim@é.EXAMPLE"})
    assert not holds("email", rule, {"email": f"{KELVIN_SIGN}im@é.example"})
    assert not holds("email", rule, {"email": "kim@É.example"})


def test_a_subject_is_never_a_pattern():
    assert ClaimCondition.equals("sub", "*").accepts("*")
    assert not ClaimCondition.equals("sub", "*").accepts("alice")
    assert not ClaimCondition("sub").accepts("alice")


@pytest.mark.parametrize("value", [None, "", 7, True, ["a@b"], "a\x00@b", "\ud800@b"])
def test_presence_needs_text_that_can_be_stored(value):
    assert ClaimCondition.present("email").accepts("a@b")
    assert not ClaimCondition.present("email").accepts(value)


def test_a_glob_that_would_make_a_regex_backtrack_ends():
    assert not holds("c", {"glob": "*a" * 127 + "*b"}, {"c": "a" * 12_000})


@pytest.mark.parametrize(
    "rule",
    [
        *(None, 1.5, 10**30, "a\x00", "\ud800", "a" * 2049, [], [None], [["a"]], ["a"] * 101, {}),
        *({"glob": 1}, {"glob": ""}, {"glob": "a" * 257}, {"glob": "a", "b": 1}, {"regex": "a"}),
    ],
    ids=lambda rule: ascii(rule)[:20],
)
def test_a_bad_rule_is_refused_by_its_claims_name(rule):
    with pytest.raises(ValueError, match=r'^Claim "ref": '):
        parse_conditions({"ref": rule})


@pytest.mark.parametrize(
    "name", ["", "a\x00", "\ud800", "/a~2", "/a~", "a" * 2049], ids=lambda name: ascii(name)[:20]
)
def test_a_bad_name_is_refused(name):
    with pytest.raises(ValueError, match=r"printable|JSON Pointer"):
        parse_conditions({name: None})
    with pytest.raises(ValueError, match=r"printable|JSON Pointer"):
        ClaimCondition.equals(name, "a")
    with pytest.raises(ValueError, match=r"printable|JSON Pointer"):
        parse_conditions({name: {"glob": "*"}})


def test_conditions_are_an_object_of_at_most_twenty():
    assert len(parse_conditions({str(n): n for n in range(20)})) == 20
    with pytest.raises(ValueError, match="at most 20"):
        parse_conditions({str(n): n for n in range(21)})
    with pytest.raises(ValueError, match="as an object"):
        parse_conditions(["ref"])


def glob_by_definition(glob, text):
    if not glob:
        return not text
    if glob[0] == "*":
        return any(glob_by_definition(glob[1:], text[n:]) for n in range(len(text) + 1))
    return bool(text) and glob[0] in ("?", text[0]) and glob_by_definition(glob[1:], text[1:])


@settings(derandomize=True, deadline=None, database=None, max_examples=400)
@given(st.text("a*?[]!\\.", min_size=1, max_size=5), st.text("a[]!\\.\n", max_size=4))
def test_only_star_and_question_mark_are_special(glob, text):
    assert holds("c", {"glob": glob}, {"c": text}) == glob_by_definition(glob, text)
