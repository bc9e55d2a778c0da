import signal
import time
from argparse import ArgumentParser
from contextlib import suppress
from typing import Any

import structlog
from django.core.management import BaseCommand
from django.db import connection

from authority.server import background, startup
from authority.server.database_deadline import limit_database_waits

log = structlog.get_logger()


class Command(BaseCommand):
    help = "Deliver Awala bundles and events, refresh DNS chains and prune what has expired."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--once", action="store_true", help="try each job that is due now, then exit"
        )

    def handle(self, *, once: bool, **_: Any) -> None:
        startup.prepare(to_keep_running=not once)
        connection.close()  # The next one has the time limit.
        limit_database_waits()
        with suppress(KeyboardInterrupt):
            signal.signal(signal.SIGTERM, signal.default_int_handler)
            log.info("working")
            if once:
                background.new_worker().drain()
            else:
                _work_until_interrupted()


def _work_until_interrupted() -> None:
    worker = background.new_worker()
    worker.start()
    try:
        while True:
            time.sleep(1)  # Not longer: a signal that lands on another thread wakes no one.
    finally:
        worker.stop()
