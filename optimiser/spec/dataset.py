"""A dataset as JSON."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from optimiser.spec.base import LongList, Name, Names, Number, RequestModel, field_error

MOST_MODELLED_ASSETS, MOST_FACTORS = 20_000, 500

Text = Annotated[str, StringConstraints(max_length=1000, pattern=r"^[^\x00]*$")]


class SeriesJson(RequestModel):
    """Prices or returns by date."""

    kind: Literal["prices", "returns"] = "prices"
    """Whether `values` are prices, or simple returns per period as fractions."""
    dates: LongList[date]
    """One date for each row of `values`."""
    assets: LongList[Name]
    """One name for each column of `values`."""
    values: list[LongList[Number | None]]
    """A row for each date: prices in money, or returns as fractions per period. Null is a gap."""
    dividends: list[LongList[Number | None]] | None = None
    """Cash paid per share on each date, in the price's currency, shaped like `values`. Prices only."""


class MomentsJson(RequestModel):
    """Expected returns and their covariance, estimated elsewhere."""

    kind: Literal["moments"]
    """Marks this form."""
    assets: LongList[Name]
    """The names, in the order of `mean`."""
    mean: LongList[Number]
    """Expected return per period, as fractions."""
    covariance: list[LongList[Number]]
    """Covariance of returns per period, in squared fractions; symmetric and positive semidefinite."""
    periods_per_year: Annotated[float, Field(gt=0, le=1e6)] = 1
    """How many of these periods make a year."""


class FactorModelJson(RequestModel):
    """A risk model: the covariance is loadings x factor_covariance x loadings' + diag(specific_variance)."""

    kind: Literal["factor_model"]
    """Marks this form."""
    assets: Annotated[LongList[Name], Field(max_length=MOST_MODELLED_ASSETS)]
    """One name for each row of `loadings`."""
    factors: Annotated[Names, Field(min_length=1, max_length=MOST_FACTORS)]
    """One name for each column of `loadings`."""
    loadings: list[LongList[Number]]
    """A row for each asset: its return for a unit of each factor's, with no unit."""
    factor_covariance: list[LongList[Number]]
    """Covariance of the factors' returns per period, in squared fractions; symmetric and positive semidefinite."""
    specific_variance: LongList[Number]
    """The variance of each asset's own return per period, in squared fractions; not negative."""
    mean: LongList[Number] | None = None
    """Expected return per period, as fractions. Without it, a job that needs one must give or estimate it."""
    periods_per_year: Annotated[float, Field(gt=0, le=1e6)] = 1
    """How many of these periods make a year."""


class AttributesJson(RequestModel):
    """Facts about assets, such as a security master, a fund's holdings or a broker's positions."""

    kind: Literal["attributes"]
    """Marks this form."""
    assets: Names
    """One name for each row."""
    columns: dict[Name, LongList[Number | Text | None]]
    """By heading, a value for each asset: all numbers, or all text. Null is a gap."""

    @model_validator(mode="after")
    def _has_a_value_for_each_asset(self) -> Self:
        for heading, values in self.columns.items():
            if len(values) != len(self.assets):
                message = f"the column {heading} has {len(values)} values for {len(self.assets)} assets"
                raise field_error("columns", message)
        return self

    @model_validator(mode="after")
    def _has_columns_of_one_type(self) -> Self:
        for heading, values in self.columns.items():
            if {str, float} <= set(map(type, values)):
                at = next(at for at, value in enumerate(values) if isinstance(value, str))
                message = (
                    f"the column {heading} mixes numbers and text, such as {str(values[at])[:40]!r} for "
                    f"{self.assets[at]}; write a gap as null, or all of the column as text"
                )
                raise field_error("columns", message)
        return self


DatasetJson = SeriesJson | MomentsJson | FactorModelJson | AttributesJson
