"""The request and result of a `frontier` study."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, Strict, model_validator

from optimiser.spec.base import RequestModel, field_error
from optimiser.spec.objective import AnnualRate
from optimiser.spec.studies.base import MOST_MEMBERS, Member, StudyResult

_Returns = Annotated[list[Annotated[AnnualRate, Strict()]], Field(min_length=1, max_length=MOST_MEMBERS)]


class Frontier(RequestModel):
    """The least risk at or above each of several returns. Give `points` or `returns`."""

    points: Annotated[int, Field(ge=2, le=MOST_MEMBERS - 2)] | None = None
    """How many evenly spaced returns, from that of the least risk to the highest; 25 with no `returns`."""
    returns: _Returns | None = None
    """Least expected returns after costs, as fractions per year, in any order."""

    @model_validator(mode="before")
    @classmethod
    def _fill_points(cls, fields: object) -> object:
        if isinstance(fields, dict) and fields.get("points") is None and fields.get("returns") is None:
            return fields | {"points": 25}
        return fields

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if self.points is not None and self.returns is not None:
            raise field_error("points", "give points or returns, not both", self.points)
        return self


def with_least_risk(job: dict[str, Any]) -> dict[str, Any]:
    """A frontier job's fields, with the default objective replaced: it does not go with every risk."""
    objective = job.get("objective", {})
    if isinstance(objective, dict) and objective.get("name", "max_sharpe") == "max_sharpe":
        return job | {"objective": objective | {"name": "min_risk"}}
    return job


class FrontierPoint(Member):
    """The least risky portfolio found at or above one return."""

    target_return: float
    """The least expected return asked of it, as a fraction per year."""
    dominated: bool
    """Whether another point has no less return and no more risk, and is better in one. False if it failed."""


class FrontierResult(StudyResult):
    """An efficient frontier."""

    kind: Literal["frontier"]
    """The kind of study."""
    points: list[FrontierPoint]
    """By rising `target_return`."""
