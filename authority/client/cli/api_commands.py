"""What the commands that call the management API have in common."""

import functools
import os
import re
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import click

from authority.client.cli import options, saved_logins
from authority.client.cli.terminal import note, printable, show_fields, show_json, show_table
from authority.client.cli.token_sources import token_source
from authority.client.der_files import bare_text
from authority.client.file_types import guess_kind
from authority.client.management import workload
from authority.client.management.api import Credential, Management, Record
from authority.holdings import Holdings
from authority.veraid import InvalidValue, VeraidError

# From a label to a field's name, with dots for nesting, or to a function of the record.
Columns = Mapping[str, str | Callable[[Record], object]]

MEMBER_HELP = "MEMBER is NAME@ORG, an email address, ORG/ID, the member's path, or `me`."

_CREDENTIAL_HEADERS = {
    "VERAID_ADMIN_TOKEN": ("Authorization", "Bearer "),
    "VERAID_API_KEY": ("X-API-Key", ""),
}

id_argument = click.argument("item_id", metavar="ID", required=False)
yes_option = click.option("-y", "--yes", is_flag=True, help="Do not ask first.")
limit_option = click.option(
    "--limit", type=click.IntRange(1, 10**9), metavar="N", help="Stop after N; by default, all."
)
url_option = click.option(
    "--url", envvar="VERAID_URL", show_envvar=True, metavar="URL", help="The server."
)


def server_options(command: Callable[..., Any]) -> Callable[..., Any]:
    return url_option(options.allow_http_option(command))


def server_url(url: str | None) -> str:
    if not (url or "").strip() and (exchange_url := _exchange_url()):
        return workload.split_exchange_url(exchange_url)[0]
    if not url or not url.strip():
        raise InvalidValue("Name the server: set VERAID_URL, or give --url.")
    return url.strip().rstrip("/")


def credential_variables() -> list[str]:
    """Return the credential variables that are set. A secret comes before an exchange URL."""
    names = [name for name in _CREDENTIAL_HEADERS if os.environ.get(name, "").strip()]
    return names or [workload.VARIABLE] * bool(_exchange_url())


def _exchange_url() -> str:
    return os.environ.get(workload.VARIABLE, "").strip()


def _as_workload(url: str) -> Credential:
    allow_http = click.get_current_context().params["allow_http"]
    return workload.WorkloadCredential(_exchange_url(), token_source(), url, allow_http=allow_http)


def credential(url: str, fallback: Callable[[], str | None] = lambda: None) -> Credential:
    """It never comes from an argument, which any user can see in `ps`."""
    names = credential_variables()
    if names == [workload.VARIABLE]:
        return _as_workload(url)
    if not names and (token := fallback() or saved_logins.fresh_token(url)):
        return {"Authorization": f"Bearer {token}"}
    if not names:
        raise InvalidValue(
            "Set either VERAID_ADMIN_TOKEN or VERAID_API_KEY, or run `veraid login`."
        )
    if len(names) != 1:
        raise InvalidValue("Set either VERAID_ADMIN_TOKEN or VERAID_API_KEY, and not both.")
    return _header(names[0])


def _api_key(url: str) -> Credential:
    if not os.environ.get("VERAID_API_KEY", "").strip():
        if _exchange_url():
            return _as_workload(url)
        raise InvalidValue(
            "Set VERAID_API_KEY to an org admin's key: `veraid member api-key create` makes one."
        )
    return _header("VERAID_API_KEY")


def _header(name: str) -> dict[str, str]:
    secret = bare_text(os.environ[name])
    if not re.fullmatch(r"[\w.~+/=-]+", secret, re.ASCII):
        raise InvalidValue(f"{name} is not a credential: it seems to be {guess_kind(secret)}.")
    header, prefix = _CREDENTIAL_HEADERS[name]
    return {header: prefix + secret}


@dataclass(frozen=True)
class Printer:
    """Prints the server's records for people, or as they came for programs."""

    as_json: bool

    def one(self, record: Record, columns: Columns) -> None:
        if self.as_json:
            show_json(record)
        else:
            show_fields(dict(zip(columns, _row(record, columns), strict=True)))

    def many(self, records: Iterable[Record], columns: Columns) -> None:
        if self.as_json:
            show_json(list(records))
        else:
            show_table(columns, [_row(record, columns) for record in records])


def managing(
    action: Callable[..., None], headers: Callable[[str], Credential] = credential
) -> Callable[..., None]:
    """Add the shared options, and call `action` with the API and a printer before its own."""

    @functools.wraps(action)
    def run(url: str | None, allow_http: bool, as_json: bool, **arguments: object) -> None:
        url = server_url(url)
        api = Management(url, headers(url), allow_http=allow_http)
        action(api, Printer(as_json), **arguments)

    return options.json_option(server_options(run))


def managing_by_api_key(action: Callable[..., None]) -> Callable[..., None]:
    """For the routes where the key picks the org, so that a token cannot stand in for it."""
    return managing(action, _api_key)


def confirmed(question: str) -> bool:
    try:
        return click.confirm(printable(question), err=True)
    except click.Abort:
        note("")
        return False


def is_attended() -> bool:
    """Whether someone at a terminal would see a question, and could answer it."""
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stderr))


def holdings_of(api: Management, path: str) -> Holdings:
    """A server of 1.1 cannot count, and no failure to count may stop a withdrawal."""
    try:
        return api.read(f"{path}/holdings")
    except VeraidError:
        return None


def confirm_if_attended(verb: str, what: str, effects: Iterable[str], *, yes: bool) -> None:
    """For the commands that did not ask in 1.1, so that scripts still run them without --yes."""
    for effect in effects:
        note(effect)
    if not yes and is_attended() and not confirmed(f"{verb} {what}?"):
        raise VeraidError(
            f"Nothing was changed. To {verb.lower()} without being asked, give --yes."
        )


def delete(
    api: Management, path: str, what: str, effects: Iterable[str] = (), *, yes: bool
) -> None:
    for effect in effects:
        note(effect)
    if not (yes or confirmed(f"Delete {what}?")):
        raise VeraidError("Nothing was deleted. To delete without being asked, give --yes.")
    api.send("DELETE", path)
    note(f"Deleted {what}.")


def update(
    api: Management, path: str, what: str, changes: Record, keep_empty: Iterable[str] = ()
) -> None:
    """An empty value clears its field."""
    if not changes:
        raise InvalidValue("Say what to change: --help lists the options.")
    cleared = {name: None for name, new in changes.items() if new == "" and name not in keep_empty}
    api.send("PATCH", path, changes | cleared)
    note(f"Updated {what}.")


def _row(record: Record, columns: Columns) -> list[object]:
    return [each(record) if callable(each) else field(record, each) for each in columns.values()]


def field(record: object, path: str) -> object:
    for name in path.split("."):
        record = record.get(name) if isinstance(record, dict) else None
    return record
