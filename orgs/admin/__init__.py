"""The admin pages of orgs and members, and of the records of what they did."""

from authority.admin.pages import list_url
from authority.admin.site import site
from orgs import logins
from orgs.admin import (
    api_key_pages,
    certificate_pages,
    event_pages,
    import_token_pages,
    key_trace_pages,
    member_pages,
    org_pages,
    public_key_pages,
)
from orgs.admin.extension_points import MEMBER_CARDS, ORG_LINKS
from orgs.models import ApiKey, Event, ImportToken, IssuedCertificate, Member, MemberKey, Org

site.login_log = logins
site.add_section(10, Org, org_pages.Orgs, group="Directory")
site.add_section(20, Member, member_pages.Members, group="Directory")
site.add_section(25, ApiKey, api_key_pages.ApiKeys, group="Directory")
site.add_section(35, MemberKey, public_key_pages.MemberKeys, group="VeraId")
site.add_section(37, ImportToken, import_token_pages.ImportTokens, group="VeraId")
site.add_section(40, IssuedCertificate, certificate_pages.Certificates, group="VeraId")
site.add_section(80, Event, event_pages.Events, group="Server")
site.add_row_page(Member, "token", import_token_pages.add_for)
site.add_row_page(Org, "changes", key_trace_pages.show)

ORG_LINKS.add(10, lambda _, org: ("Members", list_url(Member, org=org.id)))
ORG_LINKS.add(70, lambda _, org: ("Certificates", list_url(IssuedCertificate, org=org.id)))
ORG_LINKS.add(80, lambda _, org: ("Events", list_url(Event, org=org.id)))
MEMBER_CARDS.add(40, public_key_pages.card)
MEMBER_CARDS.add(45, import_token_pages.card)
MEMBER_CARDS.add(50, api_key_pages.card)
