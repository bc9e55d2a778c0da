"""The settings for Awala over Google Pub/Sub."""

import re
from dataclasses import dataclass

from authority.config import values
from authority.config.environment import Environment

OUTGOING_CHANNEL = "CE_CHANNEL_AWALA_OUTGOING_MESSAGES"

_PUBSUB = "GOOGLE-PUBSUB"
_HTTP = "CE-HTTP-BINARY"
_GOOGLE_ISSUER = "https://accounts.google.com"
_TOPIC = re.compile(r"(projects/[\w.:-]+/topics/)?[A-Za-z][\w.~+%-]{2,254}", re.ASCII)


@dataclass(frozen=True)
class PubSubConfig:
    is_transport: bool
    topic: str | None
    # Whose OIDC tokens `/awala` takes.
    service_account: str | None
    issuer: str

    @property
    def takes_pushes(self) -> bool:
        return self.is_transport or self.service_account is not None


def read_pubsub(env: Environment) -> PubSubConfig:
    is_transport = env.value("CE_TRANSPORT", values.choice((_HTTP, _PUBSUB)), _HTTP) == _PUBSUB
    return PubSubConfig(
        is_transport=is_transport,
        topic=env.optional(OUTGOING_CHANNEL, _topic) if is_transport else None,
        service_account=env.optional("AUTHORITY_AWALA_SERVICE_ACCOUNT", values.email),
        issuer=env.value("AUTHORITY_AWALA_ISSUER", _issuer, _GOOGLE_ISSUER),
    )


def _topic(text: str) -> str:
    if not _TOPIC.fullmatch(text):
        raise ValueError(
            "must be a topic, as NAME or projects/PROJECT/topics/NAME, "
            "since CE_TRANSPORT is google-pubsub"
        )
    return text


def _issuer(text: str) -> str:
    return _GOOGLE_ISSUER if text == "accounts.google.com" else values.url(text)
