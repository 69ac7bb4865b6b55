"""The book that a job starts from."""

from typing import Annotated

from pydantic import Field

from optimiser.spec.base import Name, Number, RequestModel


class Portfolio(RequestModel):
    """What is held now. If nothing is, the portfolio starts from cash."""

    weights: dict[Name, Annotated[Number, Field(ge=-100, le=100)]] | None = None
    """Fractions of the portfolio by asset. What they leave of 1 is cash."""
    cost_rate: Annotated[float, Field(ge=0, lt=1)] = 0.0
    """The cost of trading, as a fraction of the value bought or sold."""
    holding_years: Annotated[float, Field(ge=1e-4, le=1000)] = 1.0
    """The years over which the cost is spread in the expected return."""
