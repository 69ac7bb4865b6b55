"""What a job maximises or minimises."""

from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from optimiser.spec.base import Name, Number, RequestModel, field_error
from optimiser.spec.by_asset import ByAsset

ObjectiveName = Literal[
    "max_sharpe",
    "min_risk",
    "max_return_to_risk",
    "max_utility",
    "max_return",
    "max_information_ratio",
    "max_diversification",
    "risk_parity",
    "hierarchical_risk_parity",
]
RiskName = Literal[
    "variance",
    "semivariance",
    "cosemivariance",
    "cvar",
    "tracking_variance",
    "mad",
    "worst_loss",
    "cdar",
    "max_drawdown",
]
# These share out the risk by a rule, and search for nothing.
ALLOCATIONS = ("risk_parity", "hierarchical_risk_parity")

AnnualRate = Annotated[float, Field(ge=-1e6, le=1e6)]


Confidence = Annotated[float, Field(gt=0, lt=1)]
# The risks that each parameter belongs to.
_OWNERS = {"target": ("semivariance",), "confidence": ("cvar", "cdar")}


class RiskChoice(NamedTuple):
    """A risk with its parameters, wherever in the request it is chosen."""

    risk: str
    confidence: float | None = None
    target: float | None = None


def with_default_confidence(fields: object) -> object:
    if (
        isinstance(fields, dict)
        and fields.get("risk") in _OWNERS["confidence"]
        and fields.get("confidence") is None
    ):
        return fields | {"confidence": 0.95}
    return fields


def refuse_idle_parameters(choice: RiskChoice) -> None:
    for field, owners in _OWNERS.items():
        if getattr(choice, field) is not None and choice.risk not in owners:
            raise field_error(
                field, f"{field} belongs to {' or '.join(owners)} and would have no effect on {choice.risk}"
            )


class Objective(RequestModel):
    """The goal, with m the expected return per period, less costs, and r the risk-free rate per period."""

    name: ObjectiveName = "max_sharpe"
    """`max_sharpe`: (m - r) / sqrt(risk), with no root if the risk is not a square. `min_risk`: risk.
    `max_return_to_risk`: (m - r) / risk. `max_utility`: m - risk_aversion / 2 x risk. `max_return`: m.
    `max_information_ratio`: (m - the benchmark's expected return) / sqrt(tracking variance).
    `max_diversification`: the weighted sum of volatilities over the portfolio's. `risk_parity`: each asset's share of
    the variance is its budget. `hierarchical_risk_parity`: weights are split down a tree of correlations."""
    risk: RiskName = "variance"
    """The measure of risk, per period. `semivariance` counts the portfolio's shortfalls, and `cosemivariance`
    each asset's own; `cvar` is the mean of the worst losses; `tracking_variance` is the variance of the return
    less the benchmark's; `mad` is the mean absolute deviation; `worst_loss` is that of one period; `max_drawdown`
    is the largest summed fall from a peak, and `cdar` the mean of the worst such falls.
    All but `variance`, and tracking a benchmark's weights, need prices or returns."""
    target: AnnualRate | None = None
    """The return below which `semivariance` counts a shortfall, as a fraction per year; the mean if null."""
    confidence: Confidence | None = None
    """With `cvar` or `cdar`, the fraction of periods outside the tail; 0.95 if null."""
    benchmark: Name | None = None
    """With `tracking_variance`, the dataset's column to track. It means the same as `benchmark.series`."""
    risk_free_rate: AnnualRate = 0.0
    """The return of a riskless asset, as a fraction per year."""
    risk_aversion: Annotated[float, Field(ge=0, le=1e9)] | None = None
    """The price of risk in `max_utility`, with no unit; 1 if null."""
    budgets: ByAsset[Annotated[Number, Field(ge=0, le=1e12)]] | None = None
    """With `risk_parity`, each asset's share of the variance, by asset, in any unit; equal if null."""

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults(cls, fields: object) -> object:
        if not isinstance(fields, dict):
            return fields
        defaults = {"risk_aversion": 1.0} if fields.get("name") == "max_utility" else {}
        defaults_by_name = (
            {"risk": "tracking_variance"} if fields.get("name") == "max_information_ratio" else {}
        )
        filled = {
            name: value for name, value in (defaults | defaults_by_name).items() if fields.get(name) is None
        }
        return with_default_confidence(fields | filled)

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        refuse_idle_parameters(self.choice)
        for field, owner, chosen in (
            ("risk_aversion", "max_utility", self.name),
            ("benchmark", "tracking_variance", self.risk),
            ("budgets", "risk_parity", self.name),
        ):
            if getattr(self, field) is not None and chosen != owner:
                raise field_error(field, f"{field} belongs to {owner} and would have no effect on {chosen}")
        if self.name in ("max_diversification", *ALLOCATIONS) and self.risk != "variance":
            raise field_error("risk", f"{self.name} is defined on the variance, not {self.risk}")
        tracks = self.risk == "tracking_variance"
        if self.name == "max_information_ratio" and not tracks:
            raise field_error("risk", f"max_information_ratio divides by tracking_variance, not {self.risk}")
        if tracks and self.name not in ("min_risk", "max_utility", "max_information_ratio"):
            message = (
                f"tracking_variance goes with min_risk, max_utility or max_information_ratio, not {self.name}"
            )
            raise field_error("name", message)
        return self

    @property
    def choice(self) -> RiskChoice:
        return RiskChoice(self.risk, self.confidence, self.target)

    @property
    def is_ratio(self) -> bool:
        return self.name in (
            "max_sharpe",
            "max_return_to_risk",
            "max_information_ratio",
            "max_diversification",
        )

    @property
    def needs_means(self) -> bool:
        return self.name not in ("min_risk", "max_diversification", *ALLOCATIONS)

    @property
    def hurdle_name(self) -> str:
        """What a ratio's return must beat."""
        if self.name == "max_diversification":
            return "a weighted volatility of zero"
        return "the benchmark" if self.name == "max_information_ratio" else "the risk-free rate"

    @property
    def sense(self) -> int:
        """1 if a larger value is better, -1 if a smaller one is."""
        return -1 if self.name in ("min_risk", *ALLOCATIONS) else 1
