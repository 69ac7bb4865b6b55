"""The routes under /v1/datasets."""

import re
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile

from optimiser.data.dataset import Dataset, SeriesKind
from optimiser.data.reading import read_dataset
from optimiser.spec import DatasetJson
from optimiser.spec.base import Name
from service.api.backend import Backend, BackendDep
from service.api.bodies import parse_json, refusing_job_errors, validate
from service.api.openapi import DATASET_BODY
from service.api.parameters import DEFAULT_LIMIT, Cursor, Limit, before
from service.api.problems import Fault, unprocessable
from service.api.schemas import DatasetSummary, DatasetView, Page, dataset_model

router = APIRouter(prefix="/v1/datasets", tags=["datasets"])

Source = tuple[str, bytes]

# The content decides, since clients label JSON as a form and CSV as JSON.
_JSON_START = re.compile(rb'(?:\xef\xbb\xbf)?\s*(?:\{|\[\s*[\[\]{"])')


@router.post("", status_code=201, openapi_extra=DATASET_BODY)
async def create_dataset(
    request: Request,
    response: Response,
    backend: BackendDep,
    name: Annotated[Name | None, Query(description="The caller's own label.")] = None,
    kind: Annotated[SeriesKind | None, Query(description="What the values are; prices by default.")] = None,
) -> DatasetView:
    """Store a file, sent as the raw body or as multipart, or a dataset as JSON."""
    if request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        sources = await _files_of(request)
    else:
        sources = [(name or "", await request.body())]
    view = await run_in_threadpool(_create, backend, sources, name, kind)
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
    values = backend.datasets.load(dataset_id).to_json()
    return Response(values.model_dump_json(), media_type="application/json")


@router.delete("/{dataset_id}", status_code=204)
def delete_dataset(backend: BackendDep, dataset_id: str) -> None:
    """Refused while a queued or running job needs the dataset. Finished jobs keep their results."""
    backend.datasets.delete(dataset_id)


def store_dataset(backend: Backend, dataset: Dataset, name: str | None) -> DatasetView:
    """The answer describes this reading, though the same values may first have come in another form."""
    summary = DatasetSummary.model_validate(dataset, from_attributes=True)
    row = backend.datasets.add(dataset, summary.model_dump_json(), name)
    return DatasetView.model_validate(dict(row) | dict(summary))


async def _files_of(request: Request) -> list[Source]:
    sources = []
    async with request.form() as form:
        for field, part in form.multi_items():
            if not isinstance(part, UploadFile):
                detail = "this part is not a file; send name and kind in the query"
                raise unprocessable("invalid_request", Fault.at([field], detail))
            sources.append((part.filename or field, await part.read()))
    if not sources:
        raise unprocessable("invalid_request", Fault.at([], "the form holds no file"))
    return sources


def _create(
    backend: Backend, sources: list[Source], name: str | None, kind: SeriesKind | None
) -> DatasetView:
    with refusing_job_errors(root="dataset"):
        if len(sources) == 1 and _JSON_START.match(sources[0][1]):
            dataset = _from_json(sources[0][1], kind)
        else:
            dataset = read_dataset(*sources, kind=kind or "prices")
    return store_dataset(backend, dataset, name)


def _from_json(body: bytes, kind: SeriesKind | None) -> Dataset:
    document = parse_json(body)
    if not isinstance(document, dict):
        detail = "a JSON dataset is an object with dates, assets and values"
        raise unprocessable("invalid_request", Fault.at([], detail))
    if kind is not None and document.setdefault("kind", kind) != kind:
        detail = f"the query says {kind}, but the body has another kind"
        raise unprocessable("invalid_request", Fault(detail=detail, parameter="kind"))
    return Dataset.from_json(validate(dataset_model(document), document))
