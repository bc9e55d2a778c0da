"""Signature specs, and what changes for the workloads that use them."""

import re
from collections.abc import Iterable, Mapping

from authority.commands.models import ImportedRow
from authority.commands.mongodb import parents
from authority.commands.mongodb.errors import BadRow
from authority.commands.mongodb.importer import Importer, Run, record_id
from authority.commands.mongodb.report import Section
from authority.commands.mongodb.rows import Row, quote
from authority.oidc import KeysUnavailable
from authority.oidc.discovery import discovered_issuer
from authority.services import services
from authority.veraid import normalize_service_oid
from credentials.models import SignatureSpec
from credentials.specs.operations import describe_spec
from credentials.specs.rules import check_auth, check_plaintext, check_ttl, tidy_auth
from orgs import audit
from orgs.models import EventType, Member

_ISSUER = "auth.providerIssuerUrl"
_WITHOUT_PATH = re.compile(r"https?://[^/?#]+/")
_MAX_TOKEN_AGE_SECONDS = 3600  # The old server's limit for every spec.

Issuers = Mapping[str, str | KeysUnavailable]


def discover_issuers(rows: Iterable[Row]) -> Issuers:
    """The old server added a slash to an issuer without a path. Ask each how it spells itself."""
    issuers: dict[str, str | KeysUnavailable] = {}
    for row in rows:
        stored = row.get(_ISSUER)
        if not isinstance(stored, str) or stored in issuers or not _WITHOUT_PATH.fullmatch(stored):
            continue
        if not ImportedRow.objects.filter(pk=record_id(row.collection, row.find_id("_id"))):
            try:
                issuers[stored] = discovered_issuer(services().tenant_http, stored)
            except KeysUnavailable as error:
                issuers[stored] = KeysUnavailable(str(error))  # Without its frames.
    return issuers


class SpecImporter(Importer):
    collection = "signature_specs"
    model = SignatureSpec

    def __init__(self, run: Run, issuers: Issuers) -> None:
        super().__init__(run)
        self._issuers = issuers

    def prepare(self, rows: list[Row]) -> None:
        self._orgs = parents.Orgs(self.run, rows)
        self._members = parents.Members(self.run, rows, "member")

    def convert(self, row: Row) -> SignatureSpec:
        ttl_seconds = None if row.get("ttlSeconds") is None else row.integer("ttlSeconds")
        service_oid = row.normalized("serviceOid", normalize_service_oid)
        spec = SignatureSpec(
            id=row.id(),
            member=self._member_of(row),
            auth=self._auth_of(row),
            service_oid=service_oid,
            plaintext=check_plaintext(row.binary("plaintext"), service_oid),
            created_at=row.created_at(self.run.started_at),
        )
        spec.lifetime_seconds = check_ttl(ttl_seconds)
        check_auth(spec.auth, spec.exchange_url)
        self._warn(row, spec)
        details = describe_spec(spec)
        audit.record_for_member(
            EventType.SIGNATURE_SPEC_CREATED, self.run.actor, spec.member, spec.path, details
        )
        return spec

    def _member_of(self, row: Row) -> Member:
        member = self._members.of(row)
        if self._orgs.of(row).id != member.org_id:
            raise BadRow(f"Its member is not in its org, {quote(row.text('orgName'))}.")
        return member

    def _auth_of(self, row: Row) -> dict[str, object]:
        auth = {
            "providerIssuerUrl": row.normalized(_ISSUER, self._spelling_of),
            "jwtSubjectClaim": row.normalized("auth.jwtSubjectClaim", str.strip),
            "jwtSubjectValue": row.text("auth.jwtSubjectValue"),
            "maxTokenAgeSeconds": _MAX_TOKEN_AGE_SECONDS,
        }
        return tidy_auth(auth)

    def _spelling_of(self, issuer: str) -> str:
        spelling = self._issuers.get(issuer)
        return spelling if isinstance(spelling, str) else issuer.strip()

    def _warn(self, row: Row, spec: SignatureSpec) -> None:
        claim, value = spec.auth["jwtSubjectClaim"], spec.auth["jwtSubjectValue"]
        self.run.report.add(Section.SUBJECTS, f"{spec.path}: {claim!r} must be {value!r}")
        if isinstance(failure := self._issuers.get(issuer := row.text(_ISSUER)), KeysUnavailable):
            advice = "If its tokens have no final slash in iss, remove it from the spec."
            cause = str(failure).rstrip(".")
            self.note(Section.NOTES, row, f"The issuer stays {quote(issuer)}. {cause}. {advice}")
