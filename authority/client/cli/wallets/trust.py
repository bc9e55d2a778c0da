"""`veraid wallet trust`"""

import click

from authority.client.cli import api_commands
from authority.client.cli.api_commands import Printer, managing
from authority.client.cli.inputs import read_certificates_pem
from authority.client.cli.wallets.types import TYPE_HELP, vct_of
from authority.client.management.api import Management, given
from authority.client.management.references import org_path, split_item
from authority.veraid import InvalidValue

_COLLECTION = "trusted-issuers"
_COLUMNS: api_commands.Columns = {
    "ID": "id",
    "Issuer": "name",
    "Types": lambda record: record.get("vcts") or "any",
}


@click.group("trust")
def command() -> None:
    """Manage whose credentials an org accepts, besides its own."""


@command.command("list")
@click.argument("org")
@managing
def list_issuers(api: Management, out: Printer, org: str) -> None:
    """List the issuers that an org trusts."""
    out.many(api.list(f"{org_path(org)}/{_COLLECTION}"), _COLUMNS)


@command.command(epilog=TYPE_HELP)
@click.argument("org")
@click.option("--org", "neighbour", metavar="ORG", help="Another org on this server.")
@click.option("--did", metavar="DID", help="A did:key, did:jwk or did:web.")
@click.option("--root", metavar="FILE", help="The root of the issuers' certificates.")
@click.option("--type", "types", metavar="TYPE", multiple=True, help="Trust it for these alone.")
@managing
def create(
    api: Management,
    out: Printer,
    org: str,
    neighbour: str | None,
    did: str | None,
    root: str | None,
    types: tuple[str, ...],
) -> None:
    """Trust an issuer."""
    issuer = given(org=neighbour, did=did, rootCertificate=root and read_certificates_pem(root))
    if len(issuer) != 1:
        raise InvalidValue("Give exactly one of --org, --did and --root.")
    body = issuer | given(vcts=[vct_of(api, org, each) for each in types] or None)
    out.one(api.create(f"{org_path(org)}/{_COLLECTION}", body), {**_COLUMNS, "Path": "self"})


@command.command(epilog=TYPE_HELP)
@click.argument("org")
@api_commands.id_argument
@click.option("--type", "types", metavar="TYPE", multiple=True, help="Trust it for these alone.")
@click.option("--any-type", is_flag=True, help="Lift the limit to some types.")
@managing
def update(
    api: Management,
    _: Printer,
    org: str,
    item_id: str | None,
    types: tuple[str, ...],
    any_type: bool,
) -> None:
    """Replace the types that an issuer is trusted for."""
    if any_type == bool(types):
        raise InvalidValue("Give either --type TYPE for each type, or --any-type.")
    org, rest = split_item(_COLLECTION, org, item_id)
    path = org_path(org) + rest
    listed = api.read(path).get("vcts") or ()
    vcts = [each if each in listed else vct_of(api, org, each) for each in types]
    api_commands.update(api, path, f"the trusted issuer {path}", {"vcts": vcts or None})


@command.command()
@click.argument("org")
@api_commands.id_argument
@api_commands.yes_option
@managing
def delete(api: Management, _: Printer, org: str, item_id: str | None, yes: bool) -> None:
    """Stop trusting an issuer."""
    org, rest = split_item(_COLLECTION, org, item_id)
    path = org_path(org) + rest
    api_commands.delete(api, path, f"the trusted issuer {path}", yes=yes)
