"""Pages by key, with no count and no offset: the last costs what the first does."""

from dataclasses import dataclass
from typing import Any

from django.db.models import Q, QuerySet

# How many rows one request looks through when no index serves its search.
SCAN_ROWS = 25_000


@dataclass(frozen=True)
class Page:
    rows: list[Any]
    next_after: object = None
    is_cut_short: bool = False


def read_page(
    rows: QuerySet[Any], order: str, after: object, size: int, scan_for: Q | None = None
) -> Page:
    key, is_descending = order.removeprefix("-"), order.startswith("-")
    rows = rows.order_by(order)
    if after:
        rows = rows.filter(**{f"{key}__{'lt' if is_descending else 'gt'}": after})
    last_scanned = None
    if scan_for:
        last_scanned = rows.values_list(key, flat=True)[SCAN_ROWS - 1 :].first()
        if last_scanned:
            rows = rows.filter(**{f"{key}__{'gte' if is_descending else 'lte'}": last_scanned})
        rows = rows.filter(scan_for)
    found = list(rows[: size + 1])
    if len(found) > size:
        return Page(found[:size], getattr(found[size - 1], key))
    return Page(found, last_scanned, is_cut_short=last_scanned is not None)
