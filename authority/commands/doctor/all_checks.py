"""Every check in turn. One that fails keeps no other from running, unless that one needs it."""

from collections.abc import Iterator

from django.db import Error, connection

from authority.config.environment import BadSetting
from authority.console import startup
from authority.console.doctor import database, dns, keys, settings
from authority.console.doctor.findings import Finding, Level, problem, warning
from orgs.models import Org


def examine(org_name: str | None) -> Iterator[Finding]:
    """With an org's name, other orgs' keys and DNS are left out."""
    yield from settings.check_settings()
    yield from settings.check_identity_provider()
    is_readable = False
    try:
        schema = database.check_schema()
        yield schema
        if schema.level is not Level.PROBLEM:
            yield from database.check_storage()
            is_readable = True
            yield from _examine_contents(org_name)
    except Error as error:
        variable = "AUTHORITY_DATA_DIR" if connection.vendor == "sqlite" else "DATABASE_URL"
        yield problem(database.DATABASE, error, f"Check {variable}, and the database itself.")
    if not is_readable:
        yield from keys.check_key_stores([])
        yield warning("keys, worker and DNS", "Not checked, since they need the database.")


def _examine_contents(org_name: str | None) -> Iterator[Finding]:
    orgs = list(Org.objects.filter(name=org_name) if org_name else Org.objects.order_by("name"))
    try:
        startup.require_master_keys()
    except BadSetting as error:
        yield problem("settings", error)
    yield from keys.check_key_stores(keys.keys_in_use(org_name))
    yield from database.check_worker()
    yield from dns.check_orgs(orgs)
    if org_name and not orgs:
        yield problem(org_name, "No org has this name.", "Run `doctor` alone to list them all.")
