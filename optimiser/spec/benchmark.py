"""What a portfolio is measured against."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from optimiser.spec.base import Name, Number, RequestModel, field_error
from optimiser.spec.by_asset import ByAsset


class Benchmark(RequestModel):
    """Either `weights` or `series`."""

    weights: ByAsset[Annotated[Number, Field(ge=-1e20, le=1e20)]] | None = None
    """By asset, and 0 for one left out, as fractions or percent. A sum within 2% of 1 or of 100 is scaled to 1.
    A member outside the universe cannot be held, but counts in the active risk."""
    normalise: bool = False
    """Whether to scale any sum to 1, as for market values, after leaving out members that have no usable data."""
    series: Name | None = None
    """A column of the dataset. It is left out of the universe."""

    @model_validator(mode="after")
    def _has_one_form(self) -> Self:
        if (self.weights is None) == (self.series is None):
            raise field_error("weights", "give either weights or series")
        if self.normalise and self.weights is None:
            raise field_error("normalise", "normalise belongs to weights, and would have no effect on series")
        return self
