"""Org names, member names and service OIDs: a canonical form is its own canonical form."""

from authority import veraid

ERRORS = ()
TOKENS = [b"xn--", b".", b"@", *(text.encode() for text in "\u0301\u3002\u200d\u00df\u05d0\u2000")]


def seeds():
    names = ["Example.COM.", "b\u00fccher.example", " Zoe\u0308 ", veraid.TEST_SERVICE_OID]
    return [name.encode() for name in names]


def check(data):
    text = data.decode(errors="surrogateescape")
    for normalize in (
        veraid.normalize_org_name,
        veraid.normalize_member_name,
        veraid.normalize_service_oid,
    ):
        try:
            canonical = normalize(text)
        except veraid.InvalidValue:
            continue
        assert normalize(canonical) == canonical
