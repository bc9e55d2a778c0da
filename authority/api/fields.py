"""Serializer fields that take only their own JSON type, and nothing a database would refuse."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from functools import cached_property
from itertools import islice
from typing import Any

from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers

from authority.api.problems import Problem, ProblemType
from authority.text import is_storable

_MAX_UNKNOWN_FIELDS = 1000
_MAX_OBJECTIONS = 20
_DIGITS = re.compile(r"-?[0-9]{1,18}")
_UNSTORABLE = "Remove the NUL character or lone surrogate."


class Text(serializers.CharField):
    def to_internal_value(self, data: object) -> str:
        if not isinstance(data, str):
            raise serializers.ValidationError("Send a string.")
        if not is_storable(data):
            raise serializers.ValidationError(_UNSTORABLE)
        return super().to_internal_value(data)


class TextList(serializers.ListField):
    child = Text()

    def to_internal_value(self, data: Any) -> list[str]:
        if not (isinstance(data, list) and all(isinstance(each, str) for each in data)):
            raise serializers.ValidationError("Send a list of strings, in square brackets.")
        if not all(map(is_storable, data)):
            raise serializers.ValidationError(_UNSTORABLE)
        return data


class Integer(serializers.IntegerField):
    def to_internal_value(self, data: object) -> int:
        if type(data) is int or (type(data) is float and data.is_integer()):
            return int(data)
        if isinstance(data, str) and _DIGITS.fullmatch(data):  # As Relaycorp's server does.
            return int(data)
        raise serializers.ValidationError("Send a whole number of ordinary size.")


class Boolean(serializers.BooleanField):
    def to_internal_value(self, data: object) -> bool:
        if not isinstance(data, bool):
            raise serializers.ValidationError("Send true or false, without quotes.")
        return data


class Instant(serializers.DateTimeField):
    def to_internal_value(self, value: Any) -> datetime:
        try:
            return parse_instant(value if isinstance(value, str) else "")
        except ValueError as error:
            raise serializers.ValidationError(str(error)) from None


@extend_schema_field(OpenApiTypes.OBJECT)
class JsonObject(serializers.JSONField):
    def to_internal_value(self, data: Any) -> Any:
        if not isinstance(data, dict):
            raise serializers.ValidationError("Send an object, in curly brackets.")
        try:
            check_storable(data)
        except ValueError as error:
            raise serializers.ValidationError(str(error)) from None
        return data


def check_storable(value: object) -> None:
    """Refuse a JSON value that a database could not hold."""
    if isinstance(value, str) and not is_storable(value):
        raise ValueError(_UNSTORABLE)
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("A number is too large.")
    if isinstance(value, dict | list):
        for child in [*value, *value.values()] if isinstance(value, dict) else value:
            check_storable(child)


def parse_instant(text: str) -> datetime:
    """An RFC 3339 time or date, in UTC unless it says otherwise."""
    try:
        instant = datetime.fromisoformat(text.strip().upper())
        return instant.replace(tzinfo=instant.tzinfo or UTC).astimezone(UTC)
    except (ValueError, OverflowError):
        raise ValueError("Send an RFC 3339 time, such as 2030-01-31T12:00:00Z.") from None


class Input(serializers.Serializer[Any]):
    """The shape of a body. The rules for its values are in the operation that takes them."""

    problem_types: Mapping[str, ProblemType] = {}

    def to_internal_value(self, data: Any) -> Any:
        names = data if isinstance(data, Mapping) else ()
        unknown = [name[:64] for name in names if name not in self.fields]
        if len(unknown) > _MAX_UNKNOWN_FIELDS:  # Comparing takes time, and any could be a slip.
            message = f"Send at most {_MAX_UNKNOWN_FIELDS} fields that this route does not take."
            raise serializers.ValidationError({unknown[-1]: [message]})
        absent = [name for name in self._field_names if name not in names]
        objections = {name: self._objection(name, absent) for name in unknown}
        if errors := dict(islice(((n, [o]) for n, o in objections.items() if o), _MAX_OBJECTIONS)):
            raise serializers.ValidationError(errors)
        return super().to_internal_value(data)

    def _objection(self, unknown_field: str, absent: list[str]) -> str | None:
        """Clients send back what they read, so only what looks like a slip is refused."""
        close = difflib.get_close_matches(unknown_field, self._field_names, n=1, cutoff=0.8)
        close = close or [field for field in absent if self.could_mean(unknown_field, field)]
        return f"There is no such field here. Did you mean {close[0]}?" if close else None

    @cached_property
    def _field_names(self) -> list[str]:
        return list(self.get_fields())

    def could_mean(self, unknown_field: str, absent_field: str) -> bool:
        """Whether it is the same letters, in any case or order and with any punctuation."""
        return sorted(letters_of(unknown_field)) == sorted(letters_of(absent_field))

    @classmethod
    def read(cls, data: Mapping[str, Any]) -> dict[str, Any]:
        serializer = cls(data=data)
        if serializer.is_valid():
            return dict(serializer.validated_data)
        errors = dict(_by_path(serializer.errors))
        types = (cls.problem_types[field] for field in errors if field in cls.problem_types)
        detail = " ".join(f"{field}: {messages[0]}" for field, messages in errors.items())
        raise Problem(next(types, ProblemType.INVALID_REQUEST), detail, errors=errors)


class StrictInput(Input):
    """Refuses every unknown field: a mistyped condition must not be dropped in silence."""

    def _objection(self, unknown_field: str, absent: list[str]) -> str:
        choices = f"There is no such field here. Choose from {', '.join(self._field_names)}."
        return super()._objection(unknown_field, absent) or choices


def letters_of(field: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", field).casefold()))


def _by_path(errors: Any, path: tuple[str, ...] = ()) -> Iterator[tuple[str, list[str]]]:
    if not isinstance(errors, Mapping):
        yield ".".join(path), [str(message) for message in errors]
        return
    for field, nested in errors.items():
        yield from _by_path(nested, path if field == "non_field_errors" else (*path, str(field)))
