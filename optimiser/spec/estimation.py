"""Which data a job uses, and how returns and risk are estimated from it."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from optimiser.spec.base import Name, Number, RequestModel, field_error
from optimiser.spec.by_asset import MapOrColumn
from optimiser.spec.dataset import MOST_FACTORS, SeriesJson

FACTOR_ESTIMATORS = ("pca", "factors")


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


class View(RequestModel):
    """A belief about the return of one asset, or of a mix of them."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    assets: Annotated[dict[Name, Annotated[Number, Field(ge=-1e6, le=1e6)]], Field(min_length=1)]
    """The mix, as fractions by asset: 1 and -1 say by how much one beats another."""
    expected_return: Annotated[float, Field(ge=-1e6, le=1e6, alias="return")]
    """The mix's total return, as a fraction per year."""
    confidence: Annotated[float, Field(gt=0, le=1)] = 0.5
    """The fraction of the way that this view alone would move the mix's expected return."""

    @model_validator(mode="before")
    @classmethod
    def _return_is_a_number(cls, fields: object) -> object:
        if isinstance(fields, dict) and isinstance(fields.get("return"), bool):
            raise field_error("return", "true and false are not values of this field", fields["return"])
        return fields

    @model_validator(mode="after")
    def _has_an_asset(self) -> Self:
        if not any(self.assets.values()):
            raise field_error("assets", "a view needs an asset whose weight is not zero")
        return self


class Estimation(RequestModel):
    """How prices become expected returns and risk."""

    frequency: Literal["native", "weekly", "monthly"] = "native"
    """`weekly` and `monthly` take each asset's last price in the calendar week or month."""
    returns: Literal["simple", "log"] = "simple"
    """The kind of return. Dividends are added in both."""
    covariance: Literal["auto", "sample", "constant_correlation", "ledoit_wolf", "ewma", "pca", "factors"] = (
        "auto"
    )
    """`auto` is `sample` with ten or more observations per asset, else `constant_correlation`. `pca` and `factors`
    make a factor model."""
    factors: Annotated[int, Field(ge=1, le=MOST_FACTORS)] | None = None
    """With `pca`, the number of components; those that stand above the noise if null."""
    factor_returns: Name | SeriesJson | None = None
    """With `factors`, a dataset of the factors' returns: its id, or inline."""
    ewma_decay: Annotated[float, Field(gt=0, lt=1)] = 0.94
    """With `ewma`, the weight of each period as a fraction of that of the one after it."""
    missing: Literal["drop_assets", "drop_dates", "error", "available"] = "drop_assets"
    """What to do about gaps. `drop_assets` first carries a price over gaps of up to `max_gap` dates. So does
    `available`, which then estimates each asset on the dates that it has, and needs `pca` or `factors`."""
    min_observations: Annotated[int, Field(ge=3, le=100_000)] | None = None
    """With `available`, the number of returns that an asset with gaps needs; if null, 60 or half of all, if less."""
    max_gap: Annotated[int, Field(ge=0, le=100_000)] = 5
    """The longest run of missing dates over which a price is carried."""
    periods_per_year: Annotated[float, Field(gt=0, le=1e6)] | None = None
    """Return periods in a year. If null, it follows from the dates, or is the figure given with moments."""
    mean: Literal["historical", "zero", "bayes_stein", "equilibrium"] = "historical"
    """`historical` is the dataset's own. `bayes_stein` shrinks it towards one figure for all assets. `equilibrium` is
    what would make the benchmark the best portfolio."""
    market_risk_aversion: Annotated[float, Field(ge=0, le=1e6)] | None = None
    """With `equilibrium`, the market's price of variance, with no unit; 2.5 if null."""
    views: Annotated[list[View], Field(max_length=1000)] = []
    """Views that move the expected returns, forecasts included, by Black and Litterman's formula."""
    expected_returns: MapOrColumn[Annotated[Number, Field(ge=-1e6, le=1e6)]] | None = None
    """Forecasts by asset, or a column of them, as fractions per year. They replace those of `mean`."""
    valuation: Literal["rebalanced", "buy_and_hold"] = "rebalanced"
    """`rebalanced` restores the weights every period. `buy_and_hold` buys on the first date and lets them drift."""

    @property
    def is_historical(self) -> bool:
        """Whether the means, but for any forecasts, are the dataset's own."""
        return self.mean == "historical" and not self.views

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        for field, setting, owner in (
            ("factors", "covariance", "pca"),
            ("factor_returns", "covariance", "factors"),
            ("min_observations", "missing", "available"),
            ("market_risk_aversion", "mean", "equilibrium"),
        ):
            if getattr(self, field) is not None and getattr(self, setting) != owner:
                raise field_error(field, f"{field} would have no effect unless {setting} is {owner}")
        if self.covariance == "factors" and self.factor_returns is None:
            raise field_error(
                "factor_returns", "the factors covariance needs a dataset of the factors' returns"
            )
        if self.missing == "available" and self.covariance not in FACTOR_ESTIMATORS:
            raise field_error("missing", "available needs covariance pca or factors")
        return self

    @model_validator(mode="after")
    def _held_returns_are_historical(self) -> Self:
        if self.valuation == "buy_and_hold":
            reason = "buy_and_hold measures the portfolio's own past returns"
            if self.expected_returns is not None:
                raise field_error("expected_returns", f"{reason}, so forecasts would have no effect")
            if not self.is_historical:
                field = "views" if self.views else "mean"
                raise field_error(field, f"{reason}, so {field} would have no effect")
            if self.covariance not in ("auto", "sample"):
                raise field_error("covariance", f"{reason}, so {self.covariance} would have no effect")
        return self
