"""WSGI and ASGI middleware that lets in only the callers whom a policy allows."""

import logging
import re
from collections.abc import Collection, Iterable
from http import HTTPStatus
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from authority.claim_conditions import matches_glob
from authority.client.bundles.policy import Policy
from authority.client.gate.asgi import Application, Receive, Scope, Send, authorization_of
from authority.client.gate.checking import Checker, logger
from authority.client.gate.decisions import Admission, Decision
from authority.veraid import InvalidValue

TOKEN_KEY = "veraid.token"  # noqa: S105 (the name of a key)

# Some servers and frameworks take other punctuation for a hyphen.
_OUR_HEADERS = re.compile(r"x[\W_]veraid[\W_]", re.IGNORECASE)
_POLICY_VIOLATION = 1008  # RFC 6455, section 7.4.1.


class _Middleware:
    def __init__(self, policy: Policy, exempt_paths: str | Collection[str]) -> None:
        self._checker = Checker(policy)
        self._exempt = (exempt_paths,) if isinstance(exempt_paths, str) else tuple(exempt_paths)
        if not all(isinstance(path, str) and path.startswith("/") for path in self._exempt):
            raise InvalidValue("An exempt path starts with a slash, as /healthz does.")

    def _is_exempt(self, path: str) -> bool:
        """The application might resolve /static/../admin, so no such path is exempt."""
        return ".." not in path and any(matches_glob(path or "/", each) for each in self._exempt)

    def _check(self, authorization: bytes) -> Decision:
        decision = self._checker.check(authorization)
        if logger.isEnabledFor(logging.INFO):
            logger.info("{%s}", decision.log_fields)
        return decision


class KlientoWsgiMiddleware(_Middleware):
    """The application finds a `KlientoToken` in `environ["veraid.token"]`.

    On an exempt path, such as `/healthz` or `/static/*`, it finds None there.
    """

    def __init__(
        self, app: WSGIApplication, policy: Policy, *, exempt_paths: str | Collection[str] = ()
    ) -> None:
        super().__init__(policy, exempt_paths)
        self.app = app

    def __call__(self, environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        for key in [key for key in environ if _OUR_HEADERS.match(key.removeprefix("HTTP_"))]:
            del environ[key]
        environ[TOKEN_KEY] = None
        path = environ.get("PATH_INFO", "").encode("latin-1").decode(errors="replace")
        if self._is_exempt(path):
            return self.app(environ, start_response)

        decision = self._check(environ.get("HTTP_AUTHORIZATION", "").encode("latin-1", "replace"))
        if not isinstance(decision, Admission):
            headers = [(name.decode().title(), value.decode()) for name, value in decision.headers]
            start_response(f"{decision.status} {HTTPStatus(decision.status).phrase}", headers)
            return [] if environ["REQUEST_METHOD"] == "HEAD" else [decision.body]
        environ[TOKEN_KEY] = decision.token
        for name, value in decision.identity_headers:
            environ[f"HTTP_{name.decode().upper().replace('-', '_')}"] = value.decode()
        return self.app(environ, start_response)


class KlientoAsgiMiddleware(_Middleware):
    """The application finds a `KlientoToken` in `scope["veraid.token"]`, for WebSockets too.

    On an exempt path, such as `/healthz` or `/static/*`, it finds None there.
    """

    def __init__(
        self, app: Application, policy: Policy, *, exempt_paths: str | Collection[str] = ()
    ) -> None:
        super().__init__(policy, exempt_paths)
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self.app(scope, receive, send)
        headers = [
            (name.lower(), value)
            for name, value in scope["headers"]
            if not _OUR_HEADERS.match(name.decode("latin-1"))
        ]
        scope = {**scope, "headers": headers, TOKEN_KEY: None}
        if self._is_exempt(_path_in_application(scope)):
            return await self.app(scope, receive, send)

        decision = self._check(authorization_of(scope))
        if not isinstance(decision, Admission):
            return await _refuse(decision, scope, receive, send)
        scope[TOKEN_KEY] = decision.token
        headers += decision.identity_headers
        return await self.app(scope, receive, send)


def _path_in_application(scope: Scope) -> str:
    """The path without the prefix at which the application is mounted, like WSGI's PATH_INFO."""
    path: str = scope["path"]
    root = scope.get("root_path", "").rstrip("/")
    return path.removeprefix(root) if f"{path}/".startswith(f"{root}/") else path


async def _refuse(decision: Decision, scope: Scope, receive: Receive, send: Send) -> None:
    kind = "http.response"
    if scope["type"] == "websocket":
        await receive()  # This is the request to connect.
        kind = "websocket.http.response"
        if kind not in (scope.get("extensions") or {}):
            # A server that cannot send our own answer turns this into a 403.
            return await send({"type": "websocket.close", "code": _POLICY_VIOLATION})
    # The headers are copied, because outer middleware may add to them in place.
    await send({"type": f"{kind}.start", "status": decision.status, "headers": [*decision.headers]})
    return await send({"type": f"{kind}.body", "body": decision.body})
