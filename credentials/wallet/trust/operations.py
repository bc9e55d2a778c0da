"""Changing an org's list of trusted issuers, which has one entry for each party."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any

from cryptography.hazmat.primitives.hashes import SHA256
from django.db import transaction
from django.utils import timezone

from authority import jose, sdjwt
from authority.api.problems import Problem, ProblemType, checking, field_problem
from authority.config.quotas import Quota
from authority.outbound import UrlRefused
from authority.services import services
from authority.text import storable
from authority.veraid import normalize_org_name
from credentials.wallet.keys.lifecycle import published_keys
from credentials.wallet.keys.signers import did_of
from credentials.wallet.models import TrustedIssuer
from credentials.wallet.trust.parties import (
    entries_of,
    entry_of,
    hosted_name,
    hosted_owners,
    name_neighbour,
    party_of,
)
from orgs import audit
from orgs.access.actors import SYSTEM, Actor
from orgs.access.locking import lock_orgs, locked_org
from orgs.models import EventType, Org
from orgs.quotas import require_room

_MAX_VCTS = 50
_MAX_VCT_LENGTH = 512
_MAX_ROOT_LENGTH = 8 * 1024
_MAX_NAME_LENGTH = 200
_URL_OR_URN = re.compile(r"[a-z][a-z0-9+.-]*://[^\s/]\S*|urn:\S+", re.IGNORECASE | re.ASCII)


def trusted_issuer_not_found() -> Problem:
    return Problem(ProblemType.TRUSTED_ISSUER_NOT_FOUND, "This org trusts no issuer with this id.")


def draft_issuer(
    org: Org,
    *,
    neighbour: str | None = None,
    did: str | None = None,
    root_certificate: str | None = None,
    vcts: Sequence[str] | None = None,
    by_super_admin: bool = False,
) -> TrustedIssuer:
    """Return a trusted issuer that is checked but not saved, as its party's only entry would be."""
    match neighbour, did, root_certificate:
        case str(text), None, None:
            with checking("org"):
                name = normalize_org_name(text)
            issuer = TrustedIssuer()
            name_neighbour(issuer, _find_neighbour(org, name, "org", by_super_admin))
        case None, str(text), None:
            issuer = _by_did(parse_did(org, text, by_super_admin=by_super_admin))
        case None, None, str(pem):
            issuer = _under_one_name(_by_root(pem))
        case _:
            detail = "Send exactly one of `org`, `did` and `rootCertificate`."
            raise Problem(ProblemType.INVALID_REQUEST, detail)
    if issuer.neighbour_id == org.id:
        field = "org" if neighbour else "did" if did else "rootCertificate"
        raise field_problem(field, "An org always trusts itself.")
    if vcts is not None:
        listed = entries_of(org).get(party_of(issuer))
        issuer.vcts = _parse_vcts(vcts, listed.vcts if listed else ())
    return issuer


def trust_issuer(actor: Actor, org: Org, **fields: Any) -> TrustedIssuer:
    """It takes the arguments of `draft_issuer`. A party that is listed gains the types."""
    issuer = draft_issuer(org, **fields)
    with _locked_with_party(actor, org, issuer) as org:
        listed = entries_of(org).get(party_of(issuer))
        if listed is None:
            return _add(actor, org, issuer)
        if listed.vcts and not issuer.vcts:
            detail = (
                f"The org already trusts {listed}, for some types alone. "
                f"To lift that limit, edit its entry: {listed.path}"
            )
            raise Problem(ProblemType.EXISTING_TRUSTED_ISSUER, detail)
        vcts = _parse_vcts([*listed.vcts, *issuer.vcts], listed.vcts) if issuer.vcts else []
        names = {"name": issuer.name, "did": issuer.did, "root_pem": issuer.root_pem}
        return _change(actor, listed, vcts=vcts, **names)


def limit_issuer(actor: Actor, issuer: TrustedIssuer, vcts: Sequence[str] | None) -> TrustedIssuer:
    """Trust the party for these types in place of those that it has. None allows any."""
    with _locked_with_party(actor, issuer.org, require_entry(issuer)):
        listed = require_entry(issuer)
        return _change(actor, listed, vcts=[] if vcts is None else _parse_vcts(vcts, listed.vcts))


def trust_did(
    actor: Actor, org: Org, did: str, linkage: tuple[str, datetime] | None = None
) -> None:
    """Trust the DID, and publish its credential, until the time given, in place of any earlier one.

    The registry cannot name types, so a party that is listed keeps its limit.
    """
    issuer = _by_did(did)
    with _locked_with_party(actor, org, issuer) as org:
        if issuer.neighbour_id == org.id:
            return  # The org trusts itself, and publishes its own credentials.
        listed = entries_of(org).get(party_of(issuer)) or _add(actor, org, issuer)
        if linkage:
            _change(actor, listed, linkage=linkage[0], linkage_expires_at=linkage[1])
            details = {"did": did, "expiresAt": linkage[1].isoformat()}
            audit.record(EventType.DOMAIN_LINKAGE_IMPORTED, actor, org, listed.path, details)


def distrust_issuer(actor: Actor, issuer: TrustedIssuer) -> None:
    with locked_org(actor, issuer.org_id) as org:
        listed = entry_of(issuer) or issuer
        if not org.trusted_issuers.filter(pk__in=[issuer.pk, *listed.rows]).delete()[0]:
            raise trusted_issuer_not_found()
        audit.record(EventType.TRUSTED_ISSUER_DELETED, actor, org, listed.path, _details(listed))


def record_end_of_trust(neighbour: Org) -> None:
    """Each org that trusts this one gets an entry, so that its file cannot trust a namesake."""
    for row in neighbour.trusted_by.select_related("org"):
        details = {**_details(row), "reason": "the org was deleted"}
        audit.record(EventType.TRUSTED_ISSUER_DELETED, SYSTEM, row.org, row.path, details)


def require_entry(row: TrustedIssuer) -> TrustedIssuer:
    if (entry := entry_of(row)) is None:
        raise trusted_issuer_not_found()
    return entry


def parse_did(org: Org, text: str, *, by_super_admin: bool = False) -> str:
    """A did:key or did:jwk, the did:web of an org that this one may know of, or one to fetch."""
    did = text.strip()
    with checking("did"):
        sdjwt.check_did(did)
    if name := hosted_name(did):
        return did_of(_find_neighbour(org, name, "did", by_super_admin).name)
    if did.startswith("did:web:"):
        try:
            services().tenant_http.check_url(sdjwt.did_web_url(did))
        except UrlRefused as error:
            raise field_problem("did", f"Its document cannot be fetched. {error}.") from None
    return did


@contextmanager
def _locked_with_party(actor: Actor, org: Org, issuer: TrustedIssuer) -> Iterator[Org]:
    with transaction.atomic():
        # The foreign key would lock the neighbour anyway, in an order that could deadlock.
        lock_orgs({org.id, issuer.neighbour_id or org.id})
        with locked_org(actor, org.id) as org:
            is_gone = issuer.neighbour_id and not Org.objects.filter(pk=issuer.neighbour_id)
            if is_gone or hosted_name(issuer.did):
                raise field_problem("org", "That org has just been deleted.")
            yield org


def _add(actor: Actor, org: Org, issuer: TrustedIssuer) -> TrustedIssuer:
    ids = [each.id for each in entries_of(org).values()]
    require_room(Quota.TRUSTED_ISSUERS, org.trusted_issuers.filter(pk__in=ids))
    issuer.org = org
    issuer.save(force_insert=True)
    audit.record(EventType.TRUSTED_ISSUER_CREATED, actor, org, issuer.path, _details(issuer))
    return issuer


def _change(actor: Actor, entry: TrustedIssuer, **values: object) -> TrustedIssuer:
    """Store the entry as one row, even if release 1.1 stored it as several."""
    before = _details(entry)
    for name, value in values.items():
        setattr(entry, name, value)
    TrustedIssuer.objects.filter(pk__in=entry.rows[1:]).delete()
    entry.save(force_update=True)
    if changes := audit.changes(before, _details(entry)):
        details = {"name": entry.name, "changes": changes}
        audit.record(EventType.TRUSTED_ISSUER_UPDATED, actor, entry.org, entry.path, details)
    return entry


def _find_neighbour(org: Org, name: str, field: str, by_super_admin: bool) -> Org:
    """An org that shows the public nothing gets the same answer as one that does not exist."""
    found = Org.objects.filter(name=name).first()
    if found and (
        by_super_admin
        or found == org
        or found.wallet_profile
        or found.id in entries_of(org)
        or published_keys(found).exists()
    ):
        return found
    raise field_problem(
        field,
        "No such org issues credentials to wallets here. It needs a wallet profile first. "
        "For an issuer elsewhere, give its DID or its root.",
    )


def _by_did(did: str) -> TrustedIssuer:
    return _under_one_name(TrustedIssuer(did=did, name=did))


def _under_one_name(issuer: TrustedIssuer) -> TrustedIssuer:
    """An org on this server is stored as that org, so that the trust ends when the org does."""
    if owner := hosted_owners([issuer])[0]:
        name_neighbour(issuer, owner)
    return issuer


def _by_root(pem: str) -> TrustedIssuer:
    with checking("rootCertificate"):
        root, *others = sdjwt.read_certificates(pem)
        if others:
            raise ValueError("Send one certificate, the root, and not a chain.")
        sdjwt.check_root(root, root_may_sign=True)
        if root.not_valid_after_utc <= timezone.now():
            raise ValueError(f"The certificate expired on {root.not_valid_after_utc:%Y-%m-%d}.")
        if len(pem := sdjwt.write_certificates([root])) > _MAX_ROOT_LENGTH:
            raise ValueError("The certificate may be at most 8 KiB.")
    name = storable(root.subject.rfc4514_string(), _MAX_NAME_LENGTH)
    return TrustedIssuer(root_pem=pem, name=name or "A root with no name")


def _parse_vcts(vcts: Sequence[str], listed: Sequence[str]) -> list[str]:
    """Types that are listed already pass, since release 1.1 took any text."""
    types = list(dict.fromkeys(vct.strip() for vct in vcts))
    # An empty list might mean none or any, and guessing wrong would trust too much.
    if not 1 <= len(types) <= max(_MAX_VCTS, len(listed)):
        raise field_problem("vcts", f"List 1 to {_MAX_VCTS} types, or leave it out to allow any.")
    if not all(0 < len(vct) <= _MAX_VCT_LENGTH and vct.isprintable() for vct in types):
        raise field_problem("vcts", f"Each type is 1 to {_MAX_VCT_LENGTH} printable characters.")
    for vct in types:
        if vct not in listed and not _URL_OR_URN.fullmatch(vct):
            raise field_problem(
                "vcts",
                f"{jose.quoted(vct)} is not a URL or a URN. Give the type's whole `vct`, "
                "such as https://university.example/degree.",
            )
    return types


def _details(issuer: TrustedIssuer) -> dict[str, object]:
    details: dict[str, object] = {"kind": issuer.kind, "name": issuer.name, "vcts": issuer.vcts}
    if issuer.root_pem:
        [root] = sdjwt.read_certificates(issuer.root_pem)
        details["certificateSha256"] = root.fingerprint(SHA256()).hex()
    return details
