"""The routes under /v1/datasets."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse

from optimiser.data.dataset import Dataset
from optimiser.spec import DatasetJson
from service.api.backend import Backend, BackendDep
from service.api.bodies import refusing_job_errors
from service.api.cursors import before
from service.api.dataset_json import json_pieces
from service.api.openapi import DATASET_BODY
from service.api.parameters import DEFAULT_LIMIT, Cursor, Limit
from service.api.problems import Problem, ProblemError
from service.api.schemas import DatasetView, Page, summary_of
from service.api.uploads import UploadQuery, read_upload, spooled

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])


@router.post("", status_code=201, openapi_extra=DATASET_BODY)
async def create_dataset(
    request: Request, response: Response, backend: BackendDep, query: Annotated[UploadQuery, Query()]
) -> DatasetView:
    """Store a file sent as the raw body, several sent as multipart, or a dataset as JSON."""
    async with spooled(request) as body:
        with refusing_job_errors():
            read = await backend.readers.run(
                read_upload, body, request.headers.get("content-type", ""), query
            )
    if isinstance(read, Problem):
        raise ProblemError(read.status, read.code, read.detail, errors=read.errors)
    view = await run_in_threadpool(store_dataset, backend, Dataset.from_bytes(read), query.name)
    response.headers["Location"] = f"{router.prefix}/{view.id}"
    return view


@router.get("")
def list_datasets(
    backend: BackendDep, cursor: Cursor = None, limit: Limit = DEFAULT_LIMIT
) -> Page[DatasetView]:
    """The stored datasets, newest first."""
    return Page[DatasetView].of(backend.datasets.page(before(cursor), limit), DatasetView.of)


@router.get("/{dataset_id}")
def get_dataset(backend: BackendDep, dataset_id: str) -> DatasetView:
    """What a dataset holds, and how it was read."""
    return DatasetView.of(backend.datasets.get(dataset_id))


@router.get("/{dataset_id}/values", response_model=DatasetJson)
def get_values(backend: BackendDep, dataset_id: str) -> Response:
    """The data as understood, in the JSON form that an upload may take."""
    return StreamingResponse(json_pieces(backend.datasets.load(dataset_id)), media_type="application/json")


@router.delete("/{dataset_id}", status_code=204)
def delete_dataset(backend: BackendDep, dataset_id: str) -> None:
    """Refused while a queued or running job needs the dataset. Finished jobs keep their results."""
    backend.datasets.delete(dataset_id)


def store_dataset(backend: Backend, dataset: Dataset, name: str | None) -> DatasetView:
    """The answer describes this reading, though the same values may first have come in another form."""
    summary = summary_of(dataset)
    row = backend.datasets.add(dataset, summary.model_dump_json(), name)
    return DatasetView.model_validate(dict(row) | dict(summary))
