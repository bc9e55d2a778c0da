"""Deleting one row or the ticked ones: the same confirmation, and the same operation for each."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.contrib import admin, messages
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect

from authority.admin.pages import list_url, render, reporting
from authority.admin.sections import Section, View


class DeletingSection(Section):
    verb, done = "Delete", "Deleted"
    consequences: str
    # The label of a box that the operation wants ticked before it deletes more than the row.
    cascade_label = ""

    actions = ("delete_ticked",)

    def delete(self, request: HttpRequest, row: Any) -> None:
        raise NotImplementedError

    def describe(self, row: Any) -> str:
        return str(row)

    def url_after_deleting(self, row: Any) -> str:
        return list_url(self.model)

    def row_pages(self) -> Mapping[str, View]:
        return {"delete": self.delete_one}

    def get_action_choices(self, request: HttpRequest, default_choices: Any = None) -> Any:
        label = f"{self.verb} selected {self.opts.verbose_name_plural}"
        choices = super().get_action_choices(request)
        return [(name, label if name == "delete_ticked" else text) for name, text in choices]

    def delete_one(self, request: HttpRequest, row: Any) -> HttpResponse:
        return self._confirm(request, [row], self.url_after_deleting(row))

    @admin.action
    def delete_ticked(self, request: HttpRequest, rows: QuerySet[Any]) -> HttpResponse:
        return self._confirm(request, list(rows), request.get_full_path())

    def _confirm(self, request: HttpRequest, rows: Sequence[Any], back: str) -> HttpResponse:
        if "confirmed" in request.POST:
            rows = self._delete_each(request, rows)
        if not rows:
            return redirect(back)
        title = f"{self.verb} {self._count(len(rows))}?"
        named = [(row.pk, self.describe(row)) for row in rows]
        return render(request, "admin/delete", title, section=self, rows=named, back=back)

    def _delete_each(self, request: HttpRequest, rows: Sequence[Any]) -> list[Any]:
        """Return those that were refused."""
        left = list(rows)
        for row in rows:
            with reporting(request, self.describe(row)):
                self.delete(request, row)
                left.remove(row)
        if count := len(rows) - len(left):
            messages.success(request, f"{self.done} {self._count(count)}.")
        return left

    def _count(self, count: int) -> str:
        return f"{count} {self.opts.verbose_name if count == 1 else self.opts.verbose_name_plural}"
