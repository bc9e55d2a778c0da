"""`veraid inspect` on an SD-JWT."""

import textwrap

from authority import sdjwt
from authority.client import reading
from authority.client.file_types import guess_kind
from tests.support.presentations import credential_of
from tests.support.sdjwt import DAY, NOW, Certified, disclosure, new_signer

HOLDER = new_signer()
CLAIMS = {"name": "Zoë\x1b[2J", "address": {"city": "Oslo"}}
TEXT = sdjwt.issue_credential(
    new_signer("EdDSA"),
    issuer="did:web:example.com",
    vct="https://example.com/badge",
    claims=CLAIMS,
    holder_key=HOLDER.public_key,
    issued_at=NOW - 400 * DAY,
    expires_at=NOW - 365 * DAY,
    status=sdjwt.StatusReference("https://example.com/list", 0),
)


def test_a_credential_is_shown_with_its_claims(veraid):
    file = veraid.file("badge", f"{TEXT}\r\n".encode("utf-16"))

    assert veraid("inspect", file, "--json").json == {
        "kind": "sd-jwt",
        "issuer": "did:web:example.com",
        "vct": "https://example.com/badge",
        "algorithm": "EdDSA",
        "issuedAt": "2025-04-27T00:00:00Z",
        "expiresAt": "2025-06-01T00:00:00Z",
        "expired": True,
        "holderKey": HOLDER.public_key.thumbprint,
        "status": {"idx": 0, "uri": "https://example.com/list"},
        "claims": CLAIMS,
        "selective": ["address", "name"],
        "keyBinding": None,
    }
    shown = veraid("inspect", file).out
    assert shown.startswith("An SD-JWT credential, not verified\n")
    assert "Zoë\\x1b[2J" in shown


def test_a_presentation_shows_only_what_it_discloses_and_to_whom(veraid):
    credential = sdjwt.read_credential(TEXT)
    text = sdjwt.present(
        credential, credential.disclosures[1:], HOLDER, audience="the-door", nonce="n", now=NOW
    )

    shown = veraid.run("inspect", "-", input=text.encode()).out

    assert "Oslo" in shown
    assert "the-door" in shown
    assert "Zoë" not in shown


def test_a_credential_with_no_iss_shows_the_subject_of_its_certificate(veraid):
    file = veraid.file("degree", credential_of(Certified("CN=Degrees,C=UT").signer).text)

    document = veraid("inspect", file, "--json").json

    assert (document["issuer"], document["certificate"]) == (None, "CN=Degrees,C=UT")
    assert "CN=Degrees,C=UT" in veraid("inspect", file).out


def test_a_disclosure_that_the_issuer_did_not_sign_is_not_shown(veraid):
    forged, _ = disclosure("salt", "role", "chief")

    assert "forged" in veraid.run("inspect", veraid.file("badge", f"{TEXT}{forged}~")).failure(1)


def test_a_credential_is_recognised_however_it_was_saved():
    wrapped = "\n".join(textwrap.wrap(TEXT, 72))

    for saved in (wrapped, f'"{TEXT}"\n', TEXT.encode("utf-8-sig"), wrapped.encode("utf-16-be")):
        assert reading.sd_jwt_in(saved) == TEXT
    assert "SD-JWT" in guess_kind(TEXT)
    assert reading.sd_jwt_in(TEXT.partition("~")[0]) is None
