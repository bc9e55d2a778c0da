"""The admin pages of orgs and members, and of the records of what they did."""

from authority.admin.pages import list_url
from authority.admin.site import site
from orgs.admin import (
    api_key_pages,
    certificate_pages,
    event_pages,
    member_pages,
    org_pages,
    public_key_pages,
)
from orgs.admin.extension_points import MEMBER_CARDS, ORG_LINKS
from orgs.models import ApiKey, Event, IssuedCertificate, Member, MemberKey, Org

site.add_section(10, Org, org_pages.Orgs)
site.add_section(20, Member, member_pages.Members)
site.add_section(40, MemberKey, public_key_pages.MemberKeys)
site.add_section(50, ApiKey, api_key_pages.ApiKeys)
site.add_section(70, IssuedCertificate, certificate_pages.Certificates)
site.add_section(80, Event, event_pages.Events)
site.add_row_page(Member, "token", public_key_pages.add_import_token)

ORG_LINKS.add(10, lambda _, org: ("Members", list_url(Member, org=org.id)))
ORG_LINKS.add(70, lambda _, org: ("Certificates", list_url(IssuedCertificate, org=org.id)))
ORG_LINKS.add(80, lambda _, org: ("Events", list_url(Event, org=org.id)))
MEMBER_CARDS.add(40, public_key_pages.card)
MEMBER_CARDS.add(50, api_key_pages.card)
