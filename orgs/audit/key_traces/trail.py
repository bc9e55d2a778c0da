"""Following a key through the audit log.

An entry is on the key's trail if it was made with the key, with something that an entry on the
trail made, or with a right that one gave. Causes come before their effects, so one pass from the
oldest entry finds them all, however long the chain is, and meets no cycle.
"""

import heapq
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Iterator
from datetime import timedelta
from functools import reduce
from operator import or_
from typing import Any, NamedTuple, Protocol
from uuid import UUID

from django.apps import apps
from django.db.models import Max, Q, QuerySet
from django.utils import timezone

from authority.config import current_config
from authority.db.ids import first_id, format_id, time_of
from orgs.audit.key_traces.edits import Edits
from orgs.audit.key_traces.in_force import MODELS, expiry_of, still_in_force
from orgs.audit.key_traces.people import People
from orgs.audit.key_traces.reading import Entry, Reader, id_in
from orgs.models import Event, EventType, Org

MAX_RESULTS = 10_000

# There are too many of these to read through, so only the newest of each source is looked up.
_SHORT_LIVED = (EventType.SIGNATURE_BUNDLE_ISSUED, EventType.BRIDGE_TOKEN_ISSUED)
_LONGEST_SIGNATURE = timedelta(hours=1)
# These may be many and give no right in the API, so they are searched for after the pass.
_ISSUED = (
    EventType.MEMBER_BUNDLE_ISSUED,
    EventType.WALLET_OFFER_CREATED,
    EventType.WALLET_CREDENTIAL_ISSUED,
    EventType.PRESENTATION_REQUESTED,
)
# These leave nothing that could be undone. Nor does a type with one of the endings below.
_PASSING = (
    EventType.API_KEY_ROTATED,  # The successor has an entry of its own.
    EventType.ORG_CERTIFICATE_ISSUED,
    EventType.MEMBER_BUNDLE_REQUESTED,
    EventType.MEMBER_BUNDLE_RESENT,
    EventType.MEMBER_BUNDLE_DELIVERED,
    EventType.DELIVERY_RETRIED,
    EventType.PRESENTATION_VERIFIED,
    EventType.WITHDRAWALS_SETTLED,
)
_ENDINGS = ("-deleted", "-revoked", "-voided", "-withdrawn", "-refused", "-failed")
_OF_MEMBERS = (EventType.MEMBER_CREATED, EventType.MEMBER_UPDATED, EventType.MEMBER_DELETED)
_VIA_OF_NEW_KEY: dict[str, str] = {
    EventType.PUBLIC_KEY_REGISTERED: "public-key",
    EventType.API_KEY_CREATED: "api-key",
}
# What a caller can sign in with, as `via` names it, and the collection that holds it.
_COLLECTIONS = {"api-key": "api-keys", "public-key": "public-keys", "spec": "signature-specs"}
_CLOCK_SKEW_MILLISECONDS = 300_000
_SAME_REQUEST = timedelta(seconds=1)
_MAX_LISTED_IN_QUERY = 400


class Key(Protocol):
    """An API key, a public key, or a spec whose bundles open the API."""

    @property
    def id(self) -> UUID: ...

    @property
    def via(self) -> str: ...


def key_with_id(kind: str, key_id: UUID) -> Key:
    """A row that is not read, since the key may be gone."""
    key: Key = apps.get_model(MODELS[_COLLECTIONS[kind]])(id=key_id)
    return key


class LastingChanges(NamedTuple):
    events: QuerySet[Event]
    is_cut: bool  # If it is, there may be more.


def lasting_changes(org: Org, key: Key) -> LastingChanges:
    """The entries on the key's trail that have not been undone. The key needs only its id."""
    made_at = key.id.int >> 80 if key.id.version in (7, 8) else 0
    reader = Reader(org.id, UUID(int=max(0, made_at - _CLOCK_SKEW_MILLISECONDS) << 80))
    trail = _Trail(reader, key.via, {key.via})
    # A replica whose clock is behind may date a key's first use before its making.
    while trail.follow_changes() and not reader.is_cut:
        trail = _Trail(reader, key.via, trail.vias)
    entries = [
        *trail.made,
        *trail.edits.entries(),
        *trail.issued(),
        *trail.short_lived(),
        *trail.attestations(),
    ]
    ids = heapq.nlargest(MAX_RESULTS + 1, set(still_in_force(org, entries)))
    events = Event.objects.filter(pk__in=ids[:MAX_RESULTS])
    return LastingChanges(events, reader.is_cut or len(ids) > MAX_RESULTS)


def is_known(org: Org, key: Key) -> bool:
    """Say whether the org has or had the key, so that a mistyped id does not look harmless."""
    collection = _COLLECTIONS[key.via.partition(":")[0]]
    mentions = Q(via=key.via) | Q(target__endswith=f"/{collection}/{format_id(key.id)}")
    frequent = (*_SHORT_LIVED, EventType.EXCHANGE_REFUSED)
    types = [each for each in EventType.values if each not in frequent]
    is_held = apps.get_model(MODELS[collection]).objects.filter(pk=key.id, member__org=org).exists()
    return is_held or Event.objects.filter(mentions, org_id=org.id, type__in=types).exists()


class _Trail:
    def __init__(self, reader: Reader, leaked_via: str, vias: set[str]) -> None:
        self._reader, self._leaked_via, self.vias = reader, leaked_via, vias
        self.made: list[Entry] = []
        self.edits, self._people = Edits(), People(reader)
        self._made_ids: set[UUID | None] = set()
        self._unnamed_tokens: dict[UUID | None, list[Entry]] = defaultdict(list)
        self._edited_revisions: set[tuple[UUID | None, int]] = set()
        # By a spec's `via`: each of its edits, and whether it was then as the trail had set it.
        self._spec_edits: dict[str, list[tuple[UUID, bool]]] = defaultdict(list)

    def follow_changes(self) -> bool:
        """Return whether a key joined the trail after some of its entries had been passed."""
        skipped = (*_SHORT_LIVED, *_ISSUED, *_PASSING)
        types = {t for t in EventType.values if t not in skipped and not t.endswith(_ENDINGS)}
        passed_vias: set[str] = set()
        for entry in self._reader.read(types.union(_OF_MEMBERS)):
            is_on_trail = self._was_caused(entry) or self._used_its_token(entry)
            if entry.via not in self.vias:
                passed_vias.add(entry.via)
            self._note(entry, is_on_trail=is_on_trail)
        return not passed_vias.isdisjoint(self.vias)

    def issued(self) -> Iterator[Entry]:
        """The certificates, offers, wallet credentials and requests to wallets."""
        actors, offers, offering_vias = self._people.actors, set(), set(self.vias)
        caused = _among("via", {*self.vias, *self._spec_edits}) | _among("actor", actors)
        for entry in self._reader.read(
            [EventType.WALLET_OFFER_CREATED, EventType.PRESENTATION_REQUESTED], caused
        ):
            if self._was_caused(entry):
                offers.add(entry.target)
                offering_vias.add(entry.via)
                yield entry
        # A wallet collects a credential, but it is the offer's maker who chose its claims.
        offered = _among("details__offeredVia", offering_vias)
        for entry in self._reader.read([EventType.WALLET_CREDENTIAL_ISSUED], offered):
            if entry.details.get("offer") in offers or entry.details["offeredVia"] in self.vias:
                yield entry
        keys = {each.target for each in self.made if each.type == EventType.PUBLIC_KEY_REGISTERED}
        of_leaked_key = Q(via="awala", target__contains="/public-keys/")
        if not self._leaked_via.startswith("public-key:"):
            of_leaked_key = Q(pk__in=[])
        for entry in self._reader.read(
            [EventType.MEMBER_BUNDLE_ISSUED], caused | _among("target", keys) | of_leaked_key
        ):
            # Over Awala, it is the key itself that signs the request.
            is_own = entry.via == "awala" and f"public-key:{entry.target_id}" in self.vias
            if is_own or entry.target in keys or self._was_caused(entry):
                yield entry

    def short_lived(self) -> Iterator[Entry]:
        """The newest bundle and token from each spec, key or KERI identity on the trail."""
        if not (self._made_ids or self._edited_revisions):
            return
        life = max(_LONGEST_SIGNATURE, timedelta(seconds=current_config().bridge_ttl_seconds))
        since = first_id(timezone.now() - life)
        for type in _SHORT_LIVED:
            events = Event.objects.filter(org_id=self._reader.org_id, type=type)
            sources = events.filter(id__gte=since).values_list("target", "details__specRevision")
            for target, revision, at in sources.annotate(Max("at")).order_by():
                source = id_in(target)
                if source in self._made_ids or (source, revision) in self._edited_revisions:
                    ids = (first_id(at), first_id(at + timedelta(milliseconds=1)))
                    newest = events.filter(id__range=ids, at=at, target=target)
                    yield from (Entry(*row) for row in newest.values_list(*Entry._fields)[:1])

    def attestations(self) -> Iterator[Entry]:
        """Every one from a spec on the trail, however old, since each verifies for ever."""
        specs = [via for via in (*self.vias, *self._spec_edits) if via.startswith("spec:")]
        if not specs:
            return
        of_specs = Q(pk__isnull=False)
        if len(specs) <= _MAX_LISTED_IN_QUERY:
            of_specs = reduce(or_, (Q(target__endswith=via.partition(":")[2]) for via in specs))
        where = of_specs & Q(details__has_key="files")
        for entry in self._reader.read([EventType.SIGNATURE_BUNDLE_ISSUED], where):
            revision = entry.target_id, entry.details["specRevision"]
            if _via_of_spec(entry) in self.vias or revision in self._edited_revisions:
                yield entry._replace(details={"files": []})  # There may be many, each large.

    def _was_caused(self, entry: Entry) -> bool:
        return (
            entry.via in self.vias
            or self._used_an_edited_spec(entry)
            or self._people.acted_on_trail(entry)
        )

    def _used_an_edited_spec(self, entry: Entry) -> bool:
        edits = self._spec_edits.get(entry.via, [])
        position = bisect_left(edits, entry.id, key=lambda edit: edit[0])
        return bool(position) and edits[position - 1][1]

    def _used_its_token(self, entry: Entry) -> bool:
        if entry.type != EventType.PUBLIC_KEY_REGISTERED:
            return False
        token_id = id_in(entry.details.get("importToken", ""))
        if token_id and token_id in self._made_ids:
            return True
        # Release 1.0.0 named the token in neither entry, so any that fits may be the one.
        return entry.via == "awala" and any(
            token.details["serviceOid"] == entry.details["serviceOid"]
            and entry.at < expiry_of(token)
            and (token_id is None or abs(time_of(token_id) - token.at) < _SAME_REQUEST)
            for token in self._unnamed_tokens.get(entry.member_id, ())
        )

    def _note(self, entry: Entry, *, is_on_trail: bool) -> None:
        subject, changes = _edit_in(entry)
        if changes is not None:
            self.edits.note(subject, entry, changes, is_on_trail=is_on_trail)
        elif is_on_trail and entry.type != EventType.MEMBER_DELETED:
            self.made.append(entry)
            if entry.type == EventType.IMPORT_TOKEN_CREATED and entry.target_id == entry.member_id:
                self._unnamed_tokens[entry.member_id].append(entry)
            elif target_id := entry.target_id:
                self._made_ids.add(target_id)
            if kind := _VIA_OF_NEW_KEY.get(entry.type):
                self.vias.add(f"{kind}:{entry.target_id}")
            elif entry.type == EventType.SIGNATURE_SPEC_CREATED:
                self.vias.add(_via_of_spec(entry))
        edited = self.edits.fields_of(subject)
        if entry.type in _OF_MEMBERS and entry.member_id:
            self._people.note(entry.member_id, entry, edited, is_on_trail=is_on_trail)
        elif entry.type == EventType.SIGNATURE_SPEC_UPDATED:
            revision = (entry.target_id, entry.details["revision"])
            if is_edited := bool(edited - {"name"}):
                self._edited_revisions.add(revision)
            else:
                self._edited_revisions.discard(revision)
            if is_edited or _via_of_spec(entry) in self._spec_edits:
                self._spec_edits[_via_of_spec(entry)].append((entry.id, is_edited))


def _via_of_spec(entry: Entry) -> str:
    return f"spec:{entry.target.rpartition('/')[2]}"


def _edit_in(entry: Entry) -> tuple[object, dict[str, Any] | None]:
    """What the entry is about, and its changes. Those are None if it made something."""
    details = entry.details
    if entry.type == EventType.SIGNING_KEY_ACTIVATED:
        return "active key", {"key": {"from": details["retired"], "to": entry.target}}
    # Each of these two replaces the last of its kind, and does not say what that was.
    if entry.type == EventType.WALLET_CERTIFICATE_CHANGED:
        return details["keyId"], {"certificate": {"from": None, "to": str(entry.id)}}
    if entry.type == EventType.DOMAIN_LINKAGE_IMPORTED:
        return entry.target, {"linkage": {"from": None, "to": str(entry.id)}}
    return entry.target, details.get("changes")


def _among(field: str, values: Collection[str]) -> Q:
    """It narrows a search, and lets everything pass if there are too many values for a query."""
    if len(values) > _MAX_LISTED_IN_QUERY:
        return Q(pk__isnull=False)
    return Q(**{f"{field}__in": values})
