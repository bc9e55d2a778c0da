"""`veraid org`"""

import itertools
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import click

from authority.client.cli import FAILED, api_commands, options
from authority.client.cli.api_commands import Printer, managing
from authority.client.cli.inputs import read_certificates_pem
from authority.client.cli.orgs import signing_keys
from authority.client.cli.terminal import note
from authority.client.cli.wallets.consequences import warn_of_profile
from authority.client.errors import RequestFailed
from authority.client.management.api import Management, given
from authority.client.management.references import org_path
from authority.holdings import BUNDLES_LAST, effects_of_deletion

_COLUMNS = {"Name": "name", "TXT value": "txtRecordRdata", "Created": "createdAt"}
_FIELDS = {
    **_COLUMNS,
    "TTL override": "ttlOverrideSeconds",
    "Awala endpoint": "awalaEndpoint",
    "OIDC bridge": "oidcBridge",
    "Wallet profile": "walletProfile",
    "Signs metadata": "signedMetadata",
    "Path": "self",
}
_DNS_FIELDS = {
    "OK": "ok",
    "Problem": "problem",
    "Detail": "detail",
    "Record": "record.zoneFileLine",
    "Zones": "zones",
    "Chain expires": "expiresAt",
}
_EVENT_COLUMNS = {name: name for name in ("at", "type", "actor", "count", "target", "details")}


@click.group("org")
def command() -> None:
    """Manage orgs, their DNS, signing keys and audit log. ORG is the org's domain."""


command.add_command(signing_keys.command)


def _settings(action: Callable[..., Any]) -> Callable[..., Any]:
    ttl_override = click.option(
        "--ttl-override",
        type=options.duration,
        metavar="DURATION",
        help="When verifiers check a period, how near its end DNSSEC must have been valid.",
    )
    awala = click.option("--awala-endpoint", metavar="URL", help="Where bundles go; '' for none.")
    bridge = click.option(
        "--oidc-bridge/--no-oidc-bridge", default=None, help="Whether members may get JWTs."
    )
    return ttl_override(awala(bridge(action)))


@command.command("list")
@managing
def list_orgs(api: Management, out: Printer) -> None:
    """List the orgs that you administer."""
    out.many(api.list("/orgs"), _COLUMNS)


@command.command()
@click.argument("org")
@options.key_size_option
@_settings
@managing
def create(
    api: Management,
    out: Printer,
    org: str,
    key_size: int | None,
    ttl_override: int | None,
    awala_endpoint: str | None,
    oidc_bridge: bool | None,
) -> None:
    """Create an org and its key. For super admins."""
    body = given(
        name=org,
        keySize=key_size,
        ttlOverrideSeconds=ttl_override,
        awalaEndpoint=awala_endpoint or None,
        oidcBridge=oidc_bridge,
    )
    created = api.create("/orgs", body)
    out.one(created, _FIELDS)
    name, value = created.get("name"), created.get("txtRecordRdata")
    note(f'Publish _veraid.{name}. IN TXT "{value}" and check it with `veraid org dns {name}`.')


@command.command()
@click.argument("org")
@managing
def show(api: Management, out: Printer, org: str) -> None:
    """Show an org."""
    out.one(api.read(org_path(org)), _FIELDS)


@command.command()
@click.argument("org")
@_settings
@click.option(
    "--wallet-profile",
    type=click.Choice(("haip", "did", "off"), case_sensitive=False),
    help="How it signs credentials for wallets.",
)
@click.option(
    "--wallet-providers", metavar="FILE", help="The roots of the only wallets allowed; '' for any."
)
@click.option(
    "--signed-metadata/--no-signed-metadata",
    default=None,
    help="Sign its metadata for wallets that would take it unsigned too.",
)
@api_commands.yes_option
@managing
def update(
    api: Management,
    _: Printer,
    org: str,
    ttl_override: int | None,
    awala_endpoint: str | None,
    oidc_bridge: bool | None,
    wallet_profile: str | None,
    wallet_providers: str | None,
    signed_metadata: bool | None,
    yes: bool,
) -> None:
    """Change an org's settings."""
    changes = given(
        ttlOverrideSeconds=ttl_override,
        awalaEndpoint=awala_endpoint,
        oidcBridge=oidc_bridge,
        walletProfile="" if wallet_profile == "off" else wallet_profile,
        walletProviders=wallet_providers and [read_certificates_pem(wallet_providers)],
        signedMetadata=signed_metadata,
    )
    if wallet_profile:
        warn_of_profile(api, org, wallet_profile, yes=yes)
    if signed_metadata and "signedMetadata" not in api.read(org_path(org)):
        raise RequestFailed("Nothing was changed: this server is too old to sign its metadata.")
    api_commands.update(api, org_path(org), org, changes)
    if ttl_override is not None:
        note(f"It takes effect once you publish the record that `veraid org dns {org}` shows.")


@command.command()
@click.argument("org")
@click.option("--cascade", is_flag=True, help="Delete its members too.")
@api_commands.yes_option
@managing
def delete(api: Management, _: Printer, org: str, cascade: bool, yes: bool) -> None:
    """Delete an org and destroy its keys. An adopted key is only forgotten."""
    keys = []
    with suppress(RequestFailed):  # Relaycorp's server has no such route.
        keys = list(api.list(f"{org_path(org)}/signing-keys"))
    query, members = ("?cascade=true", ", all its members") if cascade else ("", "")
    holdings = api_commands.holdings_of(api, org_path(org))
    effects = [*effects_of_deletion(holdings), BUNDLES_LAST]
    if not cascade and (holdings is None or holdings.get("members")):
        effects.append(
            "Without --cascade, the server refuses unless there is no member but one admin, "
            "who is deleted too."
        )
    if any(key.get("adopted") for key in keys):
        effects.append("The key adopted from another server is only forgotten, and not destroyed.")
    what = f"{org}{members} and its keys"
    try:
        api_commands.delete(api, org_path(org) + query, what, effects, yes=yes)
    except RequestFailed as error:  # The server's advice is in the API's terms.
        raise RequestFailed(str(error).replace("?cascade=true", "--cascade")) from None


@command.command()
@click.argument("org")
@managing
def dns(api: Management, out: Printer, org: str) -> None:
    """Check an org's DNS now, and show the record to publish. Exits with 1 if it is not right."""
    check = api.read(f"{org_path(org)}/dns")
    out.one(check, _DNS_FIELDS)
    if check.get("ok") is not True:
        raise SystemExit(FAILED)


@command.command()
@click.argument("org")
@click.option("--type", "event_type", metavar="TYPE", help="Such as exchange-refused.")
@click.option(
    "--since", type=options.time_ago, metavar="TIME", help="A time, or how long ago, as in 2h."
)
@click.option("--signature-id", metavar="ID", help="Only the exchange that issued this signature.")
@api_commands.limit_option
@managing
def events(
    api: Management,
    out: Printer,
    org: str,
    event_type: str | None,
    since: str | None,
    signature_id: str | None,
    limit: int | None,
) -> None:
    """Read an org's audit log, newest first."""
    found = api.list(
        f"{org_path(org)}/events",
        page_size=limit,
        type=event_type,
        since=since,
        signatureId=signature_id,
    )
    if signature_id is not None:  # A server of 1.1 ignores the filter, and lists every entry.
        found = iter(matches := list(itertools.islice(found, 2)))
        if [each.get("type") for each in matches] not in ([], ["signature-bundle-issued"]):
            raise RequestFailed("This server is too old to find a signature by its id.")
    out.many(itertools.islice(found, limit), _EVENT_COLUMNS)
