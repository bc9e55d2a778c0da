"""The `veraid` command. A subcommand is loaded only to be run, so that start-up is quick."""

import importlib
import io
import sys
from contextlib import suppress
from typing import Any

import click

from authority import __version__
from authority.client.cli.terminal import note

FAILED, MISUSED = 1, 2

# Each command's folder and summary. The module that has its name defines it as `command`.
_COMMANDS = {
    "exchange": ("bundles", "Exchange a workload's OIDC token for a signature bundle."),
    "attest": ("bundles", "Get an attestation for the files that a workload built."),
    "verify": ("bundles", "Say who signed what, offline."),
    "gate": ("gate", "Check callers' Kliento tokens for a reverse proxy."),
    "inspect": ("bundles", "Show a bundle or a wallet's credential, and when it expires."),
    "keygen": ("bundles", "Make a member's private key."),
    "bundle": ("bundles", "Register a member's key and get its member id bundle."),
    "sign": ("bundles", "Sign a file or a Kliento token as a member, offline."),
    "login": ("sign_in", "Sign in to the server's identity provider."),
    "logout": ("sign_in", "Forget your sign-in."),
    "whoami": ("sign_in", "Say who you are, and list your memberships."),
    "org": ("orgs", "Manage orgs, their DNS, signing keys and audit log."),
    "member": ("members", "Manage members and their API keys."),
    "key": ("members", "Manage members' public keys."),
    "spec": ("specs", "Manage signature specs, which make exchange URLs."),
    "export": ("org_files", "Print an org as a YAML file."),
    "apply": ("org_files", "Make an org match a YAML file."),
    "keri": ("keri", "Register KERI identities, and get their tokens."),
    "certs": ("orgs", "Search the certificates that were issued."),
    "wallet": ("wallets", "Issue credentials to people's wallets, and check them."),
}

# The extra of the package `veraid-client` that has the libraries which a command may lack.
_EXTRAS = {
    "keri": "keri",
    "wallet": "wallets",
    "inspect": "wallets",
    "member": "spreadsheets",
    "export": "jwks",
    "apply": "jwks",
}


class _Veraid(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        folder, _ = _COMMANDS[cmd_name]
        command: click.Command = importlib.import_module(f"{__name__}.{folder}.{cmd_name}").command
        return command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        ctx.meta["veraid.extra"] = _EXTRAS.get(args[0])
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in _COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> Any:
        from authority.veraid import InvalidValue, VeraidError

        try:
            return super().invoke(ctx)
        except VeraidError as error:
            note(f"Error: {error}")
            ctx.exit(MISUSED if isinstance(error, InvalidValue) else FAILED)
        except ModuleNotFoundError as error:
            extra = ctx.meta.get("veraid.extra")
            package = f"veraid-client[{extra}]" if extra else "veraid-client"
            note(f"Error: This needs the library {error.name}. Install {package}, which has it.")
            ctx.exit(MISUSED)
        except BrokenPipeError:
            raise  # Click ends quietly, as a command in a pipeline should.
        except OSError as error:
            note(f"Error: {error.strerror}.")
            with suppress(OSError):
                sys.stdout.close()  # Or Python would try again, and fail again, as it exits.
            ctx.exit(FAILED)


@click.group("veraid", cls=_Veraid, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="veraid %(version)s")
def veraid() -> None:
    """Get, make and verify VeraId signatures, and manage a VeraId Authority.

    Exits with 0 on success, 1 on a refusal or failure, and 2 on misuse.
    """


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A name may not fit the code page.
    veraid(prog_name="veraid")
