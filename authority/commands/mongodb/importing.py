"""The steps of an import."""

import tempfile
from collections.abc import Callable, Iterable, Iterator

import bson
from django.db import transaction

from authority.commands.mongodb import formats
from authority.commands.mongodb.dumps import COLLECTIONS, OLDER_NAMES, Database
from authority.commands.mongodb.importer import Importer, Run, batches
from authority.commands.mongodb.member_rows import MemberImporter
from authority.commands.mongodb.org_rows import OrgImporter, prove_keys
from authority.commands.mongodb.public_key_rows import (
    BundleRequestImporter,
    PublicKeyImporter,
    TokenImporter,
)
from authority.commands.mongodb.report import Report, Section
from authority.commands.mongodb.rows import Row
from authority.commands.mongodb.spec_rows import SpecImporter, discover_issuers
from authority.server import startup
from orgs import audit
from orgs.models import EventType

# Told what is being done, to how many rows so far, and of how many.
Progress = Callable[[str, int, int], None]


class Source:
    """The collections that the old server was using."""

    def __init__(self, database: Database, report: Report, progress: Progress) -> None:
        # Reading it all first finds any damage before the slow steps.
        sizes = {
            name: sum(1 for _ in collection)
            for name, collection in database.items()
            if name != "cached_jwks"
        }
        # A server never looked at the collections of earlier versions again.
        names = OLDER_NAMES if not sizes.get("orgs") and OLDER_NAMES["orgs"] in sizes else {}
        self._names = {name: names.get(name, name) for name in COLLECTIONS}
        self._database, self._sizes, self._progress = database, sizes, progress
        for name in sorted({*self._names.values()} - sizes.keys()):
            report.add(Section.NOTES, f"The dump has no collection named {name}.")
        for name in sorted(sizes.keys() - self._names.values()):
            if sizes[name]:
                cause = "which the old server did not use"
                report.add(Section.NOTES, f"Ignored {sizes[name]:,} row(s) of {name!r}, {cause}.")

    def rows(self, collection: str, step: str) -> Iterator[Row]:
        name = self._names[collection]
        for number, document in enumerate(self._database.get(name, ()), start=1):
            yield Row(collection, number, document)
            self._progress(step, number, self._sizes[name])


def import_database(source: Source, run: Run, *, skip_invalid: bool, dry_run: bool) -> bool:
    """Fill in the run's report, and return whether every row that had to be taken could be."""
    startup.migrate()
    with tempfile.TemporaryFile() as proofs:
        # 1. All that needs the network.
        for proof in prove_keys(source.rows("orgs", "Proving keys")):
            proofs.write(bson.encode(proof))
        proofs.seek(0)
        issuers = discover_issuers(source.rows("signature_specs", "Checking issuers"))

        # 2. Every row, parents first. A dry run does the same work, so it finds the same faults.
        importers = [
            OrgImporter(run, formats.read_bson(proofs)),
            MemberImporter(run),
            PublicKeyImporter(run),
            TokenImporter(run),
            BundleRequestImporter(run),
            SpecImporter(run, issuers),
        ]
        with transaction.atomic():
            for importer in importers:
                name = importer.collection
                _import_collection(importer, source.rows(name, f"Reading {name}"))
            _audit(run)

            # 3. Keep all of it, or none.
            is_acceptable = skip_invalid or not run.report.counts[Section.INVALID]
            transaction.set_rollback(dry_run or not is_acceptable)
    return is_acceptable


def _import_collection(importer: Importer, rows: Iterable[Row]) -> None:
    for batch in batches(rows):
        importer.import_batch(batch)
    importer.report_gone()


def _audit(run: Run) -> None:
    details = {
        "imported": dict(run.report.new),
        "skipped": run.report.counts[Section.INVALID],
        "altered": run.report.counts[Section.ALTERED],
    }
    audit.record(EventType.MONGODB_IMPORTED, run.actor, None, details=details)
