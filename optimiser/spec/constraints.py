"""The limits that a portfolio must keep."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from optimiser.spec.base import Name, Names, Number, RequestModel, field_error
from optimiser.spec.by_asset import ByAsset
from optimiser.spec.objective import (
    AnnualRate,
    Confidence,
    RiskChoice,
    RiskName,
    refuse_idle_parameters,
    with_default_confidence,
)
from optimiser.spec.portfolio import MOST_MONEY

Size = Annotated[float, Field(ge=0, le=100)]
NetWeight = Annotated[float, Field(ge=-100, le=100)]
Count = Annotated[int, Field(ge=1, le=1_000_000)]
CountOrZero = Annotated[int, Field(ge=0, le=1_000_000)]
Figure = Annotated[Number, Field(ge=-1e20, le=1e20)]
SizeByAsset = ByAsset[Annotated[Number, Field(ge=0, le=200)]]
MoneyByAsset = ByAsset[Annotated[Number, Field(ge=0, le=100 * MOST_MONEY)]]
Volatility = Annotated[float, Field(ge=1e-9, le=1e6)]


class AssetBounds(RequestModel):
    """The size of one asset's position, if it is held. A null field takes the general limit."""

    min_weight: Size | None = None
    """Least size, as a fraction of the portfolio."""
    max_weight: Size | None = None
    """Greatest size, as a fraction of the portfolio. 0 bars the asset."""
    side: Literal["long", "short"] | None = None
    """The only side that it may take."""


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
    max_assets: CountOrZero | None = None
    """The most members held."""
    active: bool = False
    """Whether the limits on weight apply to the group's weight less the benchmark's."""


class GroupBy(RequestModel):
    """One group for each value of a column of `attributes`, all with the same limits."""

    column: Name
    """Its heading. Every asset that may be held needs a value."""
    min_weight: NetWeight | None = None
    """Least net weight of each group, as a fraction of the portfolio."""
    max_weight: NetWeight | None = None
    """Greatest net weight of each group, as a fraction of the portfolio."""
    max_assets: CountOrZero | None = None
    """The most members held in each group."""
    active: bool = False
    """Whether the limits on weight apply to each group's weight less the benchmark's."""


class Exposure(RequestModel):
    """Limits on the sum of each weight times a figure of its asset, such as a beta or a yield."""

    name: Name
    """Its name in results and messages."""
    values: ByAsset[Figure] | None = None
    """The figure, by asset, in any unit."""
    factor: Name | None = None
    """In place of `values`, a factor of the risk model, whose loadings are the figure."""
    fill: Figure | None = None
    """Stands in for a missing value, in the same unit. Without it, every asset needs one."""
    min: Figure | None = None
    """The least exposure, in the unit of `values`."""
    max: Figure | None = None
    """The greatest exposure, in the unit of `values`."""
    active: bool = False
    """Whether the limits apply to the exposure less the benchmark's."""

    @model_validator(mode="after")
    def _has_one_figure(self) -> Self:
        if (self.values is None) == (self.factor is None):
            raise field_error("values", "give either values or factor")
        if self.factor is not None and self.fill is not None:
            raise field_error("fill", "every asset has a loading, so fill would have no effect")
        return self


class RiskLimit(RequestModel):
    """A cap on a risk, whatever the objective."""

    risk: RiskName
    """The measure, as in `objective.risk`."""
    max: Annotated[float, Field(ge=-1e6, le=1e12)]
    """Per period, in the units of `metrics.risk`: a squared fraction for the variances, and a fraction otherwise."""
    confidence: Confidence | None = None
    """With `cvar` or `cdar`, the fraction of periods outside the tail; 0.95 if null."""
    target: AnnualRate | None = None
    """The return below which `semivariance` counts a shortfall, as a fraction per year; the mean if null."""

    _fill_defaults = model_validator(mode="before")(with_default_confidence)

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        refuse_idle_parameters(self.choice)
        return self

    @property
    def choice(self) -> RiskChoice:
        return RiskChoice(self.risk, self.confidence, self.target)


class Concentration(RequestModel):
    """A cap on the large positions together. UCITS 5/10/40 is this with 0.05 and 0.4, and a max_weight of 0.1."""

    threshold: Annotated[float, Field(gt=0, le=100)]
    """A position is large if its size is above this, as a fraction of the portfolio."""
    max_total: Size
    """The most that the sizes of the large positions may sum to, as a fraction of the portfolio."""
    column: Name | None = None
    """A column of `attributes`, such as the issuer. Positions with the same value are first added up."""


class Constraints(RequestModel):
    """Weights sum to 1, unless `min_invested` or `max_invested` leaves room for cash."""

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
    max_volatility: Volatility | None = None
    """Greatest standard deviation of the return, as a fraction per year, whatever the objective's risk."""
    max_turnover: Size | None = None
    """The most that half the sum of absolute weight changes from `portfolio` may be, as a fraction."""
    allow_short: bool = False
    """Whether weights may be negative. The size of a position is then its absolute weight."""
    max_gross: Size | None = None
    """With `allow_short`, the greatest sum of absolute weights, as a multiple of the portfolio: 1.6 for 130/30."""
    min_invested: NetWeight | None = None
    """Least sum of the weights, as a fraction. If null it is 1, or `max_invested` if that is less."""
    max_invested: NetWeight | None = None
    """Greatest sum of the weights, as a fraction. If null it is 1, or `min_invested` if that is more."""
    excluded: Names = []
    """Assets that may not be held. One that is held now is sold."""
    group_by: Annotated[list[GroupBy], Field(max_length=20)] = []
    """Limits on each of the groups that a column of `attributes` gives."""
    exposures: Annotated[list[Exposure], Field(max_length=1000)] = []
    """Limits on weighted sums of the assets' figures."""
    max_active_weight: SizeByAsset | None = None
    """By asset, the most that a weight may differ from the benchmark's, held or not, as a fraction."""
    max_tracking_error: Volatility | None = None
    """Greatest standard deviation of the return less the benchmark's, as a fraction per year."""
    risk_limits: Annotated[list[RiskLimit], Field(max_length=8)] = []
    """Caps on risks."""
    concentration: Concentration | None = None
    """A cap on the large positions together."""
    frozen: Names = []
    """Assets that may not be traded. A holding that stays as it is is exempt from the limits on its own size."""
    no_buy: Names = []
    """Assets whose weight may not rise, with the same exemption."""
    no_sell: Names = []
    """Assets whose weight may not fall, with the same exemption."""
    max_trade: SizeByAsset | None = None
    """By asset, the most that a weight may change, as a fraction of the portfolio."""
    max_trade_value: MoneyByAsset | None = None
    """The same in money."""
    min_trade: SizeByAsset | None = None
    """By asset, the least change of a weight, as a fraction of the portfolio, unless it is none or a full exit."""
    min_trade_value: MoneyByAsset | None = None
    """The same in money."""
    max_trades: CountOrZero | None = None
    """The most assets traded."""

    @property
    def invested(self) -> tuple[float, float]:
        """The least and the most that the weights may sum to."""
        least, most = self.min_invested, self.max_invested
        return (
            min(1.0, 1.0 if most is None else most) if least is None else least,
            max(1.0, 1.0 if least is None else least) if most is None else most,
        )

    @property
    def may_hold_cash(self) -> bool:
        return self.min_invested is not None or self.max_invested is not None

    @property
    def stated(self) -> list[str]:
        """The fields that differ from their defaults."""
        fields = type(self).model_fields
        stated = [
            name for name in sorted(self.model_fields_set) if getattr(self, name) != fields[name].default
        ]
        return stated + ["bounds.side"] * any(own.side for own in self.bounds.values())

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        if self.max_gross is not None and not self.allow_short:
            raise field_error(
                "max_gross",
                "max_gross needs allow_short; without it the gross weight is the sum of the weights",
            )
        for field, parts in (("groups", self.groups), ("exposures", self.exposures)):
            names = [part.name for part in parts]
            if repeated := next((name for name in names if names.count(name) > 1), None):
                raise field_error(field, f"more than one {field[:-1]} is named {repeated}")
        for asset, own in self.bounds.items():
            if own.side == "short" and not self.allow_short:
                raise field_error("bounds", f"{asset}'s side is short, which needs allow_short")
        least, most = self.invested
        if least > most:
            raise field_error("min_invested", f"min_invested {least:g} is above max_invested {most:g}")
        return self
