"""A list's `list_display` as headings and cells, so that each cell can carry its heading."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from django.contrib.admin import ModelAdmin
from django.contrib.admin.utils import (
    display_for_field,
    display_for_value,
    label_for_field,
    lookup_field,
)
from django.utils.text import capfirst


class Table(NamedTuple):
    headings: list[str]
    # Each row, with the heading and the value of each of its cells.
    rows: list[tuple[Any, list[tuple[str, str]]]]


def tabulate(section: "ModelAdmin[Any]", rows: Sequence[Any]) -> Table:
    columns: Any = section.list_display
    headings = [capfirst(str(label_for_field(name, section.model, section))) for name in columns]

    def cells(row: Any) -> list[tuple[str, str]]:
        return list(zip(headings, (_cell(section, row, name) for name in columns), strict=True))

    return Table(headings, [(row, cells(row)) for row in rows])


def _cell(section: "ModelAdmin[Any]", row: Any, column: str) -> str:
    field, method, value = lookup_field(column, row, section)
    if_empty = getattr(method, "empty_value_display", "")
    if field is not None:
        return display_for_field(value, field, if_empty)
    return display_for_value(value, if_empty)
