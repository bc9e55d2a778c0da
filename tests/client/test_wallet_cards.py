"""A type's card from the command line and from an org file, and what a wallet expects of an org."""

import json
import time
from urllib.parse import quote

import pytest
import yaml

from authority.client.errors import RequestFailed
from authority.client.holder.receiving import Collected
from tests.support.command import InProcess
from tests.support.http import Reply
from tests.support.sdjwt import CertificateAuthority, new_signer
from tests.support.wallets import DISPLAY, LOGO, IssuingOrg, png, signed

pytestmark = pytest.mark.any_database

METADATA_TYPE = "openidvci-issuer-metadata+jwt"


@pytest.fixture
def issuer(server, hosted):
    return IssuingOrg(server.root, hosted["self"], "haip")


@pytest.fixture
def staff(tmp_path, server, issuer):
    return InProcess(tmp_path).using(VERAID_URL=server.url, VERAID_API_KEY=issuer.api_key["key"])


def display_of(issuer):
    return issuer.api.read(issuer.type["self"])["display"]


def test_options_change_one_language_and_leave_the_rest(staff, issuer, domain):
    update, logo = ("wallet", "type", "update", domain, "badge"), staff.file("l.png", png(40, 40))

    staff(*update, "--logo", logo, "--text-color", "fff", "--label", "level=Level")
    staff(*update, "--text-color", "", "--label", "level=", "--label", "name = A=B")
    staff(*update, "--locale", "pt_br", "--card-name", "Crachá")

    english = {"locale": "en", "name": "badge", "logo": LOGO, "claims": {"name": "A=B"}}
    assert display_of(issuer) == [english, {"locale": "pt-BR", "name": "Crachá"}]
    assert "en, pt-BR" in staff("wallet", "type", "show", domain, "badge").out
    mistakes = {
        (): "Say what to change",
        ("--card-name", "x"): "Give --locale",
        ("--locale", "fr", "--remove"): "no language fr",
        ("--locale", "en", "--remove", "--card-name", "x"): "alone",
        ("--locale", "en", "--label", "x"): "CLAIM=TEXT",
        ("--locale", "en", "--display", ""): "either",
        ("--display", logo): "is no JSON list",
    }
    for arguments, message in mistakes.items():
        assert message in staff.run(*update, *arguments).failure(2)
    staff(*update, "--locale", "PT-br", "--remove")
    assert display_of(issuer) == [english]


def test_a_file_gives_every_language_however_it_was_saved(staff, issuer, domain):
    file = staff.file("card.json", json.dumps(DISPLAY, ensure_ascii=False).encode("utf-16"))
    claims = ("--claim", "name", "--claim", "department")

    made = staff("wallet", "type", "create", domain, "pass", *claims, "--display", file, "--json")
    staff("wallet", "type", "update", domain, "badge", "--display", file)

    assert made.json["display"] == display_of(issuer) == DISPLAY
    staff("wallet", "type", "update", domain, "badge", "--display", "")
    assert display_of(issuer) == []


def test_an_org_file_holds_the_card_and_the_choice_of_signed_metadata(staff, issuer, domain):
    staff("export", domain, "-o", plain := staff.directory / "plain.yaml")
    org = yaml.safe_load(plain.read_text())
    org["settings"]["signedMetadata"] = True
    [type] = org["credentialTypes"]
    type["display"] = [DISPLAY[0] | {"locale": "en_gb"}, DISPLAY[1]]
    edited = staff.file("org.yaml", yaml.safe_dump(org))

    assert "display" in staff("apply", edited).out

    assert (display_of(issuer), issuer.api.read(issuer.path)["signedMetadata"]) == (DISPLAY, True)
    staff("export", domain, "-o", "exported.yaml")
    exported = (staff.directory / "exported.yaml").read_text()
    assert yaml.safe_load(exported)["credentialTypes"][0]["display"] == DISPLAY
    for file in (edited, "exported.yaml"):
        assert staff("apply", file, "--json").json == []
    for old, new, message in (
        ("'#ffffff'", "#ffffff", "in quotes"),
        ("'#ffffff'", "white", "hexadecimal"),
        ("textColor", "textColour", "There is no `textColour`"),
        ("ttlSeconds: 31536000\n", "ttlSeconds: 60\n", "can never change"),
    ):
        wrong = exported.replace(old, new).replace("Dienstausweis", "Ausweis")
        assert message in staff.run("apply", staff.file("wrong.yaml", wrong)).err
    assert display_of(issuer) == DISPLAY
    staff("apply", plain)
    assert (display_of(issuer), issuer.api.read(issuer.path)["signedMetadata"]) == ([], False)


def test_a_haip_org_without_providers_is_told_who_will_refuse_it(staff, issuer, domain):
    assert "The EU's reference wallets" in staff("wallet", "show", domain).err

    for settings in ({"walletProviders": [CertificateAuthority().pem]}, {"walletProfile": "did"}):
        issuer.change(**{"walletProviders": [], **settings})
        assert "refuse" not in staff("wallet", "show", domain).err


@pytest.mark.parametrize("profile", ["haip", "did"])
def test_the_wallet_takes_signed_metadata_and_says_that_it_kept_the_credential(
    staff, issuer, domain, profile
):
    issuer.change(walletProfile=profile)
    staff("org", "update", domain, "--signed-metadata")
    assert issuer.api.read(issuer.path)["signedMetadata"] is True

    assert "Warning" not in staff("wallet", "receive", issuer.offer()["deep_link"]).err

    assert "accepted" in staff("wallet", "offers", domain).out


def test_with_a_root_the_wallet_collects_only_from_an_issuer_under_it(staff, issuer):
    receive = ("wallet", "receive", issuer.offer()["deep_link"], "--root")

    other = staff.file("other.pem", CertificateAuthority().pem)
    assert "no trusted root" in staff.run(*receive, other).failure(1)
    staff(*receive, staff.file("root.pem", issuer.wallet["rootCertificate"]))

    issuer.change(walletProfile="did")
    by_did = ("wallet", "receive", issuer.offer()["deep_link"], "-o", "second", "--root", other)
    assert "no certificate" in staff.run(*by_did).failure(1)


def test_a_lost_notification_does_not_lose_the_credential(staff, issuer, monkeypatch):
    def fail(*_):
        raise RequestFailed("It is down.")

    monkeypatch.setattr(Collected, "notify", fail)

    assert "could not be told" in staff("wallet", "receive", issuer.offer()["deep_link"]).err
    assert issuer.verify((staff.directory / "credential.sd-jwt").read_text().strip())


def test_the_wallet_refuses_each_fault_in_signed_metadata(tmp_path, mock):
    veraid, authority = InProcess(tmp_path), CertificateAuthority()
    own, another = authority.certify(mock.url), authority.certify("https://another.example")
    claims = {"credential_issuer": mock.url, "sub": mock.url, "iat": int(time.time())}
    offer = {"credential_issuer": mock.url, "credential_configuration_ids": ["a"], "grants": {}}
    link = f"x://?credential_offer={quote(json.dumps(offer))}"
    root = ("--root", veraid.file("root.pem", authority.pem))

    def refusal(text, *options):
        mock.routes["/.well-known/openid-credential-issuer"] = Reply(body=text.encode())
        return veraid.run("wallet", "receive", link, *options).failure(1)

    for options in ((), root):
        assert "signature" in refusal(
            signed(new_signer(), METADATA_TYPE, own.header, claims), *options
        )
        assert '"typ"' in refusal(signed(own, "JWT", {}, claims), *options)
        for fault, message in (
            ({"sub": "x"}, '"sub"'),
            ({"iat": None}, '"iat"'),
            ({"exp": 1}, "expired"),
        ):
            assert message in refusal(signed(own, METADATA_TYPE, {}, claims | fault), *options)
    assert "did not sign" in refusal(json.dumps(claims), *root)
    by_another = signed(another, METADATA_TYPE, {}, claims)
    assert "does not name" in refusal(by_another, *root)
    # With no root, the wallet asks again for JSON, and this server sends the same JWT.
    assert 'no usable "credential_issuer"' in refusal(by_another)
