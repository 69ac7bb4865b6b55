"""The most bytes that each route takes, whether the length is declared or the body comes in chunks."""

from starlette.datastructures import Headers
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from optimiser.data.reading import quotas
from service.api.problems import ProblemError

# Some clients send `{}` or an empty form where no body is wanted.
MOST_UNWANTED_BYTES = 64 * 2**10


def _unwanted(scope: Scope) -> str:
    """A file sent to a mistyped path gets this answer and never its 404, so it names the right paths."""
    return (
        f"{scope['method']} {scope['path']} takes no body. "
        "Check the URL: files go to POST /v1/datasets, and jobs to POST /v1/jobs."
    )


class LimitBodies:
    """Answers 413 as soon as a body is known to be too large."""

    def __init__(self, app: ASGIApp, job_megabytes: int) -> None:
        self._app, self._job_megabytes = app, job_megabytes

    def _limit_of(self, scope: Scope) -> tuple[int, str] | None:
        """The most bytes and the words of refusal, if the route takes a body."""
        match scope["method"], scope["path"].rstrip("/"):
            case "POST", "/v1/datasets":
                return quotas.MAX_BYTES, quotas.TOO_MANY_BYTES
            case "POST", "/v1/jobs" | "/v1/jobs/validate":
                detail = f"The job is larger than the limit of {self._job_megabytes} MiB."
                return self._job_megabytes * 2**20, f"{detail} Upload its dataset, and name it by id."
        return None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        own = self._limit_of(scope)
        most, detail = own or (MOST_UNWANTED_BYTES, _unwanted(scope))
        headers, received = Headers(scope=scope), 0

        def check(size: int) -> None:
            if size > most:
                raise ProblemError(413, "too_large", detail)

        async def receive_counted() -> Message:
            nonlocal received
            message = await receive()
            received += len(message.get("body", b""))
            check(received)
            return message

        try:
            check(int(headers.get("content-length", 0)))
            if own is None and "transfer-encoding" in headers:
                # No route will read this body, so it is measured here.
                while (await receive_counted()).get("more_body"):
                    pass
        except ProblemError as error:
            await error.response()(scope, receive, send)
        else:
            await self._app(scope, receive_counted, send)
