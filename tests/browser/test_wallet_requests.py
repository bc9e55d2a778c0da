"""Trusting a neighbour and requesting its credential in the admin site."""

import re

from playwright.sync_api import expect

from tests.support.presentations import Asked, Held
from tests.support.wallets import CLAIMS, IssuingOrg


def test_each_checks_result_appears_without_a_reload(installed, page, sign_in):
    server = installed.serve("--no-worker")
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
