"""A job as the caller states it."""

from collections import Counter
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from optimiser.spec.algorithms import Algorithm
from optimiser.spec.algorithms.memetic import Memetic
from optimiser.spec.base import Name, RequestModel, field_error
from optimiser.spec.constraints import Constraints
from optimiser.spec.estimation import Estimation, Window
from optimiser.spec.objective import Objective


class Job(RequestModel):
    """Everything about a job but its dataset."""

    kind: Literal["optimise"] = "optimise"
    """What to compute."""
    universe: Annotated[list[Name], Field(min_length=1)] | None = None
    """The assets to choose from; all of the dataset's if null."""
    window: Window = Window()
    """The dates to estimate from."""
    estimation: Estimation = Estimation()
    """How prices become expected returns and risk."""
    objective: Objective = Objective()
    """What to maximise or minimise."""
    constraints: Constraints = Constraints()
    """The limits to keep."""
    algorithm: Algorithm = Memetic()
    """The search and its parameters."""
    reference: Name | None = None
    """The caller's own label."""

    @field_validator("universe")
    @classmethod
    def _each_once(cls, universe: list[str] | None) -> list[str] | None:
        repeated = [asset for asset, count in Counter(universe or ()).items() if count > 1]
        if repeated:
            raise ValueError(f"listed more than once: {', '.join(repeated[:10])}")
        return universe

    @model_validator(mode="after")
    def _can_be_held(self) -> Self:
        if self.estimation.valuation == "buy_and_hold":
            if self.objective.risk == "cosemivariance":
                message = (
                    "cosemivariance needs fixed weights, and buy_and_hold lets them drift; use semivariance"
                )
                raise field_error("objective.risk", message)
            if self.constraints.allow_short:
                message = (
                    "buy_and_hold is long only: with shorts the value can reach zero, and has no returns"
                )
                raise field_error("constraints.allow_short", message)
        return self
