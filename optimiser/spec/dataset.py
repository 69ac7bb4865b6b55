"""A dataset as JSON."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from optimiser.spec.base import LongList, Name, Number, RequestModel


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


DatasetJson = SeriesJson | MomentsJson
