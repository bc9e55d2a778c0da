from typing import Any

from django.core.management import BaseCommand

from authority.console import startup
from orgs.audit import Actor
from orgs.custody import rotate_master_key


class Command(BaseCommand):
    help = (
        "Re-encrypt every software key under the first key of AUTHORITY_MASTER_KEY. "
        "It is safe to interrupt and to run again."
    )

    def handle(self, **_: Any) -> None:
        startup.prepare()
        count = rotate_master_key(Actor.of_command("rotate_master_key"))
        self.stdout.write(f"Re-encrypted {count} key(s). All are now under the newest master key.")
