import sqlite3
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import BaseCommand, CommandError
from django.db import DatabaseError, connection
from django.utils import timezone

from authority.commands.sqlite_backup import back_up
from authority.config import current_config


class Command(BaseCommand):
    help = "Copy the SQLite database to a new file. It is safe while the server runs."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "target", type=Path, metavar="PATH", help="a new file, or a folder to put one in"
        )

    def handle(self, *, target: Path, **_: Any) -> None:
        if connection.vendor != "sqlite":
            raise CommandError("DATABASE_URL is set: back PostgreSQL up with pg_dump.")
        if not connection.introspection.table_names():
            folder = current_config().data_dir
            raise CommandError(f"{folder} holds no installation. Check AUTHORITY_DATA_DIR.")
        try:
            if target.is_dir():
                target /= f"authority-{timezone.now():%Y%m%dT%H%M%SZ}.sqlite3"
            back_up(target)
        except (OSError, DatabaseError, sqlite3.Error) as error:
            cause = getattr(error, "strerror", None) or error
            raise CommandError(f"Cannot write {target}: {cause}.") from None
        self.stdout.write(
            f"Wrote {target}. A restore also needs the master key and the secret key, "
            "which are not in it: keep a copy of them somewhere else."
        )
