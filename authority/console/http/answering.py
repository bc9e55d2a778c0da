"""What a thread does with a request that has arrived."""

import json
from collections.abc import Callable, Iterable
from typing import Any

import structlog
from gunicorn.http import wsgi
from gunicorn.http.errors import NoMoreData, ParseException

from authority.api.problems import CONTENT_TYPE, Problem, ProblemType
from authority.console.http.connection import ClientGone, Connection, Incomplete

log = structlog.get_logger()


def answer(
    connection: Connection, application: Any, config: Any, is_stopping: Callable[[], bool]
) -> None:
    try:
        request = next(connection.parser)
        response, environ = wsgi.create(
            request, connection, connection.peer, connection.server, config
        )
        environ["wsgi.multithread"] = True
        del environ["wsgi.file_wrapper"]  # `sendfile` would need the real socket.
        body = application(environ, response.start_response)
        try:
            if is_stopping() or not _skip_unread_body(connection):
                response.force_close()
            _write(connection, response, () if request.method == "HEAD" else body)
        finally:
            if hasattr(body, "close"):
                body.close()
    except (ParseException, NoMoreData, Incomplete, StopIteration) as error:
        # Gunicorn's own page and log would quote the request, and so a token.
        cause = type(error).__name__
        log.info("malformed request", cause=cause)
        detail = f"The request is malformed or its headers are too large ({cause})."
        _refuse(connection, Problem(ProblemType.INVALID_REQUEST, detail), "Bad Request")
    except Exception:
        log.exception("request failed")
        problem = Problem(ProblemType.INTERNAL_ERROR, "The server's log has the cause.")
        _refuse(connection, problem, "Internal Server Error")
    connection.end_request()
    connection.flush()


def _write(connection: Connection, response: Any, body: Iterable[bytes]) -> None:
    try:
        for part in body:
            response.write(part)
            connection.make_room()
        response.close()
        connection.is_reusable = not response.should_close()
    except Exception as error:
        if not isinstance(error, ClientGone):
            log.exception("an answer broke off")
        # Some of it may have left. Without its end, the client can tell that it is not whole.
        connection.unsent.clear()
        connection.is_reusable = False


def _skip_unread_body(connection: Connection) -> bool:
    """Say whether it is known where the next request starts."""
    try:
        return bool(connection.parser.finish_body()) and connection.is_reusable
    except (ParseException, OSError):
        return False


def _refuse(connection: Connection, problem: Problem, reason: str) -> None:
    body = json.dumps(problem.document())
    head = f"Content-Type: {CONTENT_TYPE}\r\nContent-Length: {len(body)}\r\nConnection: close"
    connection.unsent[:] = f"HTTP/1.1 {problem.status} {reason}\r\n{head}\r\n\r\n{body}".encode()
    connection.is_reusable = False
