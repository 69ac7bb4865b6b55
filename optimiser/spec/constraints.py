"""The limits that a portfolio must keep."""

from typing import Annotated

from pydantic import Field

from optimiser.spec.base import Name, RequestModel
from optimiser.spec.objective import AnnualRate

Size = Annotated[float, Field(ge=0, le=100)]
Count = Annotated[int, Field(ge=1, le=1_000_000)]


class AssetBounds(RequestModel):
    """The size of one asset's position, if it is held. A null field takes the general limit."""

    min_weight: Size | None = None
    """Least size, as a fraction of the portfolio."""
    max_weight: Size | None = None
    """Greatest size, as a fraction of the portfolio. 0 bars the asset."""


class Constraints(RequestModel):
    """Weights always sum to 1."""

    max_assets: Count | None = None
    """The most assets held."""
    min_weight: Size = 0.0
    """Least size of a position, if held, as a fraction of the portfolio."""
    max_weight: Size | None = None
    """Greatest size of a position, as a fraction of the portfolio."""
    bounds: dict[Name, AssetBounds] = {}
    """Sizes by asset, overriding `min_weight` and `max_weight`."""
    min_return: AnnualRate | None = None
    """Least expected return, as a fraction per year."""
    allow_short: bool = False
    """Whether weights may be negative. The size of a position is then its absolute weight."""
