"""`veraid spec`"""

import os
import re
from typing import Any

import click

from authority.claim_conditions import describe_conditions
from authority.client.cli import FAILED, api_commands, plaintexts
from authority.client.cli.api_commands import MEMBER_HELP, Columns, Printer, managing
from authority.client.cli.inputs import read_file
from authority.client.cli.members import key_changes
from authority.client.cli.specs.options import spec_body, spec_changes, spec_options
from authority.client.cli.terminal import note, say, show_json
from authority.client.management.api import Management, Record
from authority.client.management.references import member_path
from authority.client.management.spec_references import COLLECTION, spec_path, specs_path
from authority.client.reading import read_token
from authority.veraid import ATTESTATION_SERVICE_OID, InvalidValue, decode_base64


def _options(spec: Record) -> object:
    auth, shown = spec.get("auth"), ("type", "providerIssuerUrl", "jwtSubject", "claims")
    if not isinstance(auth, dict):
        return None
    return {name: value for name, value in auth.items() if not name.startswith(shown)}


def _plaintext(spec: Record) -> str:
    if spec.get("serviceOid") == ATTESTATION_SERVICE_OID:
        return "the digests of the workload's files"
    return plaintexts.summary(decode_base64(str(spec.get("plaintext", ""))))


def _copied_claims(spec: Record) -> str | None:
    pairs = (spec.get("copyClaims") or {}).items()
    return ", ".join(name if name == claim else f"{name}={claim}" for name, claim in pairs) or None


def _state(spec: Record) -> str:
    return "disabled" if spec.get("disabled") else "enabled"


_COLUMNS: Columns = {
    "ID": "id",
    "Name": "name",
    "State": _state,
    "Issuer": "auth.providerIssuerUrl",
    "Conditions": lambda spec: describe_conditions(spec.get("auth") or {}),
    "Service": "serviceOid",
    "TTL": "ttlSeconds",
    "Last used": lambda spec: _to_the_second(spec.get("lastUsedAt")),
    "Last refused": lambda spec: _to_the_second(spec.get("lastRefusedAt")),
}
_FIELDS: Columns = {
    "Exchange URL": "exchangeUrl",
    "Member": "member",
    **_COLUMNS,
    "Options": _options,
    "Plaintext": _plaintext,
    "Copies": _copied_claims,
    "API scopes": lambda spec: ", ".join(map(str, spec.get("apiScopes") or ())) or None,
    "Created": "createdAt",
    "Path": "self",
}
_CHECK_COLUMNS = {"Check": "name", "OK": "ok"}
_FAILURE_FIELDS = {"Failed": "name", "Detail": "detail", "Expected": "expected", "Actual": "actual"}
_SPEC_HELP = "SPEC is a name or ID. An exchange URL or ID needs no MEMBER before it."

_spec_argument = click.argument("item_id", metavar="[SPEC]", required=False)


@click.group("spec", epilog=f"{MEMBER_HELP} {_SPEC_HELP}")
def command() -> None:
    """Manage signature specs. Each says whose tokens get which signature at its exchange URL."""


command.add_command(key_changes.command_for(COLLECTION))


@command.command("list")
@click.argument("owner", metavar="ORG|MEMBER")
@managing
def list_specs(api: Management, out: Printer, owner: str) -> None:
    """List the specs of an org or a member."""
    path = specs_path(api, owner)
    specs = list(api.list(path))
    out.many(specs, _COLUMNS if "/members/" in path else {"Member": "member", **_COLUMNS})
    if count := sum(bool(spec.get("warnings")) for spec in specs):
        note(f"{count} of them may be wrong. `veraid spec show` says why.")


@command.command()
@click.argument("member")
@spec_options
@managing
def create(api: Management, out: Printer, member: str, **values: Any) -> None:
    """Create a spec, and show its exchange URL."""
    body = spec_body(lambda: _public_url(api), **values)
    spec = api.create(f"{member_path(api, member)}/{COLLECTION}", body)
    out.one(spec, _FIELDS)
    _warn(spec)


def _public_url(api: Management) -> str:
    """The server may be reached here at another address than the one that it calls its own."""
    return str(api.read("/.well-known/oauth-protected-resource").get("resource"))


@command.command(epilog=_SPEC_HELP)
@click.argument("member")
@_spec_argument
@managing
def show(api: Management, out: Printer, member: str, item_id: str | None) -> None:
    """Show a spec, and its latest refusals."""
    path = spec_path(api, member, item_id)
    spec = api.read(path)
    out.one(spec, _FIELDS)
    _warn(spec)
    if spec.get("lastRefusedAt") and not out.as_json:
        say()
        say("Latest refusals:")
        for refusal in api.list(f"{path}/refusals"):
            times = "" if refusal.get("count") == 1 else f" ({refusal.get('count')} times)"
            say(f"  {_to_the_second(refusal.get('at'))}  {refusal.get('summary')}{times}")


@command.command(epilog=_SPEC_HELP)
@click.argument("member")
@_spec_argument
@spec_options
@click.option("--drop-claim", "dropped", multiple=True, metavar="NAME", help="Stop requiring it.")
@click.option(
    "--drop-copy-claim", "uncopied", multiple=True, metavar="NAME", help="Stop copying it."
)
@click.option("--no-api-scopes", is_flag=True, help="Stop its bundles from calling the API.")
@managing
def update(api: Management, _: Printer, member: str, item_id: str | None, **values: Any) -> None:
    """Change what the options name, and keep the rest and the exchange URL."""
    path = spec_path(api, member, item_id)
    changes = spec_changes(lambda: api.read(path), **values)
    # An empty name clears it, but an empty plaintext is a value.
    api_commands.update(api, path, f"the spec {path}", changes, keep_empty=("plaintext",))
    _warn(api.read(path))


@command.command(epilog=_SPEC_HELP)
@click.argument("member")
@_spec_argument
@managing
def disable(api: Management, _: Printer, member: str, item_id: str | None) -> None:
    """Refuse every exchange until the spec is enabled again."""
    path = spec_path(api, member, item_id)
    api_commands.update(api, path, f"the spec {path}", {"disabled": True})


@command.command(epilog=_SPEC_HELP)
@click.argument("member")
@_spec_argument
@managing
def enable(api: Management, _: Printer, member: str, item_id: str | None) -> None:
    """Let a disabled spec issue again."""
    path = spec_path(api, member, item_id)
    api_commands.update(api, path, f"the spec {path}", {"disabled": False})


def _warn(spec: Record) -> None:
    warnings = spec.get("warnings")
    for warning in warnings if isinstance(warnings, list) else []:
        note(f"Warning: {warning}")


def _to_the_second(time: object) -> object:
    return re.sub(r"\.[0-9]+", "", time) if isinstance(time, str) else time


@command.command(epilog=_SPEC_HELP)
@click.argument("member")
@_spec_argument
@click.option("--token-file", metavar="FILE", help="The workload's JWT; or set VERAID_TOKEN.")
@managing
def test(
    api: Management, out: Printer, member: str, item_id: str | None, token_file: str | None
) -> None:
    """Show each check of a token, issuing and spending nothing. Exits with 1 if one fails."""
    if token_file is None and not os.environ.get("VERAID_TOKEN"):
        raise InvalidValue("There is no token to test: give --token-file, or set VERAID_TOKEN.")
    token = read_token(os.environ["VERAID_TOKEN"] if token_file is None else read_file(token_file))
    report = api.create(f"{spec_path(api, member, item_id)}/test", {"token": token})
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
        elif check.get("name") == "copyClaims":
            say()
            out.one(check, {"Copied claims": "actual", "Left out": "detail"})


@command.command(epilog=_SPEC_HELP)
@click.argument("member")
@_spec_argument
@api_commands.yes_option
@managing
def delete(api: Management, _: Printer, member: str, item_id: str | None, yes: bool) -> None:
    """Delete a spec, and so its exchange URL."""
    path = spec_path(api, member, item_id)
    api_commands.delete(api, path, f"the spec {path}", yes=yes)
