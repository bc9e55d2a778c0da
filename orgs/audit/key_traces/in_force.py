"""Whether the thing that an entry made or changed is still there, and has not ended."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from uuid import UUID

from django.apps import apps
from django.db.models import Q
from django.utils import timezone

from authority.db.ids import parse_id
from orgs.audit.key_traces.reading import Entry
from orgs.models import EventType, ImportToken, Org, WalletProfile

# The model of each collection in an API path. `orgs` may not import the apps that have some.
MODELS = {
    "members": "orgs.Member",
    "public-keys": "orgs.MemberKey",
    "api-keys": "orgs.ApiKey",
    "public-key-import-tokens": "orgs.ImportToken",
    "signing-keys": "orgs.SigningKey",
    "signature-specs": "credentials.SignatureSpec",
    "keri-identities": "keri.KeriIdentity",
    "credential-types": "wallet.CredentialType",
    "offers": "wallet.Offer",
    "issued-credentials": "wallet.IssuedCredential",
    "trusted-issuers": "wallet.TrustedIssuer",
    "result": "wallet.Verification",
}
_ENDS = ("expires_at", "ends_at", "revoked_at", "retired_at", "deleted_at")
# Nothing can revoke these, and they outlive the key, spec or identity that they came through.
_IRREVOCABLE = (
    EventType.MEMBER_BUNDLE_ISSUED,
    EventType.SIGNATURE_BUNDLE_ISSUED,
    EventType.BRIDGE_TOKEN_ISSUED,
)
_BATCH = 900


def still_in_force(org: Org, entries: Iterable[Entry]) -> Iterator[UUID]:
    """The ids of those entries."""
    now, wallet_keys = timezone.now(), _wallet_keys_in_use(org)
    tokens = ImportToken.objects.filter(member__org=org, expires_at__gt=now)
    token_ends: set[tuple[UUID | None, datetime]] | None = None
    by_collection: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries:
        if entry.type in _IRREVOCABLE:
            is_in_force = "files" in entry.details or expiry_of(entry) > now  # Attestations last.
        elif entry.type == EventType.IMPORT_TOKEN_CREATED:
            # Release 1.0.0 did not record the token's id, but its expiry tells it from the others.
            if token_ends is None:
                token_ends = set(tokens.values_list("member", "expires_at"))
            is_in_force = (entry.member_id, expiry_of(entry)) in token_ends
        elif entry.target == f"{org.path}/wallet":
            is_in_force = parse_id(entry.details.get("keyId", "")) in wallet_keys
        elif entry.target == org.path:
            is_in_force = "changes" in entry.details
        else:
            is_in_force = False
            if entry.type != EventType.DOMAIN_LINKAGE_IMPORTED or expiry_of(entry) > now:
                by_collection[entry.target.rpartition("/")[0].rpartition("/")[2]].append(entry)
        if is_in_force:
            yield entry.id
    for collection in by_collection.keys() & MODELS.keys():
        yield from _with_working_rows(MODELS[collection], by_collection[collection], now)


def expiry_of(entry: Entry) -> datetime:
    if entry.type == EventType.BRIDGE_TOKEN_ISSUED:
        return datetime.fromtimestamp(entry.details["claims"]["exp"], UTC)
    return datetime.fromisoformat(entry.details["expiresAt"])


def _with_working_rows(label: str, entries: list[Entry], now: datetime) -> Iterator[UUID]:
    model = apps.get_model(label)
    rows = model._default_manager.all()
    for end in (field.name for field in model._meta.fields if field.name in _ENDS):
        rows = rows.filter(Q(**{end: None}) | Q(**{f"{end}__gt": now}))
    for start in range(0, len(entries), _BATCH):
        targets = {entry.id: entry.target_id for entry in entries[start : start + _BATCH]}
        working = set(rows.filter(pk__in=targets.values()).values_list("pk", flat=True))
        yield from (entry_id for entry_id, target_id in targets.items() if target_id in working)


def _wallet_keys_in_use(org: Org) -> set[UUID]:
    """The keys of a profile that is turned off sign nothing new, and cannot be rotated."""
    purposes = [org.wallet_profile, *(["root"] if org.wallet_profile == WalletProfile.HAIP else [])]
    keys = org.wallet_keys.filter(purpose__in=purposes, retired_at=None)
    return set(keys.values_list("pk", flat=True))
