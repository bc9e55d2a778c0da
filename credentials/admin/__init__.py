"""The admin pages of specs and bundles, and their parts of the pages of orgs and members."""

from authority.admin.pages import list_url
from authority.admin.site import site
from credentials.admin import member_bundle_pages, spec_pages
from credentials.models import SignatureSpec
from credentials.spec_refusals import explain
from orgs.admin.event_wording import EXPLANATIONS
from orgs.admin.extension_points import MEMBER_CARDS, ORG_LINKS, PUBLIC_KEY_BUTTONS
from orgs.models import EventType, MemberKey

site.add_section(30, SignatureSpec, spec_pages.Specs, group="VeraId")
site.add_row_page(MemberKey, "bundle", member_bundle_pages.bundle)

ORG_LINKS.add(30, lambda _, org: ("Specs", list_url(SignatureSpec, org=org.id)))
MEMBER_CARDS.add(30, spec_pages.card)
PUBLIC_KEY_BUTTONS.add(10, member_bundle_pages.button)
EXPLANATIONS[EventType.EXCHANGE_REFUSED] = lambda event: explain(event.details)
