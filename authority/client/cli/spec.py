"""`veraid spec`"""

import os
from typing import Any

import click

from authority.client.cli import FAILED, api_commands, plaintexts
from authority.client.cli.api_commands import MEMBER_HELP, Columns, Printer, managing
from authority.client.cli.inputs import read_file
from authority.client.cli.spec_options import spec_body, spec_options
from authority.client.cli.terminal import say, show_json
from authority.client.management import Management, Record
from authority.client.reading import read_token
from authority.client.references import member_item_path, member_path
from authority.veraid import InvalidValue, decode_base64

_COLLECTION = "signature-specs"


def _subject(spec: Record) -> str:
    claim, value = (
        api_commands.field(spec, f"auth.jwtSubject{part}") for part in ("Claim", "Value")
    )
    return f"{claim}={value}"


def _options(spec: Record) -> object:
    auth, shown = spec.get("auth"), ("type", "providerIssuerUrl", "jwtSubject")
    if not isinstance(auth, dict):
        return None
    return {name: value for name, value in auth.items() if not name.startswith(shown)}


_COLUMNS: Columns = {
    "ID": "id",
    "Issuer": "auth.providerIssuerUrl",
    "Subject": _subject,
    "Service": "serviceOid",
    "TTL": "ttlSeconds",
}
_FIELDS: Columns = {
    "Exchange URL": "exchangeUrl",
    **_COLUMNS,
    "Options": _options,
    "Plaintext": lambda spec: plaintexts.summary(decode_base64(str(spec.get("plaintext", "")))),
    "Created": "createdAt",
    "Path": "self",
}
_CHECK_COLUMNS = {"Check": "name", "OK": "ok"}
_FAILURE_FIELDS = {"Failed": "name", "Detail": "detail", "Expected": "expected", "Actual": "actual"}


@click.group("spec", epilog=MEMBER_HELP)
def command() -> None:
    """Manage signature specs. Each says whose tokens get which signature at its exchange URL."""


def _path(api: Management, member: str, item_id: str | None) -> str:
    """An exchange URL does for an id, with which it ends."""
    item_id = item_id and item_id.rpartition("/signatureBundles/")[2]
    return member_item_path(api, _COLLECTION, member, item_id)


@command.command("list")
@click.argument("member")
@managing
def list_specs(api: Management, out: Printer, member: str) -> None:
    """List a member's specs."""
    out.many(api.list(f"{member_path(api, member)}/{_COLLECTION}"), _COLUMNS)


@command.command()
@click.argument("member")
@spec_options
@managing
def create(api: Management, out: Printer, member: str, **values: Any) -> None:
    """Create a spec, and show its exchange URL."""
    body = spec_body(**values)
    out.one(api.create(f"{member_path(api, member)}/{_COLLECTION}", body), _FIELDS)


@command.command()
@click.argument("member")
@api_commands.id_argument
@managing
def show(api: Management, out: Printer, member: str, item_id: str | None) -> None:
    """Show a spec."""
    out.one(api.read(_path(api, member, item_id)), _FIELDS)


@command.command()
@click.argument("member")
@api_commands.id_argument
@click.option("--token-file", metavar="FILE", help="The workload's JWT; or set VERAID_TOKEN.")
@managing
def test(
    api: Management, out: Printer, member: str, item_id: str | None, token_file: str | None
) -> None:
    """Show each check of a token, issuing and spending nothing. Exits with 1 if one fails."""
    if token_file is None and not os.environ.get("VERAID_TOKEN"):
        raise InvalidValue("There is no token to test: give --token-file, or set VERAID_TOKEN.")
    token = read_token(os.environ["VERAID_TOKEN"] if token_file is None else read_file(token_file))
    report = api.create(f"{_path(api, member, item_id)}/test", {"token": token})
    if out.as_json:
        show_json(report)
    else:
        checks = report.get("checks")
        _show_checks(out, checks if isinstance(checks, list) else [])
    if report.get("ok") is not True:
        raise SystemExit(FAILED)


def _show_checks(out: Printer, checks: list[Record]) -> None:
    """Values are long, so only a failed check shows its own, and not in columns."""
    out.many(checks, _CHECK_COLUMNS)
    for check in checks:
        if api_commands.field(check, "ok") is not True:
            say()
            out.one(check, _FAILURE_FIELDS)


@command.command()
@click.argument("member")
@api_commands.id_argument
@api_commands.yes_option
@managing
def delete(api: Management, _: Printer, member: str, item_id: str | None, yes: bool) -> None:
    """Delete a spec, and so its exchange URL."""
    path = _path(api, member, item_id)
    api_commands.delete(api, path, f"the spec {path}", yes=yes)
