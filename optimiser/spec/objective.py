"""What a job maximises or minimises."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from optimiser.spec.base import RequestModel, field_error

ObjectiveName = Literal["max_sharpe", "min_risk", "max_return_to_risk", "max_utility"]
RiskName = Literal["variance", "semivariance", "cosemivariance"]

AnnualRate = Annotated[float, Field(ge=-1e6, le=1e6)]


class Objective(RequestModel):
    """The goal, with m the expected return per period and r the risk-free rate per period."""

    name: ObjectiveName = "max_sharpe"
    """`max_sharpe`: (m - r) / sqrt(risk). `min_risk`: risk. `max_return_to_risk`: (m - r) / risk.
    `max_utility`: m - risk_aversion / 2 x risk."""
    risk: RiskName = "variance"
    """The measure of risk, per period. `semivariance` counts the portfolio's shortfalls, and `cosemivariance`
    each asset's own; both need prices or returns."""
    target: AnnualRate | None = None
    """The return below which `semivariance` counts a shortfall, as a fraction per year; the mean if null."""
    risk_free_rate: AnnualRate = 0.0
    """A fraction per year."""
    risk_aversion: Annotated[float, Field(ge=0, le=1e9)] | None = None
    """The price of risk in `max_utility`, with no unit; 1 if null."""

    @model_validator(mode="before")
    @classmethod
    def _fill_defaults(cls, fields: object) -> object:
        if isinstance(fields, dict) and fields.get("name") == "max_utility":
            return {"risk_aversion": 1.0} | {key: value for key, value in fields.items() if value is not None}
        return fields

    @model_validator(mode="after")
    def _no_idle_fields(self) -> Self:
        if self.risk_aversion is not None and self.name != "max_utility":
            raise ValueError(f"risk_aversion belongs to max_utility and would have no effect on {self.name}")
        if self.target is not None and self.risk != "semivariance":
            raise field_error(
                "target", f"target belongs to semivariance and would have no effect on {self.risk}"
            )
        return self

    @property
    def is_ratio(self) -> bool:
        return self.name in ("max_sharpe", "max_return_to_risk")

    @property
    def sense(self) -> int:
        """1 if a larger value is better, -1 if a smaller one is."""
        return -1 if self.name == "min_risk" else 1
