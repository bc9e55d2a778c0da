"""Serializer fields for answers."""

import base64
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers
from rest_framework.serializers import CharField, Serializer

Output = Serializer[Any]


class Base64(CharField):
    def to_representation(self, value: Any) -> str:
        return base64.b64encode(value).decode()


class Link(CharField):
    """A path under the resource's own."""

    def __init__(self, suffix: str) -> None:
        super().__init__(source="path")
        self._suffix = suffix

    def to_representation(self, value: str) -> str:
        return f"{value}/{self._suffix}"


class NullIfBlank(CharField):
    def __init__(self, source: str | None = None) -> None:
        super().__init__(source=source, allow_null=True)

    def to_representation(self, value: Any) -> Any:
        return value or None


@extend_schema_field({"type": "object", "additionalProperties": True})
class Details(serializers.JSONField):
    """An object whose fields depend on its context."""
