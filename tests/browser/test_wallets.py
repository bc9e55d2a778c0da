"""Offering and requesting a credential in the admin site, and approving one on a phone."""

import json
import re
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from tests.credentials.wallet.offers.test_form import DEGREE
from tests.support.http import HttpServer, Reply
from tests.support.presentations import Asked, Held
from tests.support.programs import INTEROP
from tests.support.wallets import CLAIMS, IssuingOrg, Wallet, png, sha256

pytestmark = pytest.mark.slow

PHONE = {"width": 320, "height": 640}


@pytest.fixture(scope="module")
def server(installed):
    return installed.serve()


def accessibility_faults(page):
    page.evaluate((INTEROP / "node_modules/axe-core/axe.min.js").read_text())
    faults = []
    for theme in ("dark", "light"):
        page.emulate_media(color_scheme=theme)
        # Without `preload`, axe-core fetches nothing, which the page's policy would refuse.
        found = page.evaluate("axe.run({preload: false})")["violations"]
        faults += [(theme, each["id"]) for each in found]
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    return faults


def test_an_admin_goes_from_nothing_to_a_collected_credential(server, page, sign_in):
    org = server.add_org("first.example")
    sign_in(server.url)
    page.goto(f"{server.url}/admin/orgs/org/?q=first")
    page.get_by_role("link", name="first.example").click()
    page.get_by_role("link", name="Wallets").click()
    page.get_by_label("Profile").select_option("haip")
    page.get_by_role("button", name="Save").click()
    page.get_by_role("link", name="Define type").click()
    page.get_by_label("Name", exact=True).fill("badge")
    page.get_by_role("button", name="Define").click()
    page.get_by_role("link", name="Make offer").click()
    page.get_by_label("Full name").fill("Alice")
    page.get_by_role("button", name="Make offer").click()
    expect(page.get_by_role("img", name="QR code")).to_be_visible()
    link = page.get_by_role("link", name="Open in a wallet").get_attribute("href")

    offer = {"credential_offer_uri": f"/v1/offers/{link.rpartition('%2F')[2]}"}
    (wallet := Wallet(server.nobody, offer)).collect()

    expect(page.locator("[data-live-status]")).to_have_text("Collected", timeout=30_000)
    expect(page.get_by_role("img", name="QR code")).to_have_count(0)
    wallet.notify()
    expect(page.locator("[data-live-status]")).to_contain_text("Accepted", timeout=30_000)
    page.locator("main").get_by_role("link", name="Issued credentials").click()
    assert len(server.root.read_all(f"{org['self']}/issued-credentials")) == 1


def test_the_cards_preview_follows_its_form(server, page, sign_in):
    issuer = IssuingOrg(server.root, server.add_org("cards.example")["self"])
    sign_in(server.url)
    page.goto(f"{server.url}/admin/wallet/credentialtype/{issuer.type['id']}/change/")
    page.get_by_role("link", name="Design the card").click()
    page.get_by_label("Name", exact=True).fill("Staff badge")
    page.get_by_label("Background colour").fill("12107c")
    page.get_by_label("Text colour").fill("#fff")
    logo, file = page.get_by_label("Logo"), {"name": "logo.png", "mimeType": "image/png"}
    logo.set_input_files({**file, "buffer": png(padding=300_000)})
    assert "32 KiB" in logo.evaluate("input => input.validationMessage")
    logo.set_input_files({**file, "buffer": png(40, 40)})

    def assert_is_drawn():
        card = page.locator(".wallet-card")
        expect(card.locator("rect")).to_have_css("fill", "rgb(18, 16, 124)")
        expect(card.get_by_text("Staff badge")).to_have_css("color", "rgb(255, 255, 255)")
        expect(card.locator("img")).to_have_js_property("naturalWidth", 40)

    assert_is_drawn()
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("link", name="Edit the card in en")).to_be_visible()
    assert_is_drawn()
    page.set_viewport_size(PHONE)
    assert accessibility_faults(page) == []


def test_a_wallet_on_another_origin_collects_and_cannot_read_the_api(server, chromium):
    issuer = IssuingOrg(server.root, server.add_org("cors.example")["self"], "haip")
    wallet = issuer.start().with_token()
    headers = {
        "Authorization": f"DPoP {wallet.access_token}",
        "DPoP": wallet.dpop("/credential", ath=sha256(wallet.access_token)),
        "Content-Type": "application/json",
    }
    body = {"credential_configuration_id": wallet.config_id, "proofs": {"jwt": [wallet.proof()]}}
    call = """([url, options]) => fetch(url, options).then(
        async (answer) => [answer.headers.get("DPoP-Nonce"), await answer.json()],
        () => "blocked")"""
    with HttpServer() as app, chromium.new_context() as context:
        app.routes["/"] = Reply(body=b"A wallet", headers={"Content-Type": "text/html"})
        page = context.new_page()
        page.goto(app.url)

        request = {"method": "POST", "headers": headers, "body": json.dumps(body)}
        nonce, answer = page.evaluate(call, [f"{server.url}/credential", request])

        assert nonce
        assert issuer.verify(answer["credentials"][0]["credential"])
        assert page.evaluate(call, [f"{server.url}/orgs", {}]) == "blocked"
        with_cookies = [issuer.type["vct"], {"credentials": "include"}]
        assert page.evaluate(call, with_cookies) == "blocked"


def test_a_holder_approves_by_keyboard_and_is_sent_back_to_the_wallet(server, chromium):
    issuer = IssuingOrg(server.root, server.add_org()["self"], "haip")
    type = issuer.add_type("pass", displayName="Staff badge")
    wallet = issuer.start(type=type, flow="authorization-code")
    with HttpServer() as app, chromium.new_context(viewport=PHONE) as context:
        app.routes["/callback"] = Reply(body=b"Back", headers={"Content-Type": "text/plain"})
        wallet.push(redirect_uri=(callback := f"{app.url}/callback"))
        page = context.new_page()
        page.goto(server.url + wallet.page_path)
        assert accessibility_faults(page) == []

        page.get_by_label("Your six-digit code").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.get_by_role("alert")).to_contain_text("4 tries left")
        expect(page.get_by_label("Your six-digit code")).to_be_focused()
        assert accessibility_faults(page) == []

        page.keyboard.type(wallet.offer["tx_code"])
        page.keyboard.press("Enter")
        page.wait_for_url(f"{callback}?*")
        [code] = parse_qs(urlsplit(page.url).query)["code"]

        page.goto(server.url + wallet.page_path)
        expect(page.get_by_role("heading")).to_have_text("Continue in your wallet")
        assert accessibility_faults(page) == []
        page.goto(f"{server.url}{wallet.page_path}x")
        expect(page.get_by_role("heading")).to_have_text("The credential cannot be added")
        assert accessibility_faults(page) == []

    wallet.token(code=code, redirect_uri=callback)
    assert issuer.verify(wallet.collect())


def test_a_double_click_on_a_slow_line_counts_once(server, chromium):
    issuer = IssuingOrg(server.root, server.add_org("slow.example")["self"])
    wallet = issuer.start(flow="authorization-code")
    with HttpServer() as app, chromium.new_context(viewport=PHONE) as context:
        app.routes["/callback"] = Reply(body=b"Back", headers={"Content-Type": "text/plain"})
        wallet.push(redirect_uri=(callback := f"{app.url}/callback"))
        page, posts = context.new_page(), []
        page.on("request", lambda each: posts.append(each) if each.method == "POST" else None)
        page.goto(server.url + wallet.page_path)
        line = {"offline": False, "latency": 400, "downloadThroughput": -1, "uploadThroughput": -1}
        session = context.new_cdp_session(page)
        session.send("Network.enable")
        session.send("Network.emulateNetworkConditions", line)

        def double_click(code):
            page.get_by_label("Your six-digit code").fill(code)
            page.get_by_role("button", name="Add to wallet").evaluate(
                "button => { button.click(); setTimeout(() => button.click(), 150); }"
            )

        double_click("wrong")
        expect(page.get_by_role("alert")).to_contain_text("4 tries left", timeout=30_000)
        page.reload()
        expect(page.get_by_role("alert")).to_contain_text("4 tries left")
        double_click(wallet.offer["tx_code"])
        expect(page).to_have_url(re.compile("/callback[?]"), timeout=30_000)
        [code] = parse_qs(urlsplit(page.url).query)["code"]

    assert len(posts) > 3
    wallet.token(code=code, redirect_uri=callback)
    assert issuer.verify(wallet.collect())


def test_an_admin_adds_entries_to_a_list_and_offers_by_keyboard(server, page, sign_in):
    issuer = IssuingOrg(server.root, server.add_org("lists.example")["self"])
    type = issuer.add_type("degree", schema=DEGREE)
    sign_in(server.url)
    page.goto(f"{server.url}/admin/wallet/offer/add/?type={type['id']}")
    page.get_by_role("group", name="Courses 1").get_by_label("Name").fill("Logic")
    page.get_by_role("button", name="Add to Courses").click()
    page.get_by_role("group", name="Courses 2").get_by_label("Name").fill("Art")
    page.get_by_label("Number").fill("20240000123456789")
    page.keyboard.press("Enter")
    link = page.get_by_role("link", name="Open in a wallet").get_attribute("href")

    offer = {"credential_offer_uri": f"/v1/offers/{link.rpartition('%2F')[2]}"}
    claims = issuer.verify(Wallet(server.nobody, offer).collect())
    assert claims["courses"] == [{"name": "Logic"}, {"name": "Art"}]
    assert claims["number"] == 20240000123456789


def test_each_checks_result_appears_without_a_reload(server, page, sign_in):
    door, staff = (
        IssuingOrg(server.root, server.add_org(name)["self"])
        for name in ("door.example", "staff.example")
    )
    held = Held.from_org(staff)
    sign_in(server.url)
    page.get_by_role("link", name="Trusted issuers").click()
    page.get_by_role("link", name="Trust an issuer").click()
    page.get_by_role("textbox", name=re.compile("^Org")).fill("door.example")
    page.get_by_label("Another org on this server").fill("staff.example")
    page.get_by_role("button", name="Trust").click()
    page.get_by_role("link", name="Request a credential").click()
    page.get_by_label("Org").fill("door.example")
    page.get_by_role("button", name="Continue").click()
    page.locator(".item", has_text="staff.example").get_by_role("link").click()
    page.get_by_label("Full name").check()
    page.get_by_role("button", name="Show QR code").click()
    expect(page.get_by_role("img", name="QR code")).to_be_visible()
    link = page.get_by_role("link", name="Open in a wallet").get_attribute("href")
    page.evaluate("window.isSamePage = true")

    Asked.at(door, link, page.url.split("/")[-3]).answer(held, id="credential")

    expect(page.get_by_role("status")).to_have_text("Verified", timeout=30_000)
    expect(page.get_by_role("cell", name="Passed")).to_have_count(6)
    expect(page.get_by_text(CLAIMS["name"])).to_be_visible()
    expect(page.get_by_role("img", name="QR code")).to_have_count(0)
    assert page.evaluate("window.isSamePage")
