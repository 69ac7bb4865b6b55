"""Every error as an RFC 9457 problem with a stable `code`."""

import json
import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from psycopg.errors import UndefinedColumn, UndefinedTable
from sqlalchemy.exc import ProgrammingError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from optimiser.spec import Failure
from optimiser.spec.base import ResultModel
from service.logs import request_id
from service.store.database import OUTAGES, refusal_of_writes
from service.store.errors import DatasetInUseError, NotFoundError

logger = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
RETRY_SOON = {"Retry-After": "1"}
_MOST_IN_DETAIL = 3


class Fault(ResultModel):
    """One thing wrong with a request."""

    detail: str
    """What is wrong."""
    pointer: str | None = None
    """Where in the body, as a JSON Pointer such as `/constraints/max_assets`. Empty for the whole body."""
    field: str | None = None
    """The same as a dotted path, such as `constraints.max_assets`."""
    parameter: str | None = None
    """The query parameter or header at fault."""

    @classmethod
    def at(cls, path: Sequence[str | int], detail: str) -> "Fault":
        steps = [str(step) for step in path]
        pointer = "".join("/" + step.replace("~", "~0").replace("/", "~1") for step in steps)
        return cls(detail=detail, pointer=pointer, field=".".join(steps) or None)


class Problem(ResultModel):
    """An error, after RFC 9457."""

    type: str = "about:blank"
    """Always `about:blank`: tell problems apart by `code`."""
    title: str
    """The name of the HTTP status."""
    status: int
    """The HTTP status."""
    code: str
    """A stable name for the cause."""
    detail: str
    """What went wrong, and what to change."""
    errors: list[Fault] | None = None
    """With a 422, each thing that is wrong."""
    error: Failure | None = None
    """With `job_failed`, the job's own error."""
    request_id: str | None = None
    """The same as the header `X-Request-ID`. The API's log has it too."""


class ProblemError(Exception):
    """Raise it anywhere in a route to answer with a problem."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        *,
        errors: list[Fault] | None = None,
        error: Failure | None = None,
        headers: Mapping[str, str] | None = None,
    ) -> None:
        super().__init__(detail)
        title = HTTPStatus(status).phrase
        self.problem = Problem(
            title=title, status=status, code=code, detail=detail, errors=errors, error=error
        )
        self.headers = headers

    def response(self) -> Response:
        # The standard encoder, since it can escape a lone surrogate quoted from the request.
        problem = self.problem.model_copy(update={"request_id": request_id.get()})
        body = json.dumps(problem.model_dump(exclude_none=True))
        return Response(body, self.problem.status, self.headers, MEDIA_TYPE)


def unprocessable(code: str, *faults: Fault) -> ProblemError:
    """A 422 whose `detail` alone is enough for a caller who logs nothing else."""
    lines = [
        f"{place}: {fault.detail}" if (place := fault.field or fault.parameter) else fault.detail
        for fault in faults[:_MOST_IN_DETAIL]
    ]
    if len(faults) > _MOST_IN_DETAIL:
        lines.append("and more, listed under errors")
    return ProblemError(422, code, "; ".join(lines), errors=list(faults))


_HANDLED = (
    ProblemError,
    NotFoundError,
    DatasetInUseError,
    RequestValidationError,
    HTTPException,
    ClientDisconnect,
    ProgrammingError,
    *OUTAGES,
)


def not_migrated() -> ProblemError:
    detail = "the database's schema is missing or out of date; run evofolio migrate"
    return ProblemError(503, "not_migrated", detail, headers=RETRY_SOON)


def unavailable(cause: str, error: Exception) -> ProblemError:
    logger.warning("A request is refused, as %s: %s", cause, error)
    return ProblemError(503, "unavailable", f"{cause}; try again shortly", headers=RETRY_SOON)


def as_problem(request: Request, error: Exception) -> ProblemError:
    match error:
        case ProblemError():
            return error
        case NotFoundError():
            return ProblemError(404, f"{error.resource}_not_found", str(error))
        case DatasetInUseError():
            return ProblemError(409, "dataset_in_use", str(error))
        case RequestValidationError():
            faults = [Fault(detail=each["msg"], parameter=str(each["loc"][1])) for each in error.errors()]
            return unprocessable("invalid_request", *faults)
        case HTTPException():
            code = HTTPStatus(error.status_code).name.lower()
            detail = f"{request.method} {request.url.path}: {error.detail}"
            return ProblemError(error.status_code, code, detail, headers=error.headers)
        case ClientDisconnect():
            return ProblemError(400, "bad_request", "the connection closed before the body was complete")
        case ProgrammingError(orig=UndefinedTable() | UndefinedColumn()):
            return not_migrated()
        case _ if isinstance(error, OUTAGES):
            return unavailable(refusal_of_writes(error) or "the database is out of reach", error)
        case _:
            if isinstance(error, _HANDLED):
                logger.error("The request met a fault in evofolio", exc_info=error)
            return ProblemError(500, "internal", "a fault in evofolio; the API's log has the details")


def answer_errors_with_problems(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        return as_problem(request, error).response()

    # What arrives only as `Exception` is raised again afterwards, and the server logs it.
    for kind in (*_HANDLED, Exception):
        app.add_exception_handler(kind, handle)
