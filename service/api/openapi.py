"""The parts of the OpenAPI document that FastAPI cannot see: bodies read as bytes, problems, and prose."""

from typing import Any

from pydantic.json_schema import models_json_schema

from service.api import examples
from service.api.problems import MEDIA_TYPE, Problem
from service.api.schemas import JobRequest

_REFERENCE = "#/components/schemas/{model}"
_FILE = {"type": "string", "format": "binary"}

DESCRIPTION = """\
Upload prices, submit a job, wait for it, and read its result.

To try it, open `POST /v1/jobs`, pick an example and execute it: each carries its own small dataset. Then give
the answer's `id` to `GET /v1/jobs/{job_id}/result`.

Rates in a request are fractions per year, so 0.02 is 2%. Weights are fractions of the portfolio, and times are
in UTC. Unknown fields are refused. Every error is an RFC 9457 problem with a stable `code`."""

TAGS = [
    {"name": name, "description": description}
    for name, description in {
        "datasets": "Prices, returns, moments, factor models or attributes, stored once for any number of jobs.",
        "jobs": "Submit an optimisation or a study, watch it, and end it.",
        "results": "What a job produced.",
        "algorithms": "The searches that a job can ask for.",
        "webhooks": "Signed messages when a job ends.",
        "health": "For probes and monitoring.",
    }.items()
]


def _schema_of(model: str) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=model)}


def _body(description: str, content: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"description": description, "required": True, "content": content}}


JOB_BODY = _body(
    "The job. Only `dataset` is required.",
    {"application/json": {"schema": _schema_of("JobRequest"), "examples": examples.JOBS}},
)

_FORM = {
    "title": "DatasetFiles",
    "description": "A form with one file or several.",
    "type": "object",
    "required": ["files"],
    "properties": {
        "files": {"type": "array", "items": _FILE, "description": "Files to join by date into one dataset."}
    },
}
DATASET_BODY = _body(
    "A dataset as JSON, one file under any content type (CSV, Excel, Parquet, a zip), or several in a form.",
    {
        "application/json": {
            "schema": {
                "anyOf": [
                    _schema_of(form)
                    for form in ("SeriesJson", "MomentsJson", "FactorModelJson", "AttributesJson")
                ]
            },
            "examples": examples.JSON_DATASETS,
        },
        "application/octet-stream": {"schema": _FILE, "examples": examples.CSV_DATASETS},
        "multipart/form-data": {"schema": _schema_of("DatasetFiles")},
    },
)

PROBLEM_RESPONSES: dict[int | str, dict[str, Any]] = {
    statuses: {"description": description, "content": {MEDIA_TYPE: {"schema": _schema_of("Problem")}}}
    for statuses, description in [("4XX", "The request was refused."), ("5XX", "The service failed.")]
}


def add_missing_schemas(document: dict[str, Any]) -> dict[str, Any]:
    _, schemas = models_json_schema(
        [(JobRequest, "validation"), (Problem, "validation")], ref_template=_REFERENCE
    )
    known = document["components"]["schemas"]
    document["components"]["schemas"] = schemas["$defs"] | known | {"DatasetFiles": _FORM}
    return document
