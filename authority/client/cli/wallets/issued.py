"""`veraid wallet offers`, `withdraw`, `credentials` and `revoke`"""

import itertools

import click

from authority.client.cli import api_commands
from authority.client.cli.api_commands import MEMBER_HELP, Columns, Printer, managing
from authority.client.cli.terminal import how_many, note
from authority.client.errors import RequestFailed
from authority.client.management.api import Management, path_of
from authority.client.management.references import member_path, org_path, split_item
from authority.veraid import InvalidValue, VeraidError

_WAITING_STATES = ("waiting", "collecting")
_STATES = (*_WAITING_STATES, "collected", "expired", "withdrawn", "blocked")
_NOTIFICATIONS = {
    "credential_accepted": "accepted",
    "credential_failure": "failed",
    "credential_deleted": "discarded",
}
_OFFER_COLUMNS: Columns = {
    "ID": "id",
    "Type": "vct",
    "State": "state",
    "In wallet": lambda offer: _NOTIFICATIONS.get(str(offer.get("notification"))),
    "Holder": "holder",
    "Made by": "createdBy",
    "Via": "createdVia",
    "Ends": "expiresAt",
}
_CREDENTIAL_COLUMNS = {
    "ID": "id",
    "Type": "vct",
    "Member": "member",
    "Expires": "expiresAt",
    "Revoked": "revokedAt",
}


@click.command(epilog=MEMBER_HELP)
@click.argument("org")
@click.option("--member", metavar="MEMBER", help="Only those for this member.")
@click.option("--state", type=click.Choice(_STATES, case_sensitive=False))
@api_commands.limit_option
@managing
def offers(
    api: Management,
    out: Printer,
    org: str,
    member: str | None,
    state: str | None,
    limit: int | None,
) -> None:
    """List an org's offers of the last 14 days."""
    found = api.list(_offers(org), page_size=limit, member=_member_id(api, member), state=state)
    out.many(itertools.islice(found, limit), _OFFER_COLUMNS)


@click.command()
@click.argument("org")
@api_commands.id_argument
@api_commands.yes_option
@managing
def withdraw(api: Management, _: Printer, org: str, item_id: str | None, yes: bool) -> None:
    """Withdraw an offer, so that its link stops working."""
    org, rest = split_item("offers", org, item_id)
    offer = api.read(org_path(org) + rest)
    is_waiting = offer.get("state") in _WAITING_STATES
    holder = offer.get("holder") or "someone who is no member"
    question = f"Withdraw the offer of {offer.get('vct')} to {holder}?"
    if is_waiting and not (yes or api_commands.confirmed(question)):
        raise VeraidError("Nothing was withdrawn. To withdraw without being asked, give --yes.")
    api.send("DELETE", path_of(offer))  # The server refuses this if the offer has been collected.
    unchanged = f"Nothing was changed: the offer was {offer.get('state')} already."
    note("Withdrew 1 offer." if is_waiting else unchanged)


@click.command(epilog=MEMBER_HELP)
@click.argument("org")
@click.option("--member", metavar="MEMBER", help="Only this member's.")
@api_commands.limit_option
@managing
def credentials(
    api: Management, out: Printer, org: str, member: str | None, limit: int | None
) -> None:
    """List the credentials that an org has issued to wallets."""
    found = api.list(_issued(org), page_size=limit, member=_member_id(api, member))
    out.many(itertools.islice(found, limit), _CREDENTIAL_COLUMNS)


@click.command(epilog=MEMBER_HELP)
@click.argument("org")
@api_commands.id_argument
@click.option(
    "--member",
    metavar="MEMBER",
    help="In place of ID: all of this member's, and their waiting offers.",
)
@api_commands.yes_option
@managing
def revoke(
    api: Management, _: Printer, org: str, item_id: str | None, member: str | None, yes: bool
) -> None:
    """Revoke a credential for good."""
    if member is None:
        org, rest = split_item("issued-credentials", org, item_id)
        _revoke_one(api, org_path(org) + rest, yes=yes)
    elif item_id is None:
        _revoke_all(api, org, member, yes=yes)
    else:
        raise InvalidValue("Give an ID or --member, not both.")


def _revoke_one(api: Management, path: str, *, yes: bool) -> None:
    if revoked_at := api.read(path).get("revokedAt"):
        note(f"Nothing was changed: the credential was revoked already, at {revoked_at}.")
        return
    _confirm("Revoke 1 credential for good?", yes=yes)
    api.send("POST", f"{path}/revoke", {})
    note("Revoked 1 credential.")


def _revoke_all(api: Management, org: str, member: str, *, yes: bool) -> None:
    member_id = _member_id(api, member)
    # The offers are read first, so that one which is collected meanwhile is in the second list.
    waiting = _count_waiting(api, org, member_id)
    held = [each for each in api.list(_issued(org), member=member_id) if not each.get("revokedAt")]
    what = how_many(len(held), "credential")
    if waiting is None:
        if held:
            _confirm(f"Revoke {what} for good?", yes=yes)
        for each in held:
            api.send("POST", f"{path_of(each)}/revoke", {})
        note(f"Revoked {what}. This server is too old to withdraw the member's waiting offers.")
    elif held or waiting:
        question = f"Revoke {what} for good, and withdraw {how_many(waiting, 'waiting offer')}?"
        _confirm(question, yes=yes)
        done = api.create(f"{org_path(org)}/members/{member_id}/issued-credentials/revoke", {})
        note(
            f"Revoked {how_many(done.get('revokedCredentials'), 'credential')} "
            f"and withdrew {how_many(done.get('withdrawnOffers'), 'waiting offer')}."
        )
    else:
        note(f"Nothing was changed: {member} has no credential of {org} to revoke, and no offer.")


def _count_waiting(api: Management, org: str, member_id: str | None) -> int | None:
    """None for a server of 1.1, which does not list offers."""
    try:
        found = api.list(_offers(org), member=member_id)
        return sum(each.get("state") in _WAITING_STATES for each in found)
    except RequestFailed as error:
        if error.problem != "not-found":
            raise
    return None


def _confirm(question: str, *, yes: bool) -> None:
    if not (yes or api_commands.confirmed(question)):
        raise VeraidError("Nothing was revoked. To revoke without being asked, give --yes.")


def _offers(org: str) -> str:
    return f"{org_path(org)}/offers"


def _issued(org: str) -> str:
    return f"{org_path(org)}/issued-credentials"


def _member_id(api: Management, member: str | None) -> str | None:
    return None if member is None else member_path(api, member).rpartition("/")[2]
