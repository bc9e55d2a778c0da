"""A glob and a claim, on a line each, against a matcher that is too plain to be wrong."""

from authority.claim_conditions import parse_conditions
from authority.text import ascii_lower

ERRORS = ()
TOKENS = [b"*", b"?", b"[", b"]", b"[!a]", b"[a-z]", b"\\", b"**", "\u212a".encode()]


def seeds():
    return [
        b"repo:acme/*:ref:refs/heads/?ain\nrepo:acme/app:ref:refs/heads/main",
        b"dependabot[bot]*\ndependabot[bot]",
        b"*@Example.com\nalice@example.COM",
        b"*a*a*a*a*b\naaaaaaaaaaaaaaaa",
    ]


def check(data):
    glob, _, claim = data.decode(errors="surrogateescape").partition("\n")
    try:
        subject, email = parse_conditions({"sub": {"glob": glob}, "email": {"glob": glob}})
    except ValueError as error:
        assert str(error).startswith('Claim "sub": ')  # noqa: PT017
        return
    assert subject.accepts(claim) == matches(glob, claim)
    assert email.accepts([claim]) == matches(ascii_lower(glob), ascii_lower(claim))


def matches(glob, text):
    """Bit n of `ends` says whether the glob so far can match the first n characters."""
    ends, every_end = 1, (2 << len(text)) - 1
    places = dict.fromkeys(glob, 0)
    for position, character in enumerate(text):
        if character in places:
            places[character] |= 1 << position
    for symbol in glob:
        if symbol == "*":
            ends = (ends | -ends) & every_end
        else:
            ends = ((ends if symbol == "?" else ends & places[symbol]) << 1) & every_end
    return bool(ends >> len(text))
