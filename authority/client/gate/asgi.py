"""The little of ASGI that the gate and its middleware share."""

from collections.abc import Awaitable, Callable, MutableMapping
from typing import Any

from authority.client.gate.decisions import Headers

Scope = MutableMapping[str, Any]
Message = MutableMapping[str, Any]
Receive = Callable[[], Awaitable[Message]]
Send = Callable[[Message], Awaitable[None]]
Application = Callable[[Scope, Receive, Send], Awaitable[None]]


def authorization_of(scope: Scope) -> bytes:
    """Repeated headers are joined, as WSGI servers join them, and then make no valid token."""
    return b",".join([value for name, value in scope["headers"] if name == b"authorization"])


async def respond(send: Send, status: int, headers: Headers, body: bytes) -> None:
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})
