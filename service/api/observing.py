"""Each request's id, its line in the log, and its duration in the metrics."""

import re
import secrets
from http import HTTPMethod
from time import perf_counter

from prometheus_client import Histogram
from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.logs import JOB_ID, log_activity, request_id

_USABLE_ID = re.compile(r"[\w.:=+/@-]{1,128}", re.ASCII)
_PROBES = ("/healthz", "/readyz", "/metrics")
# By nginx's convention, the status of a request that ended without an answer.
_UNANSWERED = 499


class ObserveRequests:
    """Goes outside all other middleware, so that refusals and 500s are seen too."""

    def __init__(self, app: ASGIApp, durations: Histogram) -> None:
        self._app, self._durations = app, durations

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        given = Headers(scope=scope).get("x-request-id", "")
        identifier = given if _USABLE_ID.fullmatch(given) else f"req_{secrets.token_hex(12)}"
        # Never reset: each request has a task of its own, and the server logs a fault after this returns.
        request_id.set(identifier)
        started, status, location = perf_counter(), _UNANSWERED, ""

        async def send_with_id(message: Message) -> None:
            nonlocal status, location
            if message["type"] == "http.response.start":
                message["headers"] = [*message.get("headers", ()), (b"x-request-id", identifier.encode())]
                status, location = message["status"], Headers(raw=message["headers"]).get("location", "")
            await send(message)

        try:
            await self._app(scope, receive, send_with_id)
        finally:
            self._record(scope, status, location, perf_counter() - started)

    def _record(self, scope: Scope, status: int, location: str, seconds: float) -> None:
        # Neither the path nor a made-up method is kept: callers must not be able to add labels or log text.
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "OTHER"
        self._durations.labels(method, route, status).observe(seconds)
        if route in _PROBES and status == 200:
            return
        job = JOB_ID.search(location or scope["path"])
        log_activity(
            "Request ended",
            method=method,
            route=route,
            status=status,
            seconds=round(seconds, 4),
            job_id=job[0] if job else None,
        )
