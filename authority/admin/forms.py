"""Forms that only collect values. The rules are in the operation that takes them."""

import re
from collections.abc import Callable, Mapping
from typing import Any, Self

from django import forms
from django.http import HttpRequest, HttpResponse

from authority.admin.pages import as_problems
from authority.api.problems import Problem
from authority.text import storable

_PRIVATE_KEY = re.compile(r"private key", re.IGNORECASE)


class OperationForm(forms.Form):
    """Its fields have the API's names, in snake case."""

    required_css_class = "required"
    # By the field that each stands above.
    headings: Mapping[str, str] = {}
    # These fields are folded away until one has a value or an error.
    rarely_needed: tuple[str, ...] = ()

    request: HttpRequest

    @classmethod
    def of(cls, request: HttpRequest, **options: Any) -> Self:
        if request.method == "POST":
            options |= {"data": request.POST.copy(), "files": request.FILES}
        form = cls(label_suffix="", **options)
        form.request = request
        return form

    def submit(self, operate: Callable[[dict[str, Any]], HttpResponse]) -> HttpResponse | None:
        """The operation's answer, or None if the form must be shown, with any errors."""
        try:
            with as_problems(self.request):
                if self.is_valid():
                    return operate(self.cleaned_data)
        except Problem as problem:
            for path, errors in (problem.errors or {"": [problem.detail]}).items():
                self.add_error(self.field_for(path), [storable(error, 2000) for error in errors])
        self._forget_private_keys()
        return None

    def keep_unjudged(self) -> None:
        """Prepare to show what was typed again, with no errors, since it is not finished."""
        self.full_clean()
        self._forget_private_keys()
        self.errors.clear()

    def rows(self) -> list[tuple[str, forms.BoundField]]:
        usual = (field for field in self if field.name not in self.rarely_needed)
        return [(self.headings.get(field.name, ""), field) for field in usual]

    def rare_fields(self) -> list[forms.BoundField]:
        return [self[name] for name in self.rarely_needed]

    def uses_rare_fields(self) -> bool:
        return any(field.value() or field.errors for field in self.rare_fields())

    def field_for(self, api_path: str) -> str | None:
        name = re.sub("[A-Z]", r"_\g<0>", api_path.rpartition(".")[2]).lower()
        return name if name in self.fields else None

    def _forget_private_keys(self) -> None:
        """The one thing typed that is not sent back."""
        for name in self.fields:
            is_refused_as_one = _PRIVATE_KEY.search(" ".join(map(str, self.errors.get(name, ()))))
            if is_refused_as_one or "PRIVATE KEY-----" in self.data.get(name, ""):
                self.data[name] = ""  # type: ignore[index]


class EditForm(OperationForm):
    """Hands the operation only the fields that were edited.

    The page carries the values that it was opened with, so saving it cannot undo what someone
    else has changed since.
    """

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        for field in self.fields.values():
            field.show_hidden_initial = True

    def submit(self, operate: Callable[[dict[str, Any]], HttpResponse]) -> HttpResponse | None:
        def is_edited(name: str) -> bool:
            return name in self.changed_data or self[name].html_initial_name not in self.data

        return super().submit(
            lambda values: operate({name: values[name] for name in values if is_edited(name)})
        )


def text_area(rows: int, **attributes: str) -> forms.Textarea:
    return forms.Textarea({"rows": rows, "spellcheck": "false", **attributes})
