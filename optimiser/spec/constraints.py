"""The limits that a portfolio must keep."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from optimiser.spec.base import Name, Names, RequestModel, field_error
from optimiser.spec.objective import AnnualRate

Size = Annotated[float, Field(ge=0, le=100)]
NetWeight = Annotated[float, Field(ge=-100, le=100)]
Count = Annotated[int, Field(ge=1, le=1_000_000)]


class AssetBounds(RequestModel):
    """The size of one asset's position, if it is held. A null field takes the general limit."""

    min_weight: Size | None = None
    """Least size, as a fraction of the portfolio."""
    max_weight: Size | None = None
    """Greatest size, as a fraction of the portfolio. 0 bars the asset."""


class Group(RequestModel):
    """Limits on a set of assets, such as a sector. Groups may overlap."""

    name: Name
    """Its name in results and messages."""
    assets: Annotated[Names, Field(min_length=1)]
    """Its members. Those outside the universe have no weight."""
    min_weight: NetWeight | None = None
    """Least net weight of the members together, as a fraction of the portfolio."""
    max_weight: NetWeight | None = None
    """Greatest net weight of the members together, as a fraction of the portfolio."""
    max_assets: Annotated[int, Field(ge=0, le=1_000_000)] | None = None
    """The most members held."""


class Constraints(RequestModel):
    """Weights always sum to 1."""

    max_assets: Count | None = None
    """The most assets held."""
    min_assets: Count | None = None
    """The fewest assets held. Needs a positive `min_weight`."""
    min_weight: Size = 0.0
    """Least size of a position, if held, as a fraction of the portfolio."""
    max_weight: Size | None = None
    """Greatest size of a position, as a fraction of the portfolio."""
    bounds: dict[Name, AssetBounds] = {}
    """Sizes by asset, overriding `min_weight` and `max_weight`."""
    required: Names = []
    """Assets that must be held. Each needs a positive `min_weight`."""
    groups: Annotated[list[Group], Field(max_length=1000)] = []
    """Limits on sets of assets."""
    min_return: AnnualRate | None = None
    """Least expected return after costs, as a fraction per year."""
    max_volatility: Annotated[float, Field(ge=1e-9, le=1e6)] | None = None
    """Greatest standard deviation of the return, as a fraction per year, whatever the objective's risk."""
    max_turnover: Size | None = None
    """The most that half the sum of absolute weight changes from `portfolio` may be, as a fraction."""
    allow_short: bool = False
    """Whether weights may be negative. The size of a position is then its absolute weight."""
    max_gross: Size | None = None
    """With `allow_short`, the greatest sum of absolute weights, as a multiple of the portfolio: 1.6 for 130/30."""

    @property
    def stated(self) -> list[str]:
        """The fields that differ from their defaults."""
        fields = type(self).model_fields
        return [name for name in sorted(self.model_fields_set) if getattr(self, name) != fields[name].default]

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        if self.max_gross is not None and not self.allow_short:
            raise field_error(
                "max_gross", "max_gross needs allow_short; without it the gross weight is always 1"
            )
        names = [group.name for group in self.groups]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise field_error("groups", f"more than one group is named {repeated}")
        return self
