"""Posting to the middleware and the event sink. Anything but a 2xx is a failure."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from cloudevents.core.bindings.http import to_binary_event
from cloudevents.core.v1.event import CloudEvent

from authority.jobs.queue import JobFailed
from authority.outbound import HttpClient, OutboundError, Response


class EventDestination(Protocol):
    def post_event(self, event: CloudEvent) -> None: ...


@dataclass(frozen=True)
class Destination:
    # Errors name the setting and never its URL, which may hold a password.
    setting: str
    url: str = field(repr=False)
    client: HttpClient

    def post(self, body: bytes, headers: Mapping[str, str]) -> Response:
        try:
            response = self.client.post(self.url, body, headers=headers)
        except OutboundError as error:
            raise self.failure(str(error)) from None
        if not 200 <= response.status < 300:
            raise self.failure(f"It answered with the status {response.status}")
        return response

    def post_event(self, event: CloudEvent) -> None:
        message = to_binary_event(event)
        self.post(message.body, message.headers)

    def failure(self, cause: str) -> JobFailed:
        return JobFailed(f"{self.setting}: {cause}.")
