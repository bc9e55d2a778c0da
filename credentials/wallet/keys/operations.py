"""An org as an issuer: turning its profile on, its certificate chain, and rotating its keys."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from django.utils import timezone

from authority.api.problems import Problem, ProblemType, checking, field_problem
from authority.veraid import normalize_org_name
from credentials.wallet import addresses, revocation
from credentials.wallet.keys import certification, lifecycle
from credentials.wallet.keys.signers import WalletIssuer, did_of, issuer_of
from credentials.wallet.models import KeyPurpose, WalletKey
from orgs.access.actors import SYSTEM, Actor
from orgs.dns.checks import check_dns_for_request
from orgs.models import Org, WalletProfile
from orgs.wallet_settings import require_profile

_NO_PROVIDERS = (
    "The EU's reference wallets, and others built on its Kotlin or Swift library, will refuse this "
    "org, because it does not require attestation. To issue to them, add their provider's root "
    "certificate to the org's wallet providers. Only attested wallets can collect from then on."
)


@dataclass(frozen=True)
class WalletDescription:
    """The chain and the request are blank outside `haip`. The root stays for its credentials."""

    path: str
    profile: str
    issuer: str
    did: str
    root_certificate: str = ""
    certificate_chain: str = ""
    csr: str = ""
    warnings: tuple[str, ...] = ()


def prepare_profile(actor: Actor, org: Org, profile: str) -> None:
    """Make the profile's keys, unless the org has had this profile before."""
    check = check_dns_for_request(org)
    if check.problem:
        detail = f"Wallets need DNS to prove the org's key first. {check.detail}"
        extensions = {"diagnosis": str(check.problem)}
        raise Problem(ProblemType.ORG_NOT_PROVED, detail, extensions=extensions)
    lifecycle.ensure_key(actor, org, profile)


def prepare_to_sign(org: Org) -> WalletIssuer:
    """The org, able to sign what verifiers accept. Call it outside any transaction.

    The worker rotates keys and renews certificates. This is the one fallback: if no worker has
    done what is due, it is done here, before anything is signed.
    """
    key, url = _key_to_use(org), addresses.issuer_url(org.name)
    if lifecycle.maintain_key(org, key, url):
        key = _key_to_use(org)
    issuer = issuer_of(key, org.name)
    if not can_sign(issuer, org):
        detail = (
            f"The org's certificate has expired, or is not for {url}. "
            "Send a new `certificateChain`, or null to use the org's own root."
        )
        raise Problem(ProblemType.WALLET_CERTIFICATE_UNUSABLE, detail)
    return issuer


def can_sign(issuer: WalletIssuer, org: Org) -> bool:
    """Whether its certificate, if it has one, is still valid and names the org."""
    return issuer.valid_until is None or (
        issuer.valid_until > timezone.now()
        and addresses.issuer_url(org.name) in certification.certified_urls(issuer.key)
    )


def _key_to_use(org: Org) -> WalletKey:
    require_profile(org)
    return lifecycle.ensure_key(SYSTEM, org, org.wallet_profile)


def describe_wallet(org: Org) -> WalletDescription:
    names = (f"{org.path}/wallet", org.wallet_profile, addresses.issuer_url(org.name))
    is_haip = org.wallet_profile == WalletProfile.HAIP
    if not (key := lifecycle.active_key(org, KeyPurpose.HAIP) if is_haip else None):
        return WalletDescription(*names, did_of(org.name), root_pem(org))
    csr = certification.signing_request_pem(key, org.name)
    chain, warnings = key.certificates_pem, (_NO_PROVIDERS,) if lacks_providers(org) else ()
    return WalletDescription(*names, did_of(org.name), root_pem(org), chain, csr, warnings)


def lacks_providers(org: Org) -> bool:
    """HAIP demands attestation, so some of the wallets that the profile is for insist on it."""
    return org.wallet_profile == WalletProfile.HAIP and not org.wallet_providers_pem


def root_pem(org: Org) -> str:
    root = lifecycle.active_key(org, KeyPurpose.ROOT)
    return root.certificates_pem if root else ""


def set_certificate_chain(actor: Actor, org: Org, pem: str | None) -> None:
    """Sign under an outside authority's chain from now on. None returns to the org's own root."""
    key = _key_to_use(org)
    if key.purpose != KeyPurpose.HAIP:
        if pem is None:
            return
        raise field_problem("certificateChain", "Only the haip profile uses certificates.")
    previous_pem = key.certificates_pem
    with _unless_overtaken():
        if pem is not None:
            with checking("certificateChain"):
                key.certificates_pem = certification.check_outside_chain(pem, key, org.name)
            if key.certificates_pem != previous_pem:  # Clients send back what they read.
                key.renew_at = None
                lifecycle.save_certificates(actor, org, key, previous_pem)
        elif key.is_certified_outside:
            lifecycle.renew_leaf(actor, org, key, addresses.issuer_url(org.name))


def rotate_keys(actor: Actor, org: Org, *, new_root: bool = False, emergency: bool = False) -> None:
    """Sign with a new key. An emergency also revokes all credentials and destroys the old keys."""
    key = _key_to_use(org)
    if new_root and not emergency and key.purpose != KeyPurpose.HAIP:
        raise field_problem("newRoot", "Only the haip profile has a root. No key was replaced.")
    with _unless_overtaken():
        if not emergency:
            lifecycle.replace_key(actor, org, key.purpose, key, new_root=new_root)
            return
        with lifecycle.replacing_key(actor, org, key.purpose, key, new_root=True) as new_keys:
            revocation.revoke_all_of_org(actor, org)
            for old in org.wallet_keys.exclude(pk__in=[new.pk for new in new_keys]):
                lifecycle.destroy_key(actor, org, old)


@contextmanager
def _unless_overtaken() -> Iterator[None]:
    try:
        yield
    except lifecycle.Overtaken:
        detail = "Read the org's wallet again, and repeat the change if it is still needed."
        raise Problem(ProblemType.WALLET_KEY_CHANGED, detail) from None


def find_org(name: str) -> Org:
    try:
        return Org.objects.get(name=normalize_org_name(name))
    except (ValueError, Org.DoesNotExist):
        raise no_such_issuer() from None


def find_issuing_org(name: str) -> Org:
    if not (org := find_org(name)).wallet_profile:
        raise no_such_issuer()
    return org


def no_such_issuer() -> Problem:
    """Return an error that is the same whether or not the org exists."""
    return Problem(ProblemType.ORG_NOT_FOUND, "No org of this name issues credentials to wallets.")
