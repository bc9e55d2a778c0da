"""The admin site's pages for wallets."""

import html
import json
import re

import pytest

from authority import sdjwt
from authority.admin.pages import list_url, url_of
from credentials.wallet.models import CredentialType, IssuedCredential, Offer, WalletKey
from orgs.models import Event
from tests.support.api import ok
from tests.support.bridge import oauth_error
from tests.support.sdjwt import CertificateAuthority
from tests.support.wallets import SCHEMA, Wallet

MARKUP = "\"'><xss>"
EVERY_KIND = {
    "properties": {
        "full name": {"type": "string", "minLength": 2},
        "level": {"type": "integer"},
        "score": {"type": ["number", "null"]},
        "active": {"type": "boolean"},
        "grade": {"enum": ["1", 1]},
        "born": {"type": "string", "format": "date"},
        "address": {"type": "object", "required": ["city"]},
        "flow": True,
    },
    "required": ["full name", "active"],
}


def offer_url(type, **query):
    return list_url(Offer, "add", type=type["id"], **query)


def wallet_for(issuer, page):
    link = html.unescape(re.search('href="(openid-credential-offer:[^"]*)"', page.text)[1])
    offer = {"credential_offer_uri": f"/v1/offers/{link.rpartition('%2F')[2]}"}
    return Wallet(issuer.nobody, {**offer, "tx_code": page.context["code"]})


def test_the_orgs_page_turns_wallets_on_and_manages_the_key(tenants, browser):
    url = url_of(tenants.org, "wallet")
    assert url in browser.read(url_of(tenants.org)).text

    refused = browser.submit(url, wallet_profile="haip", wallet_providers="junk")
    assert "Expected whole PEM" in refused.words
    assert not WalletKey.objects.exists()

    page = browser.submit(url, wallet_profile="haip", wallet_providers=CertificateAuthority().pem)
    assert "BEGIN CERTIFICATE REQUEST" in page.words
    assert len(tenants.as_admin.read(tenants.org.path)["walletProviders"]) == 1
    refused = browser.submit(url, step="chain", certificate_chain=CertificateAuthority().pem)
    assert "current `csr`" in refused.words
    assert "new key" in browser.submit(url, step="rotation").words
    assert WalletKey.objects.filter(purpose="haip").count() == 2
    assert "Type example.com" in browser.submit(url, step="rotation", emergency="yes").words
    browser.submit(url, step="rotation", emergency="Example.com")
    assert WalletKey.objects.filter(purpose="haip").count() == 1

    browser.submit(url, wallet_profile="", wallet_providers="")
    org = tenants.as_admin.read(tenants.org.path)
    assert (org["walletProfile"], org["walletProviders"]) == (None, [])
    assert set(Event.objects.filter(type__contains="wallet").values_list("via")) == {("admin",)}


@pytest.mark.any_database
def test_a_type_is_defined_and_deleted(tenants, browser):
    url = list_url(CredentialType, "add", org=tenants.org.id)
    assert 'value="example.com"' in browser.read(url).text
    fields = {"org": " Example.COM ", "name": "pass", "version": "1", "schema": json.dumps(SCHEMA)}
    faults = {"org": "none.example", "name": "a b", "schema": '{"a": 1, "a": 2}', "ttl_seconds": 0}
    for name, value in faults.items():
        assert list(browser.submit(url, **fields | {name: value}).context["form"].errors) == [name]

    assert "Turn wallets on" in browser.submit(url, **fields).words

    type = CredentialType.objects.get()
    assert type.schema == SCHEMA
    browser.submit(url_of(type, "delete"), confirmed="yes")
    assert browser.get(url_of(type)).status_code == 404


def test_the_offer_form_finds_a_type_that_the_schema_only_implies(issuer, browser):
    properties = {
        "floor": {"anyOf": [{"type": "integer"}, {"type": "null"}]},
        "room": {"oneOf": [{"const": "1"}, {"const": "2"}]},
        "edition": {"const": 2},
        "address": {"properties": {"city": {}}},
    }
    url = offer_url(issuer.add_type("implied", schema={"properties": properties}))
    typed = {"floor": "3", "room": "1", "edition": "2", "address/city": "Oslo"}

    page = browser.submit(url, **{f"claim_{name}": text for name, text in typed.items()})

    claims = issuer.verify(wallet_for(issuer, page).collect())
    assert [claims[name] for name in properties] == [3, "1", 2, {"city": "Oslo"}]


def test_the_offer_form_gives_each_claim_the_schemas_type(tenants, issuer, browser):
    url = offer_url(issuer.add_type("every", schema=EVERY_KIND), member=tenants.alice.id)
    assert 'value="alice@example.com"' in browser.read(url).text
    fields = {
        "claim_full%20name": " 007 ",
        "claim_level": "0",
        "claim_score": "1.5",
        "claim_active": "false",
        "claim_grade": "1",
        "claim_born": "",
        "claim_address": '{"city": "Oslo"}',
        "claim_flow": "a",
        "other_claims": '{"extra": [1]}',
        "member_id": "ALICE",
        "flow": "authorization-code",
    }
    faults = {
        "claim_full%20name": "x",
        "claim_active": "",
        "claim_born": "yesterday",
        "claim_address": "{}",
        "other_claims": '{"level": 1}',
        "member_id": "outsider",
    }
    for name, value in faults.items():
        assert list(browser.submit(url, **fields | {name: value}).context["form"].errors) == [name]
    assert "reserved" in browser.submit(url, **fields | {"other_claims": '{"iss": 1}'}).words

    page = browser.submit(url, **fields)

    assert "Not collected yet" in page.words
    claims = issuer.verify(wallet_for(issuer, page).collect())
    assert {name: claims[name] for name in claims.keys() - sdjwt.RESERVED_CLAIMS} == {
        "full name": "007",
        "level": 0,
        "score": 1.5,
        "active": False,
        "grade": 1,
        "address": {"city": "Oslo"},
        "flow": "a",
        "extra": [1],
    }
    after = browser.read(page.request["PATH_INFO"])
    assert "Collected" in after.words
    assert "openid-credential-offer" not in after.text
    assert issuer.records()[0]["member"] == str(tenants.alice.id)


def test_an_offer_is_withdrawn(issuer, browser):
    wallet = wallet_for(issuer, browser.submit(offer_url(issuer.type), claim_name="Zoë"))

    page = browser.submit(url_of(Offer.objects.get(), "delete"), confirmed="yes")

    assert "Withdrawn" in page.words
    assert "Withdrew 1 offer" in page.words
    assert oauth_error(wallet.token()) == (400, "invalid_grant")


def test_a_members_page_lists_their_credentials_with_revoke(tenants, issuer, browser):
    text, _ = issuer.issue(member_id=str(tenants.alice.id)), issuer.issue()
    revoke = url_of(IssuedCredential.objects.get(member_id=tenants.alice.id), "delete")
    assert revoke in browser.read(url_of(tenants.alice)).text
    assert revoke not in browser.read(url_of(tenants.bob)).text
    assert "Wallet credentials" not in browser.read(url_of(tenants.outsider)).words

    page = browser.submit(revoke, confirmed="yes")

    assert (page.request["PATH_INFO"], revoke in page.text) == (url_of(tenants.alice), False)
    assert issuer.is_revoked(text)
    for search in ("Alice@example.com", tenants.alice.id):
        assert (
            len(browser.read(list_url(IssuedCredential, q=search)).context["cl"].result_list) == 1
        )
    issuer.api.delete(tenants.alice.path)
    assert "A deleted member" in browser.read(list_url(IssuedCredential)).words


@pytest.mark.any_database
def test_a_tenants_text_stays_text_and_no_claim_shows(tenants, issuer, browser):
    rule = {"title": MARKUP, "description": MARKUP, "enum": [MARKUP, "Quillfeather"]}
    type = issuer.add_type("odd", schema={"properties": {MARKUP: rule}}, displayName=MARKUP)
    fields = {"type": type, "member_id": str(tenants.alice.id)}
    ok(issuer.start({"secret": "Quillfeather"}, **fields).with_token().credential())
    issuer.offer({"secret": "Quillfeather"}, **fields)
    rows = [*Offer.objects.all(), IssuedCredential.objects.get()]
    of_rows = [url_of(row, page) for row in rows for page in ("change", "delete")]
    of_rows += [*map(list_url, (Offer, IssuedCredential)), url_of(tenants.alice)]
    of_type = [offer_url(type), url_of(rows[0].type), url_of(tenants.org, "wallet")]

    for url in of_rows + of_type:
        page = browser.read(url)
        assert MARKUP in page.words, url
        assert "<xss" not in page.text, url
        assert url in of_type or "Quillfeather" not in page.text


@pytest.mark.any_database
def test_the_orgs_page_says_who_will_refuse_it_and_sets_signed_metadata(tenants, haip, browser):
    url, warning = url_of(tenants.org, "wallet"), "reference wallets"
    assert warning in browser.read(url).words
    assert warning in browser.read(url_of(tenants.org)).words

    fields = {"wallet_providers": CertificateAuthority().pem, "signed_metadata": "on"}
    assert warning not in browser.submit(url, wallet_profile="haip", **fields).words

    assert warning not in browser.read(url_of(tenants.org)).words
    assert haip.api.read(haip.path)["signedMetadata"] is True


@pytest.mark.any_database
def test_an_offers_pages_show_whether_the_wallet_accepted_it(issuer, browser):
    (wallet := issuer.start()).collect()
    url = url_of(Offer.objects.get())
    assert "None yet" in browser.read(url).words

    for event, label, state in (
        ("credential_accepted", "Accepted by the wallet", "accepted"),
        ("credential_failure", "The wallet failed to store it", "lost"),
        ("credential_deleted", "Discarded by the holder", "lost"),
    ):
        wallet.notify(event)
        assert label in browser.read(url).words
        listed = [
            s for s in ("accepted", "lost") if url in browser.read(list_url(Offer, state=s)).text
        ]
        assert listed == [state]
