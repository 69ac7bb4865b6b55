"""The routes that read what a job produced. JSON is served as the worker stored it."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import HTMLResponse
from sqlalchemy import RowMapping

from optimiser.spec import (
    AccountsResult,
    CompareResult,
    Failure,
    FrontierResult,
    History,
    Job,
    RankResult,
    Result,
    RollingResult,
)
from service.api.backend import Backend, BackendDep
from service.api.problems import ProblemError
from service.api.result_csv import CsvTable, as_csv
from service.api.waiting import WaitDep
from service.report import CONTENT_SECURITY_POLICY

router = APIRouter(prefix="/v1/jobs", tags=["results"])

# Charts are drawn one at a time. Queueing here, reports hold none of the threads that other routes need.
_REPORTER = ThreadPoolExecutor(1, thread_name_prefix="report")


@router.get(
    "/{job_id}/result",
    response_model=Result | FrontierResult | RollingResult | CompareResult | RankResult | AccountsResult,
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


@router.get("/{job_id}/report", response_class=HTMLResponse)
async def get_report(backend: BackendDep, wait: WaitDep, job_id: str) -> HTMLResponse:
    """The result as one HTML page with charts, which works offline; 409 until the job has succeeded."""
    row = await wait.until_ended(job_id, lambda: backend.jobs.get(job_id))
    headers = wait.headers(row)
    if row["status"] != "succeeded":
        raise _no_result(row, headers)
    page = await asyncio.get_running_loop().run_in_executor(_REPORTER, _report, backend, row)
    headers |= {
        "Content-Security-Policy": f"{CONTENT_SECURITY_POLICY}; frame-ancestors 'none'",
        "Content-Disposition": f'inline; filename="{job_id}.html"',
        "X-Content-Type-Options": "nosniff",
    }
    return HTMLResponse(page, headers=headers)


def _report(backend: Backend, row: RowMapping) -> str:
    # Imported only now, as matplotlib would slow the API's start.
    from service.report.page import render_report

    result = backend.jobs.document(row["id"], "result")["result"]
    history = History.model_validate_json(backend.jobs.document(row["id"], "history")["history"] or "{}")
    return render_report(row["dataset_id"], Job.model_validate_json(row["request"]), result, history)


def _no_result(row: RowMapping, headers: dict[str, str]) -> ProblemError:
    if row["status"] == "failed":
        failure = Failure.model_validate_json(row["error"])
        detail = f"the job failed ({failure.code}): {failure.detail}"
        return ProblemError(409, "job_failed", detail, error=failure, headers=headers)
    if row["status"] == "cancelled":
        return ProblemError(409, "job_cancelled", "the job was cancelled and has no result", headers=headers)
    detail = f"the job is still {row['status']}; ask again, or wait for it with the header Prefer: wait=30"
    return ProblemError(409, "job_not_finished", detail, headers=headers)
