"""An org's page leads with the next thing to do."""

import html
import re

import pytest

from authority.admin.pages import url_of
from orgs.models import DnsCheck

pytestmark = pytest.mark.any_database


def cards(page):
    """Each card's heading and HTML, in order."""
    parts = re.split('class="card[ "]', html.unescape(page.text))[1:]
    return [(re.search("<h2>(.*?)</h2>", part)[1], part) for part in parts]


def headings(page):
    return [heading for heading, _ in cards(page)]


def test_a_new_org_leads_from_its_record_to_its_members(tenants, browser):
    org = tenants.add_org("new.example")
    heading, card = cards(browser.read(url_of(org)))[0]
    assert (heading, org.active_key.zone_file_line in card) == ("Publish this TXT record", True)

    assert headings(browser.submit(url_of(org, "check")))[0] == "Add the first member"

    DnsCheck.objects.update(problem="no-ds", broken_name="new.example.")
    assert headings(browser.read(url_of(org)))[0] == "Fix the DNSSEC chain"


def test_once_dns_works_members_and_activity_come_first(tenants, browser):
    page = browser.submit(url_of(tenants.org, "check"))

    assert headings(page)[:3] == ["Members", "Recent activity", "DNS"]
    assert url_of(tenants.alice) in cards(page)[0][1]
    assert "other.example" not in page.words


@pytest.mark.parametrize("is_checked", [True, False])
def test_after_a_new_key_the_record_to_publish_is_the_new_keys(tenants, browser, is_checked):
    old = tenants.org.active_key
    if is_checked:
        browser.submit(url_of(tenants.org, "check"))

    page = browser.submit(url_of(tenants.org, "rotate"))

    new, first_card = tenants.org.signing_keys.get(state="pending"), cards(page)[0][1]
    assert new.zone_file_line in first_card
    assert old.txt_record_rdata not in first_card
    assert "Publish this TXT record" not in page.words


def test_a_new_ttl_override_asks_for_the_record_again(tenants, browser):
    browser.submit(url_of(tenants.org, "check"))

    page = browser.submit(url_of(tenants.org), ttl_override_seconds=60)

    assert headings(page)[0] == "Update the TXT record"
    assert "never makes a bundle last longer" in page.words
