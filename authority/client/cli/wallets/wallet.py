"""`veraid wallet`"""

from typing import Any

import click

from authority.client.cli import api_commands
from authority.client.cli.api_commands import Printer, managing
from authority.client.cli.inputs import read_certificates_pem
from authority.client.cli.terminal import note, say
from authority.client.cli.wallets import issued, offer, trust, types
from authority.client.cli.wallets.consequences import warn_of_emergency
from authority.client.cli.wallets.holder import present, receive
from authority.client.cli.wallets.request import request, result
from authority.client.management.api import Management
from authority.client.management.references import org_path
from authority.jose import JoseError
from authority.veraid import InvalidValue, VeraidError

_PEM_FIELDS = {"root": "rootCertificate", "chain": "certificateChain", "csr": "csr"}
_FIELDS = {"Profile": "profile", "Issuer": "issuer", "DID": "did"}


class _Wallet(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except JoseError as error:
            raise VeraidError(f"{error}.") from None


@click.group("wallet", cls=_Wallet)
def command() -> None:
    """Issue credentials to people's wallets, and check what wallets present.

    \b
    To begin, choose the org's profile:
      veraid org update ORG --wallet-profile haip
    """


command.add_command(types.command)
command.add_command(offer.offer)
command.add_command(issued.offers)
command.add_command(issued.withdraw)
command.add_command(issued.credentials)
command.add_command(issued.revoke)
command.add_command(receive)
command.add_command(present)
command.add_command(request)
command.add_command(result)
command.add_command(trust.command)


@command.command()
@click.argument("org")
@click.option(
    "--pem",
    type=click.Choice(list(_PEM_FIELDS), case_sensitive=False),
    help="Print the root certificate, the signing chain, or a request for an outside authority.",
)
@managing
def show(api: Management, out: Printer, org: str, pem: str | None) -> None:
    """Show the names by which wallets know an org."""
    if pem and out.as_json:
        raise InvalidValue("Give --pem or --json, not both: the JSON has the PEM in it.")
    wallet = api.read(f"{org_path(org)}/wallet")
    if not pem:
        out.one(wallet, _FIELDS)
        if wallet.get("rootCertificate") and wallet.get("profile") != "haip":
            note("Credentials from the haip profile still need the root that --pem root prints.")
        for warning in wallet.get("warnings") or ():
            note(f"Warning: {warning}")
        return
    if not (text := wallet.get(_PEM_FIELDS[pem])):
        raise VeraidError("Only an org with the haip profile has certificates.")
    for line in str(text).splitlines():
        say(line)


@command.command()
@click.argument("org")
@click.argument("file", required=False)
@click.option("--own-root", is_flag=True, help="Return to the org's own root.")
@managing
def certify(api: Management, _: Printer, org: str, file: str | None, own_root: bool) -> None:
    """Sign under an outside authority's certificate.

    FILE holds the chain that it issued for the request from `veraid wallet show ORG --pem csr`.
    """
    if own_root == (file is not None):
        raise InvalidValue("Give either the chain's FILE or --own-root.")
    chain = file and read_certificates_pem(file)
    api.send("PATCH", f"{org_path(org)}/wallet", {"certificateChain": chain})
    note("New credentials carry this chain." if chain else "The org signs under its own root.")


@command.command()
@click.argument("org")
@click.option("--new-root", is_flag=True, help="Replace haip's root, which verifiers must get.")
@click.option("--emergency", is_flag=True, help="Revoke all credentials and destroy the old keys.")
@api_commands.yes_option
@managing
def rotate(
    api: Management, _: Printer, org: str, new_root: bool, emergency: bool, yes: bool
) -> None:
    """Sign wallet credentials with a new key from now on."""
    if emergency:
        warn_of_emergency(api, org, yes=yes)
    body = {"newRoot": new_root, "emergency": emergency}
    api.send("POST", f"{org_path(org)}/wallet/rotate", body)
    note("The org now signs wallet credentials with a new key.")
    if new_root and not emergency:
        note(f"Verifiers need the new root: `veraid wallet show {org} --pem root` prints it.")
