"""The `veraid-authority` command: `manage.py`, installed."""

import os
import sys
import tempfile
from contextlib import nullcontext

from django.conf import settings
from django.core.management import execute_from_command_line
from django.db import DatabaseError

from authority import __version__
from authority.config.environment import BadSetting
from authority.keystores import KeyStoreError
from authority.server.metrics.folder import sharing_counts
from authority.server.temporary_folder import ensure_temporary_folder

_HELP = """\
Usage: veraid-authority COMMAND [--help]

  serve               Run the server and the background worker
  sandbox             Try it out, with a local DNS root and OIDC provider
  worker              Run the background worker alone
  doctor              Check the installation and each org's DNS
  createsuperuser     Make a login for the admin site
  changepassword      Change a login's password
  reset_second_factor Remove a login's lost second factor
  backup              Copy the SQLite database, safely while serving
  copy_to_postgresql  Move everything from SQLite to PostgreSQL
  import_mongodb      Take over the data of Relaycorp's server
  rotate_master_key   Re-encrypt the software keys
  rotate_bridge_key   Replace the OIDC bridge's key

Django's own commands work too: `veraid-authority help --commands` lists them."""


def main() -> None:
    os.environ["DJANGO_SETTINGS_MODULE"] = "authority.settings"
    try:
        _run(sys.argv)
    except (BadSetting, KeyStoreError) as error:
        sys.exit(str(error))
    except DatabaseError as error:
        is_sqlite = "sqlite" in settings.DATABASES["default"]["ENGINE"]
        variable = "AUTHORITY_DATA_DIR" if is_sqlite else "DATABASE_URL"
        sys.exit(str(BadSetting(variable, f"cannot use the database: {error}")))


def _run(argv: list[str]) -> None:
    command = argv[1] if len(argv) > 1 else "help"
    if command in ("version", "--version"):
        print(__version__)
    elif command in ("help", "-h", "--help") and len(argv) <= 2:
        print(_HELP)
    elif command == "sandbox":
        # It makes its own settings, so a real installation's must not even be read. Django would
        # read them to close its connections, if the command failed before that.
        del os.environ["DJANGO_SETTINGS_MODULE"]
        from authority.commands.management.commands.sandbox import Command

        Command().run_from_argv(argv)
    elif command == "help" or {"-h", "--help"} & set(argv):
        # Reading the settings fills the data folder, and asking for help should leave nothing.
        ensure_temporary_folder()
        with tempfile.TemporaryDirectory() as scratch:
            os.environ["AUTHORITY_DATA_DIR"] = scratch
            _execute(argv)
    elif command == "serve":
        ensure_temporary_folder(settings.AUTHORITY.data_dir)
        with sharing_counts() if settings.AUTHORITY.metrics_token else nullcontext():
            _execute(argv)
    else:
        _execute(argv)


def _execute(argv: list[str]) -> None:
    _ = settings.AUTHORITY  # Django would swallow a bad setting here, and fail later.
    execute_from_command_line(argv)
