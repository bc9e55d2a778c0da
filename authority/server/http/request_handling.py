"""What a thread does with a request that has arrived."""

import json
from collections.abc import Callable, Iterable
from http import HTTPStatus
from typing import Any

import structlog

from authority.api.problems import CONTENT_TYPE, Problem, ProblemType
from authority.server.http.connection import ClientGone, Connection
from authority.server.http.environ import request_environ
from authority.server.http.response_writer import ResponseWriter

_BAD_HEAD = "The request is malformed or its headers are too large ({})."
_BAD_BODY = "The body is cut short or its chunks are malformed ({}). Send it again."

log = structlog.get_logger()


def answer(connection: Connection, application: Any, is_stopping: Callable[[], bool]) -> None:
    if fault := connection.reader.fault:
        log.info("malformed request", cause=fault)
        detail = _BAD_BODY if connection.reader.has_head else _BAD_HEAD
        _refuse(connection, Problem(ProblemType.INVALID_REQUEST, detail.format(fault)))
    else:
        _call(connection, application, is_stopping)
    connection.end_request()
    connection.flush()


def _call(connection: Connection, application: Any, is_stopping: Callable[[], bool]) -> None:
    writer = ResponseWriter(connection)
    try:
        body = application(request_environ(connection.reader, connection.environ), writer.start)
    except Exception:
        log.exception("request failed")
        problem = Problem(ProblemType.INTERNAL_ERROR, "The server's log has the cause.")
        _refuse(connection, problem)
        return
    connection.is_reusable = connection.reader.may_be_followed and not is_stopping()
    _send(connection, writer, body)


def _send(connection: Connection, writer: ResponseWriter, body: Iterable[bytes]) -> None:
    try:
        writer.send(body)
    except Exception as error:
        if not isinstance(error, ClientGone):
            log.exception("an answer broke off")
        # Some of it may have left. Without its end, the client can tell that it is not whole.
        connection.unsent.clear()
        connection.is_reusable = False
    finally:
        if hasattr(body, "close"):
            body.close()


def _refuse(connection: Connection, problem: Problem) -> None:
    body = json.dumps(problem.document()).encode()
    headers = [("Content-Type", CONTENT_TYPE), ("Content-Length", str(len(body)))]
    connection.is_reusable = False
    writer = ResponseWriter(connection)
    writer.start(f"{problem.status} {HTTPStatus(problem.status).phrase}", headers)
    writer.send([body])
