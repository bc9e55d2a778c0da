import logging
from argparse import ArgumentParser
from typing import Any

from django.core.management import BaseCommand, CommandError

from authority.commands.doctor.all_checks import run_checks
from authority.commands.doctor.findings import Level
from authority.logs import configure_logs
from authority.veraid import normalize_org_name


class Command(BaseCommand):
    help = (
        "Check the settings, identity provider, database, key stores, background worker and each "
        "org's DNS, and say what to fix. Exits with 1 if there is a problem."
    )
    requires_system_checks = ()  # They are among the findings.

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("org", nargs="?", metavar="ORG", help="leave the other orgs out")
        parser.add_argument(
            "--trial-key",
            action="store_true",
            help="also make, use and destroy a key in the key store, which a cloud may charge for",
        )

    def run_from_argv(self, argv: list[str]) -> None:
        configure_logs(logging.ERROR)  # The log would only repeat the findings, as JSON.
        super().run_from_argv(argv)

    def handle(self, *, org: str | None, trial_key: bool, **_: Any) -> None:
        try:
            org_name = None if org is None else normalize_org_name(org)
        except ValueError as error:
            raise CommandError(f"ORG: {error}") from None
        problems = 0
        for finding in run_checks(org_name, trial_key=trial_key):
            self.stdout.write(str(finding))
            problems += finding.level is Level.PROBLEM
        if problems:
            raise CommandError(f"Found {problems} problem(s).")
        self.stdout.write("Found no problems.")
