"""From the bytes of a JSON body to a model, or to a 422. Slow for a large body, so call it in a thread."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from optimiser.data.reading.formats.json_tables import without_repeats
from optimiser.errors import JobError
from service.api.faults import faults_of, split_field
from service.api.problems import Fault, unprocessable

Model = TypeVar("Model", bound=BaseModel)


def parse_json(body: bytes, parse_constant: Callable[[str], Any] | None = None) -> Any:
    try:
        return json.loads(body, object_pairs_hook=without_repeats, parse_constant=parse_constant)
    except RecursionError:
        detail = "the body is nested too deeply"
    except UnicodeDecodeError:
        detail = "the body is not UTF-8 text; encode the JSON as UTF-8"
    except ValueError as error:
        detail = f"the body is not valid JSON: {error}" if body.strip() else "the body is empty; send JSON"
    raise unprocessable("invalid_json", Fault.at([], detail))


def validate(model: type[Model], document: Any) -> Model:
    try:
        return model.model_validate(document)
    except ValidationError as error:
        raise unprocessable("invalid_request", *faults_of(error, model, document)) from None


@contextmanager
def refusing_job_errors(document: Any = None, root: str | None = None) -> Iterator[None]:
    """Turn a `JobError` into a 422. `root` names the job's field that is the whole body, if one is."""
    try:
        yield
    except JobError as error:
        path = split_field(error.field, document)
        if path[:1] == [root]:
            del path[0]
        raise unprocessable(error.code, Fault.at(path, error.detail)) from None
