"""The book that a job starts from."""

from contextlib import suppress
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from optimiser.spec.base import Number, RequestModel, field_error
from optimiser.spec.by_asset import ByAsset, MapOrColumn

# Up to here a JSON number holds every cent.
MOST_MONEY = 1e13
# No book is levered so far. The job holds the sum to its own `max_invested`.
_PERCENT_LIKE = 20

LotSize = Annotated[Number, Field(ge=1e-9, le=1e12)]
Rate = ByAsset[Annotated[Number, Field(ge=0, lt=1)]]


class Portfolio(RequestModel):
    """What is held now: `weights`, or `holdings` and `cash` to get orders. With none, it starts from cash."""

    weights: MapOrColumn[Annotated[Number, Field(ge=-100, le=100)]] | None = None
    """Fractions of the portfolio by asset. What they leave of 1 is cash."""
    holdings: MapOrColumn[Annotated[Number, Field(ge=-1e15, le=1e15)]] | None = None
    """Quantities by asset, in shares or units; negative for a short position."""
    cash: Annotated[float, Field(ge=0, le=MOST_MONEY)] | None = None
    """Money to invest, in the currency of the prices, including the proceeds of earlier short sales."""
    prices: MapOrColumn[Annotated[Number, Field(ge=1e-12, le=MOST_MONEY)]] | None = None
    """Money for one unit, by asset. An asset left out takes its last price in the window."""
    lot_size: ByAsset[LotSize] = 1.0
    """Units in a lot, which may be a fraction: one number, or by asset with 1 for those left out."""
    flow: Annotated[float, Field(ge=-MOST_MONEY, le=MOST_MONEY)] = 0.0
    """Money paid in, or taken out if negative. Weights are fractions of the book's value after it."""
    value: Annotated[float, Field(gt=0, le=MOST_MONEY)] | None = None
    """With `weights`, the book's value in money, after any flow, so that the fields in money work."""
    cost_rate: Rate = 0.0
    """By asset, the cost of trading, as a fraction of the value bought or sold."""
    sell_cost_rate: Rate | None = None
    """By asset, the cost as a fraction of the value sold, where it differs from `cost_rate`."""
    fixed_fee: Annotated[float, Field(ge=0, le=MOST_MONEY)] = 0.0
    """Money for each asset traded."""
    impact: ByAsset[Annotated[Number, Field(ge=0, le=1e6)]] = 0.0
    """By asset: a trade costs this times the change of weight to the `impact_power`, as a fraction of the book."""
    # Not an enum, since client generators refuse one of fractions.
    impact_power: Annotated[float, Field(json_schema_extra={"minimum": 1.5, "maximum": 2})] = 1.5
    """1.5 or 2, with no unit."""
    borrow_rate: ByAsset[Annotated[Number, Field(ge=0, le=100)]] = 0.0
    """By asset, the cost of a short position, as a fraction of its value per year."""
    holding_years: Annotated[float, Field(ge=1e-4, le=1000)] = 1.0
    """The years over which the cost is spread in the expected return."""

    @property
    def wants_orders(self) -> bool:
        return self.holdings is not None or self.cash is not None

    @property
    def positions(self) -> list[str]:
        """The assets that are held now."""
        sizes = self.holdings or self.weights
        return [asset for asset, size in sizes.items() if size] if isinstance(sizes, dict) else []

    @property
    def weight_by_asset(self) -> dict[str, float]:
        """Of a book that is given as weights, once its columns have been read."""
        return self.by_name("weights")

    def by_name(self, field: str) -> dict[str, float]:
        """A field's map, once its column has been read; empty if it is not one."""
        value = getattr(self, field)
        assert not isinstance(value, str)
        return value if isinstance(value, dict) else {}

    @property
    def has_costs(self) -> bool:
        return bool(self.cost_rate or self.sell_cost_rate or self.fixed_fee or self.impact)

    def as_weights(self, weights: dict[str, float], value: float | None) -> Self:
        """The same costs on another book. Its weights are not checked."""
        orders = dict.fromkeys(["holdings", "cash", "prices"]) | {"lot_size": 1.0, "flow": 0.0}
        return self.model_copy(update=orders | {"weights": weights, "value": value})

    @field_validator("cost_rate", mode="before")
    @classmethod
    def _number_in_quotes_is_no_column(cls, rate: object) -> object:
        with suppress(ValueError):
            return float(rate) if isinstance(rate, str) else rate
        return rate

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        if self.impact_power not in (1.5, 2):
            raise field_error("impact_power", "impact_power is 1.5 or 2")
        if self.wants_orders and self.weights is not None:
            raise field_error("weights", "give either weights, or holdings and cash, not both")
        for name, is_set in (("prices", self.prices is not None), ("lot_size", self.lot_size != 1)):
            if is_set and not self.wants_orders:
                raise field_error(name, f"{name} is used only for orders, which need holdings or cash")
        if self.wants_orders and self.value is not None:
            raise field_error(
                "value", "value goes with weights; holdings and cash are valued at their prices"
            )
        if self.flow and not self.wants_orders and (self.value is None or self.value <= self.flow):
            raise field_error("flow", "flow needs holdings or cash, or weights with a value above the flow")
        if isinstance(self.weights, dict) and (total := sum(self.weights.values())) > _PERCENT_LIKE:
            message = f"the weights sum to {total:g}, but are fractions of the portfolio: write 25% as 0.25"
            raise field_error("weights", message)
        return self
