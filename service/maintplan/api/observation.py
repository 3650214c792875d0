"""Around every request: its id, its line in the log, its metrics, and an answer whatever was raised."""

import re
import time
from collections.abc import Callable
from uuid import uuid4

import structlog
from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from maintplan.api.access import HEALTH_PATHS
from maintplan.api.metrics import RequestMetrics
from maintplan.api.problems import failure_response, plain_problem
from maintplan.storage.failures import first_line

CALLERS_ID = re.compile(r"[A-Za-z0-9._:-]{1,128}")
POLLED_PATHS = (*HEALTH_PATHS, "/metrics")

log = structlog.get_logger()


class Observation:
    def __init__(self, app: ASGIApp, metrics: RequestMetrics, is_disk_full: Callable[[], bool]) -> None:
        self._app, self._metrics, self._is_disk_full = app, metrics, is_disk_full

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        given = Headers(scope=scope).get("x-request-id", "")
        request_id = given if CALLERS_ID.fullmatch(given) else uuid4().hex
        started, status, cause = time.perf_counter(), 0, {}

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", request_id.encode())]
            await send(message)

        with structlog.contextvars.bound_contextvars(request_id=request_id):
            try:
                await self._app(scope, receive, send_with_id)
            except ClientDisconnect:
                await plain_problem(400, "The request was cut off.")(scope, receive, send_with_id)
            except Exception as error:
                if status:
                    raise
                answer = failure_response(error, request_id, self._is_disk_full)
                if answer.status_code == 500:
                    log.exception("request raised an error")
                cause = {"cause": first_line(error)}
                await answer(scope, receive, send_with_id)
            finally:
                self._record(scope, status, time.perf_counter() - started, cause)

    def _record(self, scope: Scope, status: int, seconds: float, cause: dict[str, str]) -> None:
        route = scope.get("route")
        self._metrics.count(getattr(route, "operation_id", None) or getattr(route, "name", "none"), status, seconds)
        key = scope.get("state", {}).get("key")
        write = log.error if status >= 500 else log.debug if scope["path"] in POLLED_PATHS else log.info
        # Never the query or the headers, where a caller may have put a secret.
        write(
            "request",
            method=scope["method"],
            path=scope["path"][:300],
            status=status,
            seconds=round(seconds, 4),
            key_id=key and key.id,
            client=(scope.get("client") or [None])[0],
            **cause,
        )
