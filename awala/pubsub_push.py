"""A push from Google Pub/Sub: a CloudEvent's attributes and data, in an envelope of JSON."""

from dataclasses import dataclass, field
from typing import Any, Self

from authority.api.bodies import parse_json_object
from authority.api.problems import Problem, ProblemType, checking
from authority.api.schema import STRING
from authority.veraid import decode_base64

PUSH_TYPE = "application/json"
PUSH_SCHEMA = {
    "type": "object",
    "description": "A push from Google Pub/Sub.",
    "required": ["message"],
    "properties": {
        "message": {
            "type": "object",
            "properties": {
                "messageId": STRING,
                "data": {**STRING, "format": "byte"},
                "attributes": {"type": "object", "additionalProperties": STRING},
            },
        }
    },
}


@dataclass(frozen=True)
class Push:
    message: dict[str, Any] = field(repr=False)

    @classmethod
    def parse(cls, body: bytes) -> Self:
        if isinstance(message := parse_json_object(body).get("message"), dict):
            return cls(message)
        detail = f"Only a Pub/Sub push, with a `message`, is sent as {PUSH_TYPE}."
        raise Problem(ProblemType.MALFORMED_AWALA_MESSAGE, detail)

    @property
    def id(self) -> str:
        return _text(self.message.get("messageId"))[:64]

    @property
    def content_type(self) -> str:
        return self._attribute("datacontenttype").partition(";")[0].strip()

    @property
    def event_headers(self) -> dict[str, str]:
        """What the same event would have had over HTTP, as far as we read it."""
        names = ("specversion", "type", "source")
        # Over HTTP the values are percent-encoded.
        given = {f"ce-{name}": self._attribute(name).replace("%", "%25") for name in names}
        return {**given, "ce-id": self.id}

    @property
    def data(self) -> bytes:
        with checking("message.data"):
            return decode_base64(_text(self.message.get("data")))

    def _attribute(self, name: str) -> str:
        attributes = self.message.get("attributes")
        return _text(attributes.get(name)) if isinstance(attributes, dict) else ""


def _text(value: object) -> str:
    return value if isinstance(value, str) else ""
