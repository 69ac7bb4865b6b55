"""From the body of an upload to a dataset. The API only spools the body; a reader process does the rest."""

import asyncio
import errno
from collections.abc import AsyncGenerator, AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile

import pyarrow as pa
from fastapi import Request
from fastapi.concurrency import run_in_threadpool
from starlette.datastructures import Headers, UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser

from optimiser.data.dataset import Dataset, FileKind
from optimiser.data.reading import quotas, read_dataset
from optimiser.data.reading.formats.json_tables import JSON_LINES, JSON_START, is_dataset_json, nan_as_gap
from optimiser.errors import JobError
from optimiser.spec import AttributesJson
from optimiser.spec.base import Name
from optimiser.spec.reading import ReadOptions
from service.api.bodies import parse_json, refusing_job_errors, validate
from service.api.problems import Fault, Problem, ProblemError, unavailable, unprocessable
from service.api.schemas import dataset_model

Source = tuple[str, bytes]

_CHUNK_BYTES = 2**20


class UploadQuery(ReadOptions):
    """The query of an upload."""

    name: Name | None = None
    """The caller's own label. It also stands for the file name of a raw body, and so may name its asset."""
    kind: FileKind | None = None
    """What the values are; prices by default."""


@asynccontextmanager
async def spooled(request: Request) -> AsyncIterator[Path]:
    """The body in a temporary file."""
    try:
        with NamedTemporaryFile(prefix="evofolio-upload-") as spool:
            async for chunk in request.stream():
                await run_in_threadpool(spool.write, chunk)
            spool.flush()
            yield Path(spool.name)
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        raise unavailable("the disk of the API's temporary folder is full", error) from None


def read_upload(body: Path, content_type: str, query: UploadQuery) -> bytes | Problem:
    """The dataset in its stored form, or why there is none."""
    try:
        if content_type.lower().startswith("multipart/form-data"):
            sources = asyncio.run(_files_of(body, content_type))
        else:
            sources = [(query.name or "", body.read_bytes())]
        return _read(sources, query).to_bytes()
    except ProblemError as error:
        return error.problem
    finally:
        pa.default_memory_pool().release_unused()


async def _files_of(body: Path, content_type: str) -> list[Source]:
    async def chunks() -> AsyncGenerator[bytes, None]:
        with body.open("rb") as stream:
            while chunk := stream.read(_CHUNK_BYTES):
                yield chunk

    parser = MultiPartParser(Headers({"content-type": content_type}), chunks(), max_files=quotas.MAX_FILES)
    parser.spool_max_size = quotas.MAX_BYTES
    try:
        form = await parser.parse()
    except (MultiPartException, ValueError) as error:
        raise unprocessable("invalid_request", Fault.at([], f"the form cannot be read: {error}")) from None
    sources = []
    for field, part in form.multi_items():
        if not isinstance(part, UploadFile):
            detail = "this part is not a file; send name, kind and the overrides in the query"
            raise unprocessable("invalid_request", Fault.at([field], detail))
        sources.append((part.filename or field, await part.read()))
        await part.close()
    if not sources:
        raise unprocessable("invalid_request", Fault.at([], "the form holds no file"))
    # The parser drops an unfinished part without a word, and with it an asset.
    with body.open("rb") as stream:
        stream.seek(max(body.stat().st_size - 200, 0))
        if not stream.read().rstrip().endswith(b"--"):
            raise unprocessable("invalid_request", Fault.at([], "the form lacks its closing boundary"))
    return sources


def _read(sources: list[Source], query: UploadQuery) -> Dataset:
    overrides = query.model_dump(exclude={"name", "kind"})
    with refusing_job_errors(root="dataset"):
        try:
            dataset = read_dataset(*sources, kind=query.kind or "prices", **overrides)
        except JobError as error:
            if len(sources) == 1 and _lost_its_line_breaks(sources[0][1]):
                detail = f"{error.detail} The file is all one line: with curl, use --data-binary and not -d."
                raise unprocessable(error.code, Fault.at([], detail)) from None
            if error.field in UploadQuery.model_fields:
                raise unprocessable(error.code, Fault(detail=error.detail, parameter=error.field)) from None
            if len(sources) == 1:
                _point_at_json_faults(sources[0][1], query.kind)
            raise
    if query.kind not in (None, dataset.kind):
        detail = f"the query says {query.kind}, but the body has another kind"
        raise unprocessable("invalid_request", Fault(detail=detail, parameter="kind"))
    return dataset


def _lost_its_line_breaks(body: bytes) -> bool:
    is_text = bool(body) and b"\0" not in body and not JSON_START.match(body)
    return is_text and b"\n" not in body and b"\r" not in body


def _point_at_json_faults(body: bytes, kind: FileKind | None) -> None:
    """Dataset JSON is refused like any other JSON body, with a pointer to each bad field."""
    if (
        JSON_START.match(body)
        and not JSON_LINES.match(body)
        and is_dataset_json(document := parse_json(body, nan_as_gap))
    ):
        document = {"kind": kind or "prices"} | document
        validate(AttributesJson if document["kind"] == "attributes" else dataset_model(document), document)
