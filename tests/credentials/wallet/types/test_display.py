"""A type's card: its rules, how wallets read it, and its pages in the admin site."""

import random

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from authority.admin.pages import url_of
from credentials.wallet.models import CredentialType
from credentials.wallet.types.display import MAX_LOGO_BYTES
from orgs.models import Event
from tests.support.api import refusal
from tests.support.wallets import DISPLAY, LOGO, data_uri, path_of, png

CARD = {"locale": "en", "name": "Badge"}
LARGEST_LOGO = png(padding=MAX_LOGO_BYTES - len(png()))


def patch(issuer, display, type=None):
    return issuer.api.patch((type or issuer.type)["self"], {"display": display})


def display_of(issuer):
    return issuer.api.read(issuer.type["self"])["display"]


def updates():
    return list(Event.objects.filter(type="credential-type-updated").order_by("id"))


def test_wallets_read_the_card_in_the_issuers_metadata_and_in_the_types(issuer):
    type = issuer.add_type("pass", display=DISPLAY)

    texts = {"locale": "en-GB", "name": "Staff badge", "description": "Opens the doors"}
    looks = {"background_color": "#12107C", "text_color": "#ffffff"}
    looks["logo"] = {"uri": LOGO, "alt_text": "Staff badge"}
    german = {"locale": "de", "name": "Dienstausweis"}
    assert type["display"] == DISPLAY
    assert issuer.configuration(type)["credential_metadata"] == {
        "display": [texts | looks, german],
        "claims": [
            {
                "path": ["name"],
                "display": [{"name": "Vollständiger Name", "locale": "de"}, {"name": "Full name"}],
            },
            {"path": ["department"], "display": [{"name": "Department", "locale": "en-GB"}]},
            {"path": ["level"]},
        ],
    }
    public = issuer.nobody.read(path_of(type["vct"]))
    assert public["display"] == [{**texts, "rendering": {"simple": looks}}, german]
    assert public["claims"][0]["display"] == [{"locale": "de", "label": "Vollständiger Name"}]


def test_a_patch_replaces_the_display_and_is_audited_without_its_logo(issuer):
    waiting, plain = issuer.start(), issuer.configuration()

    for display in (DISPLAY, DISPLAY, [CARD], None, []):
        assert patch(issuer, display).status_code == 204
        assert display_of(issuer) == (display or [])

    locales = [each.details["changes"]["locales"]["to"] for each in updates()]
    assert locales == [["en-GB", "de"], ["en"], []]
    assert "base64" not in str([each.details for each in updates()])
    assert issuer.configuration() == plain
    assert waiting.collect()


@pytest.mark.any_database
def test_a_patch_takes_back_what_was_read_and_changes_nothing_else(issuer):
    path = issuer.type["self"]
    assert issuer.api.patch(path, issuer.type | {"display": DISPLAY}).status_code == 204
    assert issuer.api.patch(path, {}).status_code == 204

    for name, value in {"schema": {}, "ttlSeconds": 1, "displayName": "x", "dispaly": []}.items():
        assert list(issuer.api.patch(path, {name: value, "display": []}).json()["errors"]) == [name]
    assert display_of(issuer) == DISPLAY
    issuer.api.delete(path)
    assert refusal(patch(issuer, [])) == (404, "credential-type-not-found")


@pytest.mark.any_database
def test_ordinary_spellings_are_stored_in_one_form(issuer):
    wrapped = f" DATA:image/PNG;base64,\r\n{LOGO[22:60]}\n{LOGO[60:].rstrip('=')}"
    typed = {"locale": " ZH_hant_tw ", "name": " 员工\n卡 ", "logo": wrapped, "description": ""}

    patch(issuer, [typed | {"backgroundColor": "1B6", "textColor": None, "claims": {}}])

    expected = {"locale": "zh-Hant-TW", "name": "员工 卡", "backgroundColor": "#11BB66"}
    assert display_of(issuer) == [{**expected, "logo": LOGO}]


@pytest.mark.any_database
def test_each_fault_is_refused_by_its_field(issuer):
    faults = {
        "locale": [None, "", "english", "en-", "e\u0301n", 1],
        "name": [None, " ", "x" * 201, "a\u202eb", "\0"],
        "description": ["x" * 501, 1],
        "backgroundColor": ["red", "#12345", "#fff;x", 123],
        "textColor": ["url(x)"],
        "logo": [
            "https://example.com/logo.png",
            LOGO.replace("image/png", "image/svg+xml"),
            f"{LOGO}é",
            *map(data_uri, (b"", b"<svg/>", png()[:-12], png()[:18], png(0), png(1, 2049))),
            data_uri(LARGEST_LOGO + b"x"),
        ],
        "claims": [[], {"unknown": "A"}, {"name": ""}, {"name": 1}, {"name": "\ud800"}],
        "background_color": ["#fff"],
    }

    for field, values in faults.items():
        for value in values:
            response = patch(issuer, [DISPLAY[1], CARD | {field: value}])
            assert refusal(response) == (400, "invalid-request"), (field, value)
            assert list(response.json()["errors"]) == [f"display.1.{field}"], (field, value)
    many = [CARD | {"locale": f"en-{number}"} for number in range(41)]
    for display in (CARD, "en", [None], ["en"], [CARD, CARD | {"locale": "EN"}], many):
        assert refusal(patch(issuer, display)) == (400, "invalid-request")
        assert refusal(issuer.post_type("pass", display=display)) == (400, "invalid-request")
    assert (display_of(issuer), updates()) == ([], [])


@pytest.mark.any_database
def test_a_damaged_logo_is_refused_or_kept_as_it_is(issuer):
    chance = random.Random(1)

    for _ in range(40):
        picture = bytearray(png()[: chance.randint(1, 120)])
        picture[chance.randrange(len(picture))] = chance.randrange(256)
        card = CARD | {"logo": data_uri(picture)}
        status = patch(issuer, [card]).status_code
        assert status == 400 or (status, display_of(issuer)) == (204, [card])


def test_logos_are_bounded_for_a_type_and_for_the_metadata_as_a_whole(issuer):
    logo = data_uri(LARGEST_LOGO)
    heavy = [CARD | {"locale": locale, "logo": logo} for locale in ("en", "de", "fr", "es", "it")]
    assert "180 KiB" in patch(issuer, heavy).json()["detail"]
    types = [issuer.add_type(f"type{number}", display=heavy[:4]) for number in range(5)]

    for response in (patch(issuer, heavy[:4]), issuer.post_type("more", display=heavy[:4])):
        assert refusal(response)[1] == "quota-exceeded"

    assert patch(issuer, heavy[1:], types[0]).status_code == 204
    issuer.api.delete(types[0]["self"])
    assert patch(issuer, heavy[:4]).status_code == 204


def test_a_card_outlives_its_type_but_not_its_org(issuer):
    patch(issuer, DISPLAY)
    public = path_of(issuer.type["vct"])

    issuer.api.delete(issuer.type["self"])
    assert LOGO in str(issuer.nobody.read(public))
    assert issuer.root.delete(f"{issuer.path}?cascade=true").status_code == 204
    assert issuer.nobody.read(public)["display"] == [{"locale": "en", "name": "badge"}]


@pytest.mark.any_database
def test_the_admin_site_edits_one_language_and_leaves_the_others(issuer, browser):
    url = url_of(CredentialType.objects.get(), "language")
    english = {"locale": "en", "name": "<b>Badge</b>", "background_color": "12107c"}

    refused = browser.submit(url, **english, logo=SimpleUploadedFile("a.png", b"GIF89a"))
    assert list(refused.context["form"].errors) == ["logo"]
    logo = SimpleUploadedFile("a.png", png())
    refused = browser.submit(url, **english, text_color="white", logo=logo)
    assert "Choose the file again" in refused.words
    page = browser.submit(url, **english, logo=SimpleUploadedFile("a.png", png(40, 40)))
    for text in ("&lt;b&gt;Badge&lt;/b&gt;", 'fill="#12107c"', f'src="{LOGO}"', "Full name"):
        assert text in page.text
    assert list(browser.submit(url, **english).context["form"].errors) == ["locale"]
    browser.submit(url, locale="de", name="Ausweis", keeps_logo="on", label_1="Abteilung")
    browser.submit(f"{url}?locale=en", locale="en-GB", name="Badge")

    german = {"locale": "de", "name": "Ausweis", "logo": LOGO}
    german["claims"] = {"department": "Abteilung"}
    assert display_of(issuer) == [CARD | {"locale": "en-GB"}, german]
    assert 'value="Abteilung"' in browser.read(f"{url}?locale=de").text
    assert browser.get(f"{url}?locale=en").status_code == 404
    browser.submit(f"{url}?locale=en-GB", remove="yes")
    assert display_of(issuer) == [german]
    assert {each.via for each in updates()} == {"admin"}
