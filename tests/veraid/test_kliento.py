import pytest

from authority.veraid import (
    KLIENTO_SERVICE_OID,
    InvalidValue,
    VerificationError,
    kliento_plaintext,
    verify_kliento_bundle,
)

AUDIENCE = "https://api.example.net"
TOKEN = kliento_plaintext(AUDIENCE)


def present(org, plaintext, service_oid=KLIENTO_SERVICE_OID):
    bundle = org.sign(plaintext, service_oid=service_oid).der
    return verify_kliento_bundle(bundle, AUDIENCE, trust_anchors=org.anchors)


@pytest.mark.parametrize("claims", [None, {"role": "编辑"}])
def test_a_token_names_its_member_and_claims(org, claims):
    token = present(org, kliento_plaintext(AUDIENCE, claims))
    assert (token.signature.member_name, token.claims) == ("alice", claims or {})


@pytest.mark.parametrize(
    ("plaintext", "reason"),
    [
        (kliento_plaintext(AUDIENCE + "/"), "another audience"),
        (kliento_plaintext(AUDIENCE, {"padding": "x" * 16_000}), "at most 16 KiB"),
        *((text, "not a Kliento token") for text in [b"", b"\xff", b"[]", b"{}", b"[" * 8000]),
        (b'{"audience": ["%b"]}' % AUDIENCE.encode(), "not a Kliento token"),
        (TOKEN[:-1] + b',"claims":[]}', "not a Kliento token"),
        (TOKEN[:-1] + b',"claims":{"a":NaN}}', "not a Kliento token"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_plaintexts_are_refused(org, plaintext, reason):
    with pytest.raises(VerificationError, match=reason):
        present(org, plaintext)


def test_a_signature_for_another_service_is_not_a_token(org):
    with pytest.raises(VerificationError, match="for the service"):
        present(org, TOKEN, "1.2.3")


def test_claims_must_be_json():
    with pytest.raises(InvalidValue, match="JSON"):
        kliento_plaintext(AUDIENCE, {"key": b"bytes"})
