"""The request and result of a `compare` study."""

import json
import math
from collections import Counter
from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    Field,
    JsonValue,
    StringConstraints,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from optimiser.spec.algorithms import Algorithm
from optimiser.spec.base import Name, RequestModel, field_error
from optimiser.spec.studies.base import MOST_MEMBERS, Member, StudyResult

MOST_VARIANTS = 1000
# More than any algorithm has. Each is copied into every variant.
_MOST_PARAMETERS = 50

# Longer than a name, since a grid's label lists parameters.
_Label = Annotated[str, StringConstraints(min_length=1, max_length=1000, pattern=r"^[^\x00]*$")]
_Values = Annotated[list[JsonValue], Field(min_length=1, max_length=MOST_VARIANTS)]
_ALGORITHM: TypeAdapter[Algorithm] = TypeAdapter(Algorithm)


class Variant(RequestModel):
    """One algorithm with its parameters."""

    label: _Label
    """Its name in the result; the algorithm's if left out."""
    algorithm: Algorithm
    """What this leaves out comes from the job's `algorithm`: only `seed` and `time_limit` if `name` differs."""


class Compare(RequestModel):
    """Runs of one job over many seeds. Give `variants` or `grid`, or neither for the job's own algorithm."""

    variants: Annotated[list[Variant], Field(min_length=1, max_length=MOST_VARIANTS)] | None = None
    """The algorithms to compare."""
    grid: Annotated[dict[Name, _Values], Field(min_length=1, max_length=20)] | None = None
    """Values by parameter of the job's `algorithm`. The resolved request has each combination in `variants`."""
    runs: Annotated[int, Field(ge=1, le=MOST_MEMBERS)] = 10
    """Runs of each variant, with consecutive seeds from its own."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.variants is not None and self.grid is not None:
            raise field_error("grid", "give variants or grid, not both")
        if (count := math.prod(map(len, (self.grid or {}).values()))) > MOST_VARIANTS:
            raise field_error(
                "grid", f"the grid has {count:,} combinations, and the most is {MOST_VARIANTS:,}"
            )
        for name, values in (self.grid or {}).items():
            if len(set(map(_spelt, values))) < len(values):
                raise field_error(f"grid.{name}", "give each value only once", values)
        for label, count in Counter(variant.label for variant in self.variants or ()).items():
            if count > 1:
                raise field_error("variants", f"more than one variant has the label {label}")
        return self


def with_variants(job: dict[str, Any]) -> dict[str, Any]:
    """A compare job's fields, with every variant spelt out.

    This needs the algorithm as it was sent: once validated, what a preset implies looks like the caller's choice.
    Malformed fields are passed on, for the job's own validation to name.
    """
    section, base = _as_sent(job["compare"]), _as_sent(job.get("algorithm", {}))
    if not isinstance(section, dict) or not isinstance(base, dict) or len(base) > _MOST_PARAMETERS:
        return job
    base = {"name": "memetic"} | base
    variants = section.get("variants")
    if variants is None:
        try:
            grid = Compare.model_validate(section).grid
            _ALGORITHM.validate_python(base)
        except ValidationError:
            return job
        section, variants = section | {"grid": None}, _expand(grid, base) if grid else [{}]
    if isinstance(variants, list) and len(variants) <= MOST_VARIANTS:
        variants = [_complete(variant, base) for variant in variants]
    return job | {"compare": section | {"variants": variants}}


def _as_sent(section: object) -> Any:
    return section.model_dump(exclude_unset=True) if isinstance(section, BaseModel) else section


def _over(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    if own.get("name", base["name"]) == base["name"]:
        return base | own
    return {name: base[name] for name in ("seed", "time_limit") if name in base} | own


def _complete(variant: object, base: dict[str, Any]) -> object:
    if not isinstance(variant, dict) or not isinstance(own := variant.get("algorithm", {}), dict):
        return variant
    algorithm = _over(base, own)
    return {"label": algorithm["name"]} | variant | {"algorithm": algorithm}


def _expand(grid: dict[str, list[JsonValue]], base: dict[str, Any]) -> list[dict[str, Any]]:
    variants = []
    for values in product(*grid.values()):
        own = dict(zip(grid, values, strict=True))
        label = ", ".join(f"{name}={_spelt(value)}" for name, value in own.items())
        try:
            _ALGORITHM.validate_python(_over(base, own))
        except ValidationError as error:
            fault = error.errors()[0]
            # A fault's place starts with the algorithm's name, unless that is what is wrong.
            name, cause = str((*fault["loc"], "name", "name")[1]), fault["msg"].removeprefix("Value error, ")
            if fault["type"] == "extra_forbidden":
                cause = f"{fault['loc'][0]} has no such parameter"
            elif fault["type"] == "list_type":
                cause = "each value must itself be a list"
            path = f"compare.grid.{name}" if name in grid else "compare.grid"
            raise field_error(path, f"with {label[:300]}: {name}: {cause}") from None
        variants.append({"label": label, "algorithm": own})
    return variants


def _spelt(value: JsonValue) -> str:
    if isinstance(value, list):
        return "+".join(map(_spelt, value))
    return value if isinstance(value, str) else json.dumps(value)


class VariantResult(Member):
    """A variant's runs. `portfolio` is the best run's; with none, `error` is the first run's.

    Values are in the units of `objective.value`. Figures are over the runs that succeeded, and null with none.
    """

    label: str
    """Its name."""
    algorithm: Algorithm
    """Its parameters, with the first run's seed."""
    values: list[float | None]
    """Each run's value in the units of `objective.value`, by rising seed; null if it failed."""
    failed_runs: int
    """How many runs gave no portfolio."""
    best: float | None = None
    """The best value, in the units of `objective.value`: the least with `min_risk`, else the greatest."""
    mean: float | None = None
    """The mean value, in the units of `objective.value`."""
    worst: float | None = None
    """The worst value, in the units of `objective.value`."""
    std: float | None = None
    """The sample standard deviation of the values, in their units; null with fewer than two."""
    mean_generations: float | None = None
    """Generations in a run."""
    mean_evaluations: float | None = None
    """Portfolios evaluated in a run."""
    mean_seconds: float | None = None
    """Seconds of a run's search."""
    operators: dict[str, float] = {}
    """Each operator's mean share in making the winner, as a fraction, over the runs that report shares."""


class CompareResult(StudyResult):
    """Algorithms side by side."""

    kind: Literal["compare"]
    """The kind of study."""
    variants: list[VariantResult]
    """In the order asked for; in a grid, the last parameter changes fastest."""
