"""A job as the caller states it."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, ValidatorFunctionWrapHandler, field_validator, model_validator

from optimiser.spec.algorithms import Algorithm
from optimiser.spec.algorithms.memetic import Memetic
from optimiser.spec.base import Name, Names, RequestModel, field_error
from optimiser.spec.benchmark import Benchmark
from optimiser.spec.constraints import Constraints
from optimiser.spec.dataset import AttributesJson
from optimiser.spec.estimation import Estimation, Window
from optimiser.spec.objective import Objective
from optimiser.spec.portfolio import Portfolio
from optimiser.spec.studies.accounts import Accounts, SharedPortfolio
from optimiser.spec.studies.compare import Compare, with_variants
from optimiser.spec.studies.frontier import Frontier, with_least_risk
from optimiser.spec.studies.rank import Rank
from optimiser.spec.studies.rolling import Rolling

STUDY_KINDS = ("frontier", "rolling", "compare", "rank", "accounts")
# Drifting weights have no forms, so buy_and_hold lists what it takes and refuses the rest.
_DRIFTING_OBJECTIVES = ("max_sharpe", "min_risk", "max_return_to_risk", "max_utility", "max_return")
_DRIFTING_RISKS = ("variance", "semivariance", "cvar", "tracking_variance")
_DRIFTING_LIMITS = {
    *("max_assets", "min_assets", "required", "min_weight", "max_weight", "bounds", "groups"),
    *("min_return", "max_volatility", "max_turnover"),
}
LIMITS_ON_TRADES = {
    *("max_turnover", "frozen", "no_buy", "no_sell", "max_trades"),
    *("max_trade", "max_trade_value", "min_trade", "min_trade_value"),
}
# Weights that were rounded for a report may sum to a little more than they should.
_ROUNDED_WEIGHTS = 1.05


class Job(RequestModel):
    """Everything about a job but its dataset."""

    kind: Literal["optimise", "evaluate", "frontier", "rolling", "compare", "rank", "accounts"] = "optimise"
    """What to compute: one portfolio; a report on the book in `portfolio`; or a study of many portfolios, which is
    set out in the section of that name."""
    universe: Annotated[Names, Field(min_length=1)] | None = None
    """The assets to choose from; all of the dataset's if null."""
    attributes: (
        Name | AttributesJson | Annotated[list[Name | AttributesJson], Field(max_length=20)] | None
    ) = None
    """Facts about the assets, whose columns other fields may name: a dataset's id, a table, or a list of them."""
    window: Window = Window()
    """The dates to estimate from."""
    estimation: Estimation = Estimation()
    """How to estimate expected returns and risk from the data."""
    objective: Objective = Objective()
    """What to maximise or minimise."""
    constraints: Constraints = Constraints()
    """The limits to keep."""
    relax: Annotated[Names, Field(max_length=20)] = []
    """Paths of limits that may give way if they must, the least important first: `constraints.max_turnover`."""
    benchmark: Benchmark | None = None
    """What tracking and the active limits are measured against."""
    portfolio: Portfolio | None = None
    """What is held now, and what trading costs."""
    algorithm: Algorithm = Memetic()
    """The search and its parameters."""
    rank: Rank | None = None
    """The subsets and criteria of a `rank` study."""
    rolling: Rolling | None = None
    """The windows of a rolling study."""
    frontier: Frontier | None = None
    """With kind `frontier`, the returns at which to find the least risk."""
    compare: Compare | None = None
    """With kind `compare`, the algorithms to run and how often."""
    accounts: Accounts | None = None
    """With kind `accounts`, the books to which the rest of the job is applied."""
    study_time_limit: Annotated[float, Field(gt=0, le=1e7)] | None = None
    """Seconds for a whole study, from when it starts. Members that have not ended by then fail with `out_of_time`."""
    reference: Name | None = None
    """The caller's own label."""

    @model_validator(mode="before")
    @classmethod
    def _study_has_its_section(cls, fields: object) -> object:
        if not isinstance(fields, dict):
            return fields
        kind = fields.get("kind", "optimise")
        for section in STUDY_KINDS:
            if section != kind and fields.get(section) is not None:
                raise field_error(section, f"this section needs kind {section}, and the job's kind is {kind}")
        if kind in STUDY_KINDS and fields.get(kind) is None:
            fields = fields | {kind: {}}
        if kind == "frontier":
            return with_least_risk(fields)
        return with_variants(fields) if kind == "compare" else fields

    @model_validator(mode="before")
    @classmethod
    def _rank_maximises_utility(cls, fields: object) -> object:
        if isinstance(fields, dict) and fields.get("kind") == "rank":
            objective = fields.get("objective", {})
            if isinstance(objective, dict):
                return fields | {"objective": {"name": "max_utility"} | objective}
        return fields

    @field_validator("portfolio", mode="wrap")
    @classmethod
    def _books_complete_it(
        cls, given: Any, as_usual: ValidatorFunctionWrapHandler, info: ValidationInfo
    ) -> Any:
        is_shared = info.data.get("kind") == "accounts" and isinstance(given, dict | SharedPortfolio)
        return SharedPortfolio.model_validate(given) if is_shared else as_usual(given)

    @field_validator("study_time_limit")
    @classmethod
    def _limits_a_study(cls, seconds: float | None, info: ValidationInfo) -> float | None:
        if seconds is not None and info.data.get("kind") in ("optimise", "evaluate"):
            raise ValueError("this is for a study; one optimisation takes algorithm.time_limit")
        return seconds

    @property
    def benchmark_series(self) -> str | None:
        return self.objective.benchmark or (self.benchmark.series if self.benchmark else None)

    @model_validator(mode="after")
    def _has_a_start(self) -> Self:
        if self.kind == "accounts":
            return self  # Each account is checked as a job of its own.
        book, stated = self.portfolio, self.constraints.stated
        if book is None:
            if self.kind == "evaluate":
                raise field_error("portfolio", "evaluate needs portfolio: the book to report on")
            for name in sorted(LIMITS_ON_TRADES.intersection(stated)):
                raise field_error(f"constraints.{name}", f"{name} needs portfolio: what is held now")
            return self
        in_money = [f"constraints.{name}" for name in stated if name.endswith("_value")]
        for path in in_money + ["portfolio.fixed_fee"] * bool(book.fixed_fee):
            if book.value is None and not book.wants_orders:
                raise field_error(path, "this is in money, so it needs portfolio.value, or holdings and cash")
        if fault := self.excess_of_weights():
            raise field_error("portfolio.weights", fault)
        return self

    def excess_of_weights(self) -> str | None:
        weights = self.portfolio and self.portfolio.weights
        total = sum(weights.values()) if isinstance(weights, dict) else 0.0
        # A book that may be levered drifts further.
        if self.constraints.invested[1] > 1 or self.kind == "evaluate" or total <= _ROUNDED_WEIGHTS:
            return None
        return f"the weights sum to {total:g}, but are fractions of the portfolio: write 25% as 0.25"

    @model_validator(mode="after")
    def _has_its_benchmark(self) -> Self:
        constraints, benchmark = self.constraints, self.benchmark
        if benchmark and self.objective.benchmark not in (None, benchmark.series):
            raise field_error("objective.benchmark", "give the benchmark once: here, or in benchmark")
        if not benchmark and not self.objective.benchmark:
            if self.estimation.mean == "equilibrium":
                raise field_error("estimation.mean", "equilibrium needs a benchmark, to stand for the market")
            if self.objective.risk == "tracking_variance":
                raise field_error("objective.benchmark", "tracking_variance needs a benchmark to track")
            if constraints.max_tracking_error is not None:
                raise field_error("constraints.max_tracking_error", "max_tracking_error needs a benchmark")
            if any(limit.risk == "tracking_variance" for limit in constraints.risk_limits):
                raise field_error("constraints.risk_limits", "tracking_variance needs a benchmark to track")
        if not benchmark or benchmark.weights is None:
            for name in ("groups", "group_by", "exposures"):
                for place, part in enumerate(getattr(constraints, name)):
                    if part.active:
                        raise field_error(
                            f"constraints.{name}.{place}.active", "active needs benchmark.weights"
                        )
            if constraints.max_active_weight is not None:
                raise field_error(
                    "constraints.max_active_weight", "max_active_weight needs benchmark.weights"
                )
        if self.relax and self.kind == "evaluate":
            raise field_error(
                "relax", "evaluate reports breaches and searches for nothing, so relax would have no effect"
            )
        return self

    @model_validator(mode="after")
    def _can_be_held(self) -> Self:
        if self.estimation.valuation == "buy_and_hold":
            if self.objective.risk not in _DRIFTING_RISKS:
                message = (
                    f"{self.objective.risk} needs fixed weights, which buy_and_hold lacks; use semivariance"
                )
                raise field_error("objective.risk", message)
            if self.constraints.allow_short:
                message = (
                    "buy_and_hold is long only: with shorts the value can reach zero, and has no returns"
                )
                raise field_error("constraints.allow_short", message)
            if others := [name for name in self.constraints.stated if name not in _DRIFTING_LIMITS]:
                raise field_error(f"constraints.{others[0]}", f"buy_and_hold cannot keep {others[0]}")
            if self.benchmark and self.benchmark.weights is not None:
                raise field_error("benchmark.weights", "buy_and_hold can track only a series")
            if self.objective.name not in _DRIFTING_OBJECTIVES:
                raise field_error("objective.name", f"buy_and_hold does not take {self.objective.name}")
            if isinstance(self.algorithm, Memetic) and self.algorithm.prove:
                message = "buy_and_hold is not convex, so there is no bound for prove to tighten"
                raise field_error("algorithm.prove", message)
        return self
