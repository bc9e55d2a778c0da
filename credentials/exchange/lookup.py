"""Reading a spec for an exchange, and the condition under which a remembered copy still holds."""

import json
import threading
from functools import lru_cache
from typing import Any, NamedTuple
from uuid import UUID

from cachetools import LRUCache

from authority.api.problems import Problem, ProblemType
from authority.config import current_config
from authority.db.ids import format_id, parse_id
from authority.db.statements import Condition, hot_select
from credentials.exchange.plaintexts import Content
from credentials.exchange.policies import SpecPolicy, read_policy
from credentials.models import exchange_url
from orgs.access.standing import still_held

_SELECT = """
    SELECT spec.auth, spec.service_oid, spec.plaintext, spec.copy_claims,
           COALESCE(NULLIF(spec.ttl_seconds, 0), spec.ttl_seconds_since_1_2, 0),
           spec.revision, spec.disabled, spec.was_single_use,
           member.id, member.name, member.suspended, org.id, org.name, org.revision
    FROM credentials_signaturespec AS spec
    JOIN orgs_member AS member ON member.id = spec.member_id
    JOIN orgs_org AS org ON org.id = member.org_id
    WHERE spec.id = %s
""".strip()
# The org is read in a subquery, so that the exchange takes no lock on its row.
_UNCHANGED = """held.revision = %s AND NOT held.disabled
    AND (SELECT revision FROM orgs_org WHERE id = member.org_id) = %s"""


class SpecOrg(NamedTuple):
    id: UUID
    name: str
    revision: int


class SpecMember(NamedTuple):
    id: UUID
    name: str | None
    suspended: bool


class LiveSpec(NamedTuple):
    id: UUID
    policy: SpecPolicy
    service_oid: str
    ttl_seconds: int
    content: Content
    revision: int
    disabled: bool
    may_have_spent_tokens: bool
    member: SpecMember
    org: SpecOrg
    path: str

    @property
    def unchanged(self) -> Condition:
        """That the spec, its member and its org are still as they were read."""
        revisions = self.revision, self.org.revision
        return still_held("credentials_signaturespec", self.id, self.member, _UNCHANGED, *revisions)


# Specs are cached by id and public URL, each with its row. A missing one costs one query.
_remembered: LRUCache[tuple[UUID | None, str], tuple[tuple[Any, ...], LiveSpec]] = LRUCache(256)
_lock = threading.Lock()
_parse_id = lru_cache(256)(parse_id)


def recall_spec(id_text: str) -> LiveSpec | None:
    """The spec as this process last read it. Act on it only under its `unchanged` condition."""
    with _lock:
        _, spec = _remembered.get((_parse_id(id_text), current_config().public_url), (None, None))
    return spec


def find_spec(id_text: str) -> LiveSpec:
    """The spec as it is now."""
    spec_id = _parse_id(id_text)
    row = hot_select(_SELECT, [spec_id.hex]) if spec_id else None
    key = spec_id, current_config().public_url
    with _lock:
        known_row, spec = _remembered.get(key, (None, None))
        if row is None:
            _remembered.pop(key, None)
    if spec_id is None or row is None:
        detail = "No signature spec has this id. Use the spec's exchangeUrl."
        raise Problem(ProblemType.SIGNATURE_BUNDLE_ISSUANCE_SPEC_NOT_FOUND, detail)
    if spec is None or row != known_row:
        spec = _live_spec(spec_id, row)
    with _lock:
        _remembered[key] = row, spec
    return spec


def _live_spec(spec_id: UUID, row: tuple[Any, ...]) -> LiveSpec:
    auth, service_oid, plaintext, copy_claims, ttl_seconds, revision, disabled, *rest = row
    was_single_use, member_id, name, suspended, org_id, org_name, org_revision = rest
    policy = read_policy(json.loads(auth), exchange_url(spec_id))
    return LiveSpec(
        spec_id,
        policy,
        service_oid,
        ttl_seconds,
        Content.read(service_oid, bytes(plaintext), copy_claims and json.loads(copy_claims)),
        revision,
        bool(disabled),
        policy.is_single_use or bool(was_single_use),
        SpecMember(_as_uuid(member_id), name, bool(suspended)),
        SpecOrg(_as_uuid(org_id), org_name, org_revision),
        f"/orgs/{org_name}/members/{format_id(_as_uuid(member_id))}"
        f"/signature-specs/{format_id(spec_id)}",
    )


def _as_uuid(value: UUID | str) -> UUID:
    return value if isinstance(value, UUID) else UUID(value)
