"""Which data a job uses, and how returns and risk are estimated from it."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from optimiser.spec.base import Number, RequestModel, field_error
from optimiser.spec.by_asset import MapOrColumn


class Window(RequestModel):
    """The dates to use, both ends included. The first price is the base of the first return."""

    start: date | None = None
    """First date; the dataset's first if null."""
    end: date | None = None
    """Last date; the dataset's last if null."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start and self.end and self.start > self.end:
            raise ValueError(f"the window is empty: start {self.start} is after end {self.end}")
        return self


class Estimation(RequestModel):
    """How prices become expected returns and risk."""

    frequency: Literal["native", "weekly", "monthly"] = "native"
    """`weekly` and `monthly` take each asset's last price in the calendar week or month."""
    returns: Literal["simple", "log"] = "simple"
    """The kind of return. Dividends are added in both."""
    covariance: Literal["auto", "sample", "constant_correlation", "ledoit_wolf", "ewma"] = "auto"
    """`auto` is `sample` with ten or more observations per asset, else `constant_correlation`."""
    ewma_decay: Annotated[float, Field(gt=0, lt=1)] = 0.94
    """With `ewma`, the weight of each period as a fraction of that of the one after it."""
    missing: Literal["drop_assets", "drop_dates", "error"] = "drop_assets"
    """What to do about gaps. `drop_assets` first carries a price over gaps of up to `max_gap` dates."""
    max_gap: Annotated[int, Field(ge=0, le=100_000)] = 5
    """The longest run of missing dates over which a price is carried."""
    periods_per_year: Annotated[float, Field(gt=0, le=1e6)] | None = None
    """Return periods in a year. If null, it follows from the dates, or is the figure given with moments."""
    expected_returns: MapOrColumn[Annotated[Number, Field(ge=-1e6, le=1e6)]] | None = None
    """Forecasts by asset, or a column of them, as fractions per year. They replace the historical means."""
    valuation: Literal["rebalanced", "buy_and_hold"] = "rebalanced"
    """`rebalanced` restores the weights every period. `buy_and_hold` buys on the first date and lets them drift."""

    @model_validator(mode="after")
    def _held_returns_are_historical(self) -> Self:
        if self.valuation == "buy_and_hold":
            reason = "buy_and_hold measures the portfolio's own past returns"
            if self.expected_returns is not None:
                raise field_error("expected_returns", f"{reason}, so forecasts would have no effect")
            if self.covariance not in ("auto", "sample"):
                raise field_error("covariance", f"{reason}, so {self.covariance} would have no effect")
        return self
