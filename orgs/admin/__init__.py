"""The admin pages of orgs and members, and of the records of what they did."""

from functools import partial

from authority.admin.pages import list_url
from authority.admin.site import site
from orgs.admin import (
    api_key_pages,
    certificate_pages,
    event_pages,
    import_token_pages,
    key_trace_pages,
    login_pages,
    member_pages,
    org_pages,
    public_key_pages,
    second_factor_pages,
    sign_in_pages,
)
from orgs.admin.extension_points import MEMBER_CARDS, ORG_LINKS
from orgs.models import ApiKey, Event, ImportToken, IssuedCertificate, Member, MemberKey, Org

site.add_section(10, Org, org_pages.Orgs, group="Directory")
site.add_section(20, Member, member_pages.Members, group="Directory")
site.add_section(25, ApiKey, api_key_pages.ApiKeys, group="Directory")
site.add_section(35, MemberKey, public_key_pages.MemberKeys, group="VeraId")
site.add_section(37, ImportToken, import_token_pages.ImportTokens, group="VeraId")
site.add_section(40, IssuedCertificate, certificate_pages.Certificates, group="VeraId")
site.add_section(80, Event, event_pages.Events, group="Server")
site.add_row_page(Member, "token", import_token_pages.add_for)
site.add_row_page(Org, "changes", key_trace_pages.show)

site.add_page("login/", "login", sign_in_pages.with_password, is_public=True)
site.add_page("login/code/", "login_code", sign_in_pages.with_code, is_public=True)
site.add_page("sso/", "sso", sign_in_pages.start_single_sign_on, is_public=True)
site.add_page("sso/callback/", "sso_callback", sign_in_pages.finish_single_sign_on, is_public=True)
site.add_page("password_change/", "password_change", login_pages.change_password)
site.add_page("second-factor/", "second_factor", second_factor_pages.second_factor)
site.add_page("logins/", "logins", login_pages.list_logins)
site.add_page("logins/add/", "login_add", login_pages.add)
site.add_page("logins/disable/", "login_disable", partial(login_pages.switch, enabled=False))
site.add_page("logins/enable/", "login_enable", partial(login_pages.switch, enabled=True))
site.add_menu_link(85, "Logins", "admin:logins", group="Server")

ORG_LINKS.add(10, lambda _, org: ("Members", list_url(Member, org=org.id)))
ORG_LINKS.add(70, lambda _, org: ("Certificates", list_url(IssuedCertificate, org=org.id)))
ORG_LINKS.add(80, lambda _, org: ("Events", list_url(Event, org=org.id)))
MEMBER_CARDS.add(40, public_key_pages.card)
MEMBER_CARDS.add(45, import_token_pages.card)
MEMBER_CARDS.add(50, api_key_pages.card)
