"""The routes that read what a job produced. JSON is served as the worker stored it."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import RowMapping

from optimiser.spec import CompareResult, Failure, FrontierResult, History, RankResult, Result, RollingResult
from service.api.backend import BackendDep
from service.api.problems import ProblemError
from service.api.tables import CsvTable, as_csv
from service.api.waiting import WaitDep

router = APIRouter(prefix="/v1/jobs", tags=["results"])


@router.get(
    "/{job_id}/result",
    response_model=Result | FrontierResult | RollingResult | CompareResult | RankResult,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
async def get_result(
    backend: BackendDep,
    wait: WaitDep,
    job_id: str,
    format: Annotated[Literal["json", "csv"], Query(description="`csv` gives one table.")] = "json",
    table: Annotated[
        CsvTable | None,
        Query(description="Which, for `csv`. Default: orders if the result has trades, else weights."),
    ] = None,
) -> Response:
    """The portfolio or study of a job that has succeeded, as often as asked; otherwise 409."""
    if table and format != "csv":
        raise ProblemError(422, "invalid_request", "table needs format=csv")
    row = await wait.until_ended(job_id, lambda: backend.jobs.document(job_id, "result"))
    headers = wait.headers(row)
    if row["status"] != "succeeded":
        raise _no_result(row, headers)
    if format == "json":
        return Response(row["result"], headers=headers, media_type="application/json")
    headers["Content-Disposition"] = f'attachment; filename="{job_id}.csv"'
    text = await run_in_threadpool(as_csv, row["result"], table)
    return Response(text, headers=headers, media_type="text/csv")


@router.get("/{job_id}/history", response_model=History)
def get_history(backend: BackendDep, job_id: str) -> Response:
    """How the search converged. While the job runs, this is the history so far. A study has none."""
    history = backend.jobs.document(job_id, "history")["history"] or History().model_dump_json()
    return Response(history, media_type="application/json")


def _no_result(row: RowMapping, headers: dict[str, str]) -> ProblemError:
    if row["status"] == "failed":
        failure = Failure.model_validate_json(row["error"])
        detail = f"the job failed ({failure.code}): {failure.detail}"
        return ProblemError(409, "job_failed", detail, error=failure, headers=headers)
    if row["status"] == "cancelled":
        return ProblemError(409, "job_cancelled", "the job was cancelled and has no result", headers=headers)
    detail = f"the job is still {row['status']}; ask again, or wait for it with the header Prefer: wait=30"
    return ProblemError(409, "job_not_finished", detail, headers=headers)
