"""The route that describes the algorithms, from their own models."""

from functools import cache
from typing import Any

from fastapi import APIRouter

from optimiser.spec import ALGORITHMS, Job
from optimiser.spec.base import ResultModel
from service.api.schemas import Page

router = APIRouter(tags=["algorithms"])


class AlgorithmView(ResultModel):
    """An algorithm, and what it can be asked."""

    name: str
    """The value of `algorithm.name`."""
    description: str
    """How it searches."""
    default: bool
    """Whether a job that names no algorithm gets this one."""
    parameters: dict[str, dict[str, Any]]
    """The JSON Schema of each parameter, with its meaning and range."""
    defaults: dict[str, Any]
    """The value of each parameter that is left out."""
    objectives: list[str]
    """The values of `objective.name` that it takes."""
    risks: list[str]
    """The values of `objective.risk` that it takes."""
    constraints: list[str]
    """The fields of `constraints` that it keeps."""


@router.get("/v1/algorithms")
def list_algorithms() -> Page[AlgorithmView]:
    """Each algorithm's parameters, defaults, objectives and constraints."""
    return Page[AlgorithmView](items=[_describe(name) for name in ALGORITHMS], next_cursor=None)


@cache
def _describe(name: str) -> AlgorithmView:
    model = ALGORITHMS[name]
    schema = model.model_json_schema()
    return AlgorithmView(
        name=name,
        description=schema["description"],
        default=name == Job().algorithm.name,
        parameters={field: rules for field, rules in schema["properties"].items() if field != "name"},
        defaults=model(name=name).model_dump(mode="json", exclude={"name"}),
        objectives=list(model.objectives),
        risks=list(model.risks),
        constraints=list(model.constraints),
    )
