"""Creating, changing and deleting orgs."""

from collections.abc import Sequence
from typing import TypedDict, Unpack

from django.db import IntegrityError, transaction
from django.utils import timezone

from authority.api.problems import Problem, ProblemType, checking, field_problem
from authority.jobs import queue
from authority.keystores import Padding
from authority.outbound import OutboundError
from authority.services import services
from authority.veraid import (
    DEFAULT_TTL_OVERRIDE_SECONDS,
    MAX_TTL_OVERRIDE_SECONDS,
    normalize_org_name,
)
from orgs import audit, hooks
from orgs.access.actors import Actor
from orgs.access.locking import locked_org
from orgs.dns.checks import MIN_REFRESH_INTERVAL, REFRESH_ORG_JOB, schedule_refresh
from orgs.keys.certificates import install, self_issue
from orgs.keys.lifecycle import creating_key, describe_kept, keys_of, schedule_destruction
from orgs.keys.operations import check_key_size
from orgs.models import EventType, KeyState, Org, Role, SigningKey
from orgs.orphans import schedule_removal
from orgs.wallet_settings import parse_wallet_profile, parse_wallet_providers, provider_fingerprints

DEFAULT_KEY_SIZE = 2048


class OrgSettings(TypedDict, total=False):
    """None restores a setting's default."""

    awala_endpoint: str | None
    ttl_override_seconds: int | None
    oidc_bridge: bool | None


class OrgChanges(OrgSettings, total=False):
    """Wallet settings are only for an existing org, since they need DNS to prove the org."""

    wallet_profile: str | None
    wallet_providers: Sequence[str] | None
    signed_metadata: bool | None


def create_org(
    actor: Actor, name: str, key_size: int | None = None, **settings: Unpack[OrgSettings]
) -> Org:
    with checking("name", ProblemType.MALFORMED_ORG_NAME):
        org = Org(name=normalize_org_name(name))
    _apply(org, settings)
    key_size = check_key_size(DEFAULT_KEY_SIZE if key_size is None else key_size)
    key = SigningKey(org=org, state=KeyState.ACTIVE)
    with creating_key(key, key_size, Padding.PSS, lambda: _require_new_name(org)):
        certificate = self_issue(key)
        with transaction.atomic():
            actor.confirm()
            _insert(org)
            key.save(force_insert=True)
            details = {**_describe(org), "keySize": key_size, "keyStore": key.store}
            audit.record(EventType.ORG_CREATED, actor, org, org.path, details)
            install(key, certificate, actor)
            schedule_refresh(org, timezone.now() + MIN_REFRESH_INTERVAL)
    return org


def update_org(actor: Actor, org: Org, **settings: Unpack[OrgChanges]) -> Org:
    profile = parse_wallet_profile(settings.get("wallet_profile"))
    if profile and profile != org.wallet_profile:
        _change(Org(), settings)  # No key is made for a change that will be refused.
        hooks.CHOOSING_WALLET_PROFILE.run(actor, org, profile)
    with locked_org(actor, org.id) as org:
        before = _describe(org)
        _change(org, settings)
        if before["walletProfile"] and not org.wallet_profile:
            hooks.WALLET_TURNED_OFF.run(org)
        if changes := audit.changes(before, _describe(org)):
            org.save()
            audit.record(EventType.ORG_UPDATED, actor, org, org.path, {"changes": changes})
    return org


def draft_settings(**settings: Unpack[OrgChanges]) -> Org:
    """An unsaved org with these settings as they would be stored, and the defaults otherwise."""
    _change(org := Org(), settings)
    return org


def delete_org(
    actor: Actor, org: Org, *, cascade: bool = False, with_last_admin: bool = True
) -> None:
    """Without `cascade`, only a last member who is an admin may go too, as the API promises."""
    with locked_org(actor, org.id) as org:
        if not (cascade or with_last_admin) and org.members.exists():
            raise Problem(ProblemType.EXISTING_MEMBERS, "It still has members.")
        if not cascade:
            _require_no_one_left_behind(org)
        kept = describe_kept(org.signing_keys.all())
        details = {"members": org.members.count(), **kept}
        audit.record(EventType.ORG_DELETED, actor, org, org.path, details)
        for key in keys_of(org):
            schedule_destruction(key, timezone.now())
        queue.cancel(REFRESH_ORG_JOB, str(org.id))
        hooks.DELETING_ORG.run(org)
        org.delete()
        schedule_removal()


def _apply(org: Org, settings: OrgSettings) -> None:
    if "awala_endpoint" in settings:
        org.awala_endpoint = _check_endpoint((settings["awala_endpoint"] or "").strip())
    if "ttl_override_seconds" in settings:
        org.ttl_override_seconds = _check_ttl_override(settings["ttl_override_seconds"])
    if "oidc_bridge" in settings:
        org.oidc_bridge = bool(settings["oidc_bridge"])


def _change(org: Org, settings: OrgChanges) -> None:
    _apply(org, settings)
    if "wallet_profile" in settings:
        org.wallet_profile = parse_wallet_profile(settings["wallet_profile"])
    if "wallet_providers" in settings:
        org.wallet_providers_pem = parse_wallet_providers(settings["wallet_providers"] or ())
    if "signed_metadata" in settings:
        org.signed_metadata = bool(settings["signed_metadata"])


def _check_endpoint(url: str) -> str:
    try:
        if url:
            services().tenant_http.check_url(url)
    except OutboundError as error:
        type = ProblemType.MALFORMED_AWALA_ENDPOINT
        raise field_problem("awalaEndpoint", str(error), type) from None
    return url


def _check_ttl_override(seconds: int | None) -> int:
    if seconds is None:
        return DEFAULT_TTL_OVERRIDE_SECONDS
    if not 1 <= seconds <= MAX_TTL_OVERRIDE_SECONDS:
        message = f"Choose 1 to {MAX_TTL_OVERRIDE_SECONDS} seconds (90 days)."
        raise field_problem("ttlOverrideSeconds", message)
    return seconds


def _require_new_name(org: Org) -> None:
    if Org.objects.filter(name=org.name).exists():
        raise _existing(org)


def _insert(org: Org) -> None:
    try:
        org.save(force_insert=True)
    except IntegrityError:
        raise _existing(org) from None


def _existing(org: Org) -> Problem:
    return field_problem("name", f"{org.name} is here already.", ProblemType.EXISTING_ORG_NAME)


def _require_no_one_left_behind(org: Org) -> None:
    roles = list(org.members.values_list("role", flat=True)[:2])
    advice = "first, or add ?cascade=true to delete the org with all that it holds."
    if len(roles) > 1:
        raise Problem(ProblemType.EXISTING_MEMBERS, f"Delete all members but one admin {advice}")
    if roles and roles[0] != Role.ORG_ADMIN:
        raise Problem(ProblemType.LAST_MEMBER_NOT_ADMIN, f"Delete the last member {advice}")


def _describe(org: Org) -> dict[str, object]:
    return {
        "awalaEndpoint": org.awala_endpoint or None,
        "ttlOverrideSeconds": org.ttl_override_seconds,
        "oidcBridge": org.oidc_bridge,
        "walletProfile": org.wallet_profile or None,
        "walletProviders": provider_fingerprints(org),
        "signedMetadata": org.signed_metadata,
    }
