"""The routes that submit, watch and end jobs."""

from contextlib import suppress
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from sqlalchemy import RowMapping

from optimiser.spec import Job
from optimiser.spec.base import Name
from service.api.admission import admit, parse_job, too_many_jobs
from service.api.backend import Backend, BackendDep
from service.api.bodies import refusing_job_errors, validate
from service.api.cursors import before
from service.api.datasets import store_dataset
from service.api.idempotency import REPLAYED, IdempotencyKey, submit_once
from service.api.job_datasets import JobDatasets
from service.api.openapi import JOB_BODY
from service.api.parameters import DEFAULT_LIMIT, Cursor, Limit
from service.api.schemas import JobRequest, JobView, Page, ResolvedRequest
from service.api.waiting import WaitDep
from service.api.webhooks import admitted_url
from service.store.database import OUTAGES
from service.store.errors import NotFoundError, QueueFullError
from service.store.jobs import Idempotency, new_job_id
from service.store.tables import Status

router = APIRouter(prefix="/v1/jobs", tags=["jobs"])


@router.post("", status_code=202, openapi_extra=JOB_BODY)
async def submit_job(
    request: Request, response: Response, backend: BackendDep, wait: WaitDep, key: IdempotencyKey = None
) -> JobView:
    """Accept a job. It is stored before this answers, and will end whatever fails afterwards."""
    body, new_id = await request.body(), new_job_id()
    with backend.watcher.watch(new_id) as woken:
        row, replayed = await run_in_threadpool(_submit, backend, body, key, new_id)
    if replayed:
        response.headers.update(REPLAYED)
    job_id = row["id"]
    if wait.seconds:
        # The job is accepted, so the caller must learn its id even if the wait goes wrong.
        with suppress(NotFoundError, *OUTAGES):
            current = None if replayed or woken.is_set() else row
            row = await wait.until_ended(job_id, lambda: backend.jobs.get(job_id), current)
    response.headers.update(wait.headers(row) | {"Location": f"{router.prefix}/{job_id}"})
    return JobView.of(row)


@router.post("/validate", openapi_extra=JOB_BODY)
async def validate_job(request: Request, backend: BackendDep) -> ResolvedRequest:
    """The request as resolved, or the 422 that submitting it would give. Stores nothing."""
    return await run_in_threadpool(_validate, backend, await request.body())


@router.get("")
def list_jobs(
    backend: BackendDep,
    cursor: Cursor = None,
    limit: Limit = DEFAULT_LIMIT,
    status: Annotated[Status | None, Query(description="Only the jobs in this state.")] = None,
    reference: Annotated[Name | None, Query(description="Only the jobs with just this reference.")] = None,
) -> Page[JobView]:
    """The jobs, newest first."""
    return Page[JobView].of(backend.jobs.page(before(cursor), limit, status, reference), JobView.of)


@router.get("/{job_id}")
async def get_job(response: Response, backend: BackendDep, wait: WaitDep, job_id: str) -> JobView:
    """How a job stands. A failed job is still a 200."""
    row = await wait.until_ended(job_id, lambda: backend.jobs.get(job_id))
    response.headers.update(wait.headers(row))
    return JobView.of(row)


@router.post("/{job_id}/cancel")
def cancel_job(backend: BackendDep, job_id: str) -> JobView:
    """Stop a job. One that has already ended stays as it is, so read `status` in the answer."""
    return JobView.of(backend.jobs.cancel(job_id))


@router.delete("/{job_id}", status_code=204)
def delete_job(backend: BackendDep, job_id: str) -> None:
    """Remove a job with its result and history, stopping it if it is running."""
    backend.jobs.delete(job_id)


def _submit(backend: Backend, body: bytes, key: str | None, job_id: str) -> tuple[RowMapping, bool]:
    document = parse_job(body)
    return submit_once(backend.jobs, key, document, partial(_queue, backend, document, job_id))


def _queue(backend: Backend, document: Any, job_id: str, idempotency: Idempotency | None) -> RowMapping:
    settings = backend.settings
    most = settings.max_unfinished_jobs
    # The insert checks too. Only an inline dataset is costly enough to be worth asking first.
    if (
        isinstance(document, dict)
        and isinstance(document.get("dataset"), dict)
        and backend.jobs.is_full(most)
    ):
        raise too_many_jobs(most)
    datasets, job, webhook_url = _check(backend, document)
    for dataset in datasets.given_inline:
        store_dataset(backend, dataset, None)
    try:
        row = backend.jobs.add(
            datasets.main.id,
            job,
            settings.republish_seconds,
            idempotency,
            webhook_url,
            most,
            job_id,
            datasets.further_ids,
        )
    except QueueFullError:
        raise too_many_jobs(most) from None
    except NotFoundError as error:
        raise datasets.deleted_meanwhile(error) from None
    backend.dispatcher.wake()
    return row


def _validate(backend: Backend, body: bytes) -> ResolvedRequest:
    datasets, job, _ = _check(backend, parse_job(body))
    return ResolvedRequest(dataset=datasets.main.id, **dict(job))


def _check(backend: Backend, document: Any) -> tuple[JobDatasets, Job, str | None]:
    """The job's datasets, the resolved job, and where its webhook goes."""
    request = validate(JobRequest, document)
    job, webhook_url = request.job(), admitted_url(backend.settings, request.webhook_url)
    with refusing_job_errors(document):
        datasets = JobDatasets(backend.datasets, request.dataset, job)
        with backend.datasets.copying(datasets.main):
            return datasets, admit(datasets.main, datasets.further, job, backend.settings), webhook_url
