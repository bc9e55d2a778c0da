import tempfile
from argparse import ArgumentParser
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand

from authority.commands.sandbox.launch import run_sandbox
from authority.config import DEFAULT_BIND


class Command(BaseCommand):
    help = "Run the server beside a local DNS root and OIDC provider, with an example org."
    requires_system_checks = ()

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--bind", metavar="HOST:PORT", help=f"a loopback address; default: {DEFAULT_BIND}"
        )
        parser.add_argument(
            "--once", action="store_true", help="show one verified exchange, keep nothing and exit"
        )
        parser.add_argument(
            "--data-dir",
            type=Path,
            default=Path("sandbox-data"),
            metavar="FOLDER",
            help="default: %(default)s",
        )

    def handle(self, *, bind: str | None, once: bool, data_dir: Path, **_: Any) -> None:
        with ExitStack() as stack:
            if once:
                data_dir = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            default_bind = "127.0.0.1:0" if once else DEFAULT_BIND
            run_sandbox(data_dir.resolve(), bind or default_bind, once=once)
