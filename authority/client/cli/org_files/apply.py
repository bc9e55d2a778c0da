"""`veraid apply`"""

import base64
import json
import shlex
from collections import Counter
from collections.abc import Iterator

import click

from authority.client.cli import FAILED
from authority.client.cli.api_commands import Printer, managing
from authority.client.cli.inputs import read_file
from authority.client.cli.terminal import how_many, note, say, show_json
from authority.client.management.api import Management, Record, given
from authority.client.org_files.applying import Run, make_change
from authority.client.org_files.items import MEMBER
from authority.client.org_files.planning import Action, Change, Plan
from authority.client.org_files.reading import read_org
from authority.client.org_files.server_state import (
    count_revoked,
)
from authority.client.org_files.withdrawals import names_of
from authority.client.org_files.yaml_values import Mistake
from authority.veraid import InvalidValue

DIFFERS = 3

_MAX_FILE_BYTES = 64 * 1024 * 1024
_MAX_SHOWN_LENGTH = 200
_WRITES = (Action.CREATE, Action.UPDATE, Action.DELETE)
_SIGNS = {
    Action.CREATE: "+",
    Action.UPDATE: "~",
    Action.DELETE: "-",
    Action.KEEP: "?",
    Action.HOLD: "!",
}


@click.command("apply")
@click.argument("file")
@click.option("--dry-run", is_flag=True, help="Only show the difference. Exit with 3 if any.")
@click.option("--prune", is_flag=True, help="Delete what is not in the file, without asking.")
@click.option(
    "--reinstate",
    "reinstated",
    multiple=True,
    metavar="WHO",
    help="Let the file undo what was withdrawn from this member or thing. Repeat it for more.",
)
@managing
def command(
    api: Management,
    out: Printer,
    file: str,
    dry_run: bool,
    prune: bool,
    reinstated: tuple[str, ...],
) -> None:
    """Make an org match a file such as `veraid export` prints, and show what changed.

    Access that was withdrawn outside the file is not given back. That exits with 1.
    """
    try:
        run = Run(api, read_org(read_file(file, _MAX_FILE_BYTES)))
        plan = run.plan(reinstated, prune=prune)
    except Mistake as error:
        raise InvalidValue(f"{file}, line {error.line}: {error}") from None
    if not run.knows_withdrawals:
        note("Warning: the server is too old to say what was withdrawn, so the file may undo that.")
    for warning in () if plan.mistake else run.warnings:
        note(f"Warning: {file}, line {warning.line}: {warning}")
    if plan.changes or not plan.mistake:
        _carry_out(run, plan, out, dry_run=dry_run)
    if mistake := plan.mistake:
        made = " Only the withdrawals above were made." if plan.changes and not dry_run else ""
        raise InvalidValue(f"{file}, line {mistake.line}: {mistake}{made}")
    counts = Counter(change.action for change in plan.changes)
    if kept := counts[Action.KEEP]:
        advice = "They replace what is held back." if prune else "--prune would delete them."
        note(f"{kept} marked ? on the server but not in the file. {advice}")
    if held := counts[Action.HOLD]:
        note(
            f"What is marked ! {'would be' if dry_run else 'was'} held back, since it would undo "
            "a withdrawal made outside the file. Make the file agree with the server, or give "
            "--reinstate."
        )
    if not plan.changes:
        note("The server already matches the file.")
    elif dry_run:
        note("Nothing was changed.")
        raise SystemExit(DIFFERS)
    elif held:
        raise SystemExit(FAILED)


def _carry_out(run: Run, plan: Plan, out: Printer, *, dry_run: bool) -> None:
    report: list[Record] = []
    made: list[Change] = []
    is_settled = dry_run
    try:
        for change in plan.changes:
            if not is_settled and change.action in _WRITES and run.planner.is_callers_own(change):
                run.settle(made, is_whole=not plan.mistake)  # The caller may lose the right to.
                is_settled = True
            described = _describe(run.api, change)
            if not dry_run and change.action in _WRITES:
                described |= given(exchangeUrl=make_change(run.api, change))
                made.append(change)
            report.append(described | {"self": change.item.path})
            if not out.as_json:
                _show(change, described)
        if not is_settled:
            run.settle(made, is_whole=not plan.mistake)
    finally:
        if out.as_json:
            show_json(report)


def _describe(api: Management, change: Change) -> Record:
    item = change.item
    changes = [each for name, pair in change.differences.items() for each in _flatten(name, *pair)]
    described = {
        "action": change.action,
        "item": str(item),
        "self": item.path,
        "changes": {name: {"from": old, "to": new} for name, old, new in changes},
    }
    if change.held_by:
        return described | {"withdrawnAt": change.held_by["at"], "reinstate": names_of(item)[0]}
    shuts_out = change.action is Action.DELETE or change.body.get("suspended")
    if item.kind is MEMBER and change.is_withdrawal and shuts_out:
        return described | given(revokedCredentials=count_revoked(api, str(item.path)))
    return described


def _flatten(name: str, old: object, new: object) -> Iterator[tuple[str, object, object]]:
    """A spec's conditions one by one, so that the one which changed stands out."""
    if name not in ("auth", "auth.claims", "copyClaims"):
        yield name, old, new
        return
    before, after = (each if isinstance(each, dict) else {} for each in (old, new))
    for key in before | after:
        if before.get(key) != after.get(key):
            yield from _flatten(f"{name}.{key}", before.get(key), after.get(key))


def _show(change: Change, described: Record) -> None:
    say(f"{_SIGNS[change.action]} {described['item']}")
    for name, values in described["changes"].items():
        old, new = (_shown(name, values[side]) for side in ("from", "to"))
        say(f"    {name}: {new if change.action is Action.CREATE else f'{old} -> {new}'}")
    if change.held_by:
        what = "changed" if change.held_by["narrowed"] else "deleted"
        when, who = str(described["withdrawnAt"])[:16].replace("T", " "), described["reinstate"]
        say(
            f"    held back: {what} outside the file at {when} UTC (--reinstate {shlex.quote(who)})"
        )
    if count := described.get("revokedCredentials"):
        say(f"    revokes {how_many(count, 'wallet credential')} for good")
    if "exchangeUrl" in described:
        say(f"    exchangeUrl: {described['exchangeUrl']}")


def _shown(name: str, value: object) -> str:
    if value is None:
        return "(not set)"
    if name == "plaintext":
        value = base64.b64decode(str(value)).decode(errors="backslashreplace")
    text = json.dumps(value, ensure_ascii=False)
    return text if len(text) <= _MAX_SHOWN_LENGTH else f"{text[:_MAX_SHOWN_LENGTH]}…"
