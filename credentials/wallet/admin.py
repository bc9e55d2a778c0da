"""The admin pages of wallets, and their parts of the pages of orgs and members."""

from authority.admin.pages import list_url, url_of
from authority.admin.site import site
from credentials.wallet.keys import admin as profile_page
from credentials.wallet.models import (
    CredentialType,
    IssuedCredential,
    Offer,
    TrustedIssuer,
    Verification,
)
from credentials.wallet.offers.admin import Offers
from credentials.wallet.openid4vp import admin as request_pages
from credentials.wallet.status import admin as issued_pages
from credentials.wallet.trust import admin as trust_pages
from credentials.wallet.types.admin import CredentialTypes
from orgs.models import Member, Org
from orgs.pages.extension_points import MEMBER_CARDS, ORG_LINKS, ORG_NOTICES

site.add_section(50, CredentialType, CredentialTypes, group="Wallets")
site.add_section(52, Offer, Offers, group="Wallets")
site.add_section(54, IssuedCredential, issued_pages.IssuedCredentials, group="Wallets")
site.add_menu_link(60, request_pages.TITLE, "admin:wallet_verification_add", group="Wallets")
site.add_section(62, Verification, request_pages.Verifications, group="Wallets")
site.add_section(64, TrustedIssuer, trust_pages.TrustedIssuers, group="Wallets")
site.add_row_page(Member, "revoke_credentials", issued_pages.revoke_all)
site.add_row_page(Org, "wallet", profile_page.show)

ORG_LINKS.add(50, lambda _, org: ("Wallets", url_of(org, "wallet")))
ORG_LINKS.add(52, lambda _, org: ("Trusted issuers", list_url(TrustedIssuer, org=org.id)))
ORG_NOTICES.add(50, profile_page.notice)
MEMBER_CARDS.add(35, issued_pages.card)
