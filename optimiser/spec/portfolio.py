"""The book that a job starts from."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from optimiser.spec.base import Name, Number, RequestModel, field_error

# Up to here a JSON number holds every cent.
MOST_MONEY = 1e13
# Weights that were rounded for a report may sum to a little more than 1.
_MOST_WEIGHT = 1.05

LotSize = Annotated[Number, Field(ge=1e-9, le=1e12)]


class Portfolio(RequestModel):
    """What is held now: `weights`, or `holdings` and `cash` to get orders. With none, it starts from cash."""

    weights: dict[Name, Annotated[Number, Field(ge=-100, le=100)]] | None = None
    """Fractions of the portfolio by asset. What they leave of 1 is cash."""
    holdings: dict[Name, Annotated[Number, Field(ge=-1e15, le=1e15)]] | None = None
    """Quantities by asset, in shares or units; negative for a short position."""
    cash: Annotated[float, Field(ge=0, le=MOST_MONEY)] | None = None
    """Money to invest, in the currency of the prices, including the proceeds of earlier short sales."""
    prices: dict[Name, Annotated[Number, Field(ge=1e-12, le=MOST_MONEY)]] | None = None
    """Money for one unit, by asset. An asset left out takes its last price in the window."""
    lot_size: LotSize | dict[Name, LotSize] = 1.0
    """Units in a lot, which may be a fraction: one number, or by asset with 1 for those left out."""
    cost_rate: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The cost of trading, as a fraction of the value bought or sold."""
    holding_years: Annotated[float, Field(ge=1e-4, le=1000)] = 1.0
    """The years over which the cost is spread in the expected return."""

    @property
    def wants_orders(self) -> bool:
        return self.holdings is not None or self.cash is not None

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        if self.wants_orders and self.weights is not None:
            raise field_error("weights", "give either weights, or holdings and cash, not both")
        for name, is_set in (("prices", self.prices is not None), ("lot_size", self.lot_size != 1)):
            if is_set and not self.wants_orders:
                raise field_error(name, f"{name} is used only for orders, which need holdings or cash")
        if (total := sum((self.weights or {}).values())) > _MOST_WEIGHT:
            message = f"the weights sum to {total:g}, but are fractions of the portfolio: write 25% as 0.25"
            raise field_error("weights", message)
        return self
