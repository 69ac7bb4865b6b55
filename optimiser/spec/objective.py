"""What a job maximises or minimises."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from optimiser.spec.base import Name, RequestModel, field_error

ObjectiveName = Literal["max_sharpe", "min_risk", "max_return_to_risk", "max_utility", "max_return"]
RiskName = Literal["variance", "semivariance", "cosemivariance", "cvar", "tracking_variance"]

AnnualRate = Annotated[float, Field(ge=-1e6, le=1e6)]


class Objective(RequestModel):
    """The goal, with m the expected return per period, less costs, and r the risk-free rate per period."""

    name: ObjectiveName = "max_sharpe"
    """`max_sharpe`: (m - r) / sqrt(risk), or (m - r) / risk with `cvar`. `min_risk`: risk.
    `max_return_to_risk`: (m - r) / risk. `max_utility`: m - risk_aversion / 2 x risk. `max_return`: m."""
    risk: RiskName = "variance"
    """The measure of risk, per period. `semivariance` counts the portfolio's shortfalls, and `cosemivariance`
    each asset's own; `cvar` is the mean of the worst losses; `tracking_variance` is the variance of the return
    less the benchmark's. All but `variance` need prices or returns."""
    target: AnnualRate | None = None
    """The return below which `semivariance` counts a shortfall, as a fraction per year; the mean if null."""
    confidence: Annotated[float, Field(gt=0, lt=1)] | None = None
    """With `cvar`, the fraction of periods outside the tail; 0.95 if null."""
    benchmark: Name | None = None
    """With `tracking_variance`, the dataset's column to track. It is left out of the universe."""
    risk_free_rate: AnnualRate = 0.0
    """The return of a riskless asset, as a fraction per year."""
    risk_aversion: Annotated[float, Field(ge=0, le=1e9)] | None = None
    """The price of risk in `max_utility`, with no unit; 1 if null."""

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults(cls, fields: object) -> object:
        if not isinstance(fields, dict):
            return fields
        defaults = {"risk_aversion": 1.0} if fields.get("name") == "max_utility" else {}
        defaults |= {"confidence": 0.95} if fields.get("risk") == "cvar" else {}
        return fields | {name: value for name, value in defaults.items() if fields.get(name) is None}

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        for field, owner, chosen in (
            ("risk_aversion", "max_utility", self.name),
            ("target", "semivariance", self.risk),
            ("confidence", "cvar", self.risk),
            ("benchmark", "tracking_variance", self.risk),
        ):
            if getattr(self, field) is not None and chosen != owner:
                raise field_error(field, f"{field} belongs to {owner} and would have no effect on {chosen}")
        if self.risk == "tracking_variance":
            if self.benchmark is None:
                raise field_error("benchmark", "tracking_variance needs the name of the column to track")
            if self.name not in ("min_risk", "max_utility"):
                raise field_error(
                    "name", f"tracking_variance goes with min_risk or max_utility, not {self.name}"
                )
        return self

    @property
    def is_ratio(self) -> bool:
        return self.name in ("max_sharpe", "max_return_to_risk")

    @property
    def sense(self) -> int:
        """1 if a larger value is better, -1 if a smaller one is."""
        return -1 if self.name == "min_risk" else 1
