"""The parts of the OpenAPI document that FastAPI cannot see: bodies read as bytes, and problems."""

from typing import Any

from pydantic.json_schema import models_json_schema

from service.api.problems import MEDIA_TYPE, Problem
from service.api.schemas import JobRequest

_REFERENCE = "#/components/schemas/{model}"
_FILE = {"type": "string", "format": "binary"}


def _schema_of(model: str) -> dict[str, str]:
    return {"$ref": _REFERENCE.format(model=model)}


def _body(content: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": content}}


_EXAMPLE_MOMENTS = {
    "kind": "moments",
    "assets": ["A", "B", "C"],
    "mean": [0.06, 0.1, 0.08],
    "covariance": [[0.04, 0.01, 0.0], [0.01, 0.09, 0.02], [0.0, 0.02, 0.0625]],
}

JOB_BODY = _body(
    {
        "application/json": {
            "schema": _schema_of("JobRequest"),
            "example": {"dataset": _EXAMPLE_MOMENTS, "constraints": {"max_assets": 2}},
        }
    }
)

DATASET_BODY = _body(
    {
        "application/json": {
            "schema": {"anyOf": [_schema_of("SeriesJson"), _schema_of("MomentsJson")]},
            "example": _EXAMPLE_MOMENTS,
        },
        "application/octet-stream": {"schema": _FILE},
        "multipart/form-data": {
            "schema": {"type": "object", "properties": {"files": {"type": "array", "items": _FILE}}}
        },
    }
)

PROBLEM_RESPONSES: dict[int | str, dict[str, Any]] = {
    statuses: {"description": description, "content": {MEDIA_TYPE: {"schema": _schema_of("Problem")}}}
    for statuses, description in [("4XX", "The request was refused."), ("5XX", "The service failed.")]
}


def add_missing_schemas(document: dict[str, Any]) -> dict[str, Any]:
    _, schemas = models_json_schema(
        [(JobRequest, "validation"), (Problem, "validation")], ref_template=_REFERENCE
    )
    document["components"]["schemas"] = schemas["$defs"] | document["components"]["schemas"]
    return document
