"""Corrections to the document that FastAPI generates, for its readers and for client generators."""

import json
import re
from typing import Any

from optimiser.spec import ALGORITHMS
from service.api.schemas import Page

Node = dict[str, Any]

_PATH_PARAMETERS = {
    "job_id": "The job's `id`, as its submission gave it.",
    "dataset_id": "The dataset's `id`, as its upload gave it.",
}
# What these leave out can depend on the job's kind, on a preset, or in a variant on the job's own algorithm.
_DEPENDENT_DEFAULTS = {"Objective", *(model.__name__ for model in ALGORITHMS.values())}


def tidied(generated: Node) -> Node:
    document: Node = json.loads(re.sub(r"Page(?:_|\[)(\w+?)View(?:_|\])", r"\1Page", json.dumps(generated)))
    for path in (*document["paths"].values(), *document["webhooks"].values()):
        for operation in path.values():
            _tidy_operation(operation)
    # FastAPI supposes that its own errors are sent, even by a webhook's receiver.
    schemas = {
        name: schema
        for name, schema in sorted(document["components"]["schemas"].items())
        if not name.endswith("ValidationError")
    }
    for name, schema in schemas.items():
        if name.endswith("Page"):
            schema["description"] = Page.__doc__
        for field in schema.get("properties", {}).values():
            _tidy_field(field, name in _DEPENDENT_DEFAULTS)
    # The job fills in both of a variant's fields before the variant is checked.
    del schemas["Variant"]["required"]
    schemas["JsonValue"] = {"title": "JsonValue", "description": "Any JSON value."}
    document["components"]["schemas"] = schemas
    return document


def _tidy_operation(operation: Node) -> None:
    operation["operationId"] = operation["summary"].lower().replace(" ", "_")
    operation["summary"] = operation["summary"].capitalize()
    operation["responses"].pop("422", None)
    for response in operation["responses"].values():
        for content in response.get("content", {}).values():
            content.get("schema", {}).pop("title", None)
    for parameter in operation.get("parameters", ()):
        if parameter["in"] == "path":
            parameter["description"] = _PATH_PARAMETERS[parameter["name"]]
        parameter["schema"] = _as_sent(parameter["schema"], parameter["in"])


def _as_sent(schema: Node, place: str) -> Node:
    """A parameter is left out and never null, and a header that may be repeated is still text."""
    schema = {key: value for key, value in schema.items() if key not in ("title", "description")}
    options = [option for option in schema.get("anyOf", ()) if option != {"type": "null"}]
    if len(options) == 1:
        del schema["anyOf"]
        schema |= options[0]
    return schema["items"] if place == "header" and schema.get("type") == "array" else schema


def _tidy_field(field: Node, default_depends: bool) -> None:
    """A generated client sends each `default` as if it had been chosen, and cannot build one that is a model."""
    field.pop("title", None)
    default = field.get("default")
    if default is None or isinstance(default, dict):
        field.pop("default", None)
    elif default_depends and "const" not in field:
        field["description"] += f" Default: `{json.dumps(field.pop('default'))}`."
