"""`veraid wallet type`"""

import re
from typing import Any

import click

from authority.client.cli import api_commands, options
from authority.client.cli.api_commands import Columns, Printer, managing
from authority.client.cli.inputs import read_json_object
from authority.client.cli.terminal import note
from authority.client.cli.wallets.display import changed_display, display_options
from authority.client.errors import RequestFailed
from authority.client.management.api import Management, Record, given, path_of
from authority.client.management.references import org_path
from authority.exact_numbers import require_exact
from authority.veraid import InvalidValue

TYPE_HELP = "TYPE is a type's name, its configuration id, or its vct."

_TOO_OLD = "This server is too old to keep a display."
_COLUMNS = {"Name": "name", "Version": "version", "Config id": "configId", "VCT": "vct"}
_FIELDS: Columns = {
    **_COLUMNS,
    "Display name": "displayName",
    "Languages": lambda type: ", ".join(each["locale"] for each in type.get("display") or ()),
    "Lifetime (s)": "ttlSeconds",
    "Schema": "schema",
    "Path": "self",
}


def find_type(api: Management, org: str, reference: str) -> Record:
    types, reference = list(api.list(_types(org))), reference.strip()
    for keys in ("configId", "vct", "id", "self"), ("name",):
        found = [each for each in types if reference in map(each.get, keys)]
        if len(found) == 1:
            return found[0]
        if found:
            choices = ", ".join(str(each.get("configId")) for each in found)
            raise InvalidValue(f"{reference} has several versions. Choose from {choices}.")
    raise RequestFailed(f"{org} has no type {reference}: see `veraid wallet type list {org}`.")


def vct_of(api: Management, org: str, reference: str) -> str:
    """Only a vct has a colon, and it may be another issuer's."""
    return reference.strip() if ":" in reference else str(find_type(api, org, reference).get("vct"))


def check_exact(value: Record) -> None:
    """The server would get only the rounded number, so it could not refuse it."""
    try:
        require_exact(value)
    except ValueError as error:
        raise InvalidValue(str(error)) from None


def _types(org: str) -> str:
    return f"{org_path(org)}/credential-types"


@click.group("type", epilog=TYPE_HELP)
def command() -> None:
    """Manage the types of credential that an org issues."""


@command.command("list")
@click.argument("org")
@managing
def list_types(api: Management, out: Printer, org: str) -> None:
    """List an org's types."""
    out.many(api.list(_types(org)), _COLUMNS)


@command.command()
@click.argument("org")
@click.argument("name")
@click.option("--version", default="1", show_default=True, help="A new schema needs a new one.")
@click.option("--schema", metavar="FILE", help="The JSON Schema of its claims.")
@click.option(
    "--claim", "claims", metavar="NAME", multiple=True, help="In place of --schema: a text claim."
)
@click.option("--display-name", help="What wallets call it.")
@click.option("--config-id", help="By default, NAME_VERSION_sd_jwt.")
@click.option(
    "--ttl", type=options.duration, metavar="DURATION", help="At most, and by default, a year."
)
@display_options
@managing
def create(
    api: Management,
    out: Printer,
    org: str,
    name: str,
    version: str,
    schema: str | None,
    claims: tuple[str, ...],
    display_name: str | None,
    config_id: str | None,
    ttl: int | None,
    **card: Any,
) -> None:
    """Define a type."""
    if (schema is None) != bool(claims):
        raise InvalidValue("Give either --schema FILE, or --claim NAME for each claim.")
    body = given(
        name=name,
        version=version,
        schema=_text_schema(claims) if schema is None else read_json_object(schema),
        displayName=display_name,
        configId=config_id,
        ttlSeconds=ttl,
    )
    body |= given(display=changed_display(body, **card))
    check_exact(body)
    out.one(made := api.create(_types(org), body), _FIELDS)
    if body.get("display") and "display" not in made:
        note(f"Warning: The type has no card. {_TOO_OLD}")


@command.command()
@click.argument("org")
@click.argument("reference", metavar="TYPE")
@display_options
@click.option("--remove", is_flag=True, help="Remove the language that --locale names.")
@managing
def update(api: Management, _: Printer, org: str, reference: str, **card: Any) -> None:
    """Change how wallets draw a type's card.

    The options for one language leave the rest as it is, and '' clears a value.
    """
    found = find_type(api, org, reference)
    if "display" not in found:
        raise RequestFailed(f"Nothing was changed. {_TOO_OLD}")
    changes = given(display=changed_display(found, **card))
    api_commands.update(api, path_of(found), f"the type {found.get('configId')}", changes)


def _text_schema(claims: tuple[str, ...]) -> Record:
    if any(re.search(r"=|\A\s*\Z", name) for name in claims):
        raise InvalidValue("Give --claim a name alone: the values come with each offer.")
    properties = {name.strip(): {"type": "string"} for name in claims}
    return {
        "type": "object",
        "properties": properties,
        "required": list(properties),
        "additionalProperties": False,
    }


@command.command()
@click.argument("org")
@click.argument("reference", metavar="TYPE")
@managing
def show(api: Management, out: Printer, org: str, reference: str) -> None:
    """Show a type."""
    out.one(find_type(api, org, reference), _FIELDS)


@command.command()
@click.argument("org")
@click.argument("reference", metavar="TYPE")
@api_commands.yes_option
@managing
def delete(api: Management, _: Printer, org: str, reference: str, yes: bool) -> None:
    """Stop issuing a type. Its credentials stay valid."""
    found = find_type(api, org, reference)
    api_commands.delete(api, path_of(found), f"the type {found.get('configId')}", yes=yes)
