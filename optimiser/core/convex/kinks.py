"""Minimising over one weight whose cost has two kinks."""

from optimiser.core.convex.subproblem import Subproblem, kink_prices
from optimiser.core.jit import routine


@routine
def least_of_kinked(
    slope: float, curvature: float, left: float, left_price: float, right: float, right_price: float
) -> float:
    """The t with the least slope t + curvature t^2 / 2 + left_price |t - left| + right_price |t - right|."""
    reach, both = -1.0 / curvature, left_price + right_price
    below_right = max((slope + left_price - right_price) * reach, min(left, (slope - both) * reach))
    return max((slope + both) * reach, min(right, below_right))


@routine
def ordered_kinks(sub: Subproblem, asset: int) -> tuple[float, float, float, float]:
    """An asset's left kink and its price, then the right."""
    trade_kink, gross_kink = sub.model.trade_kink[asset], sub.model.gross_kink[asset]
    trade, gross = kink_prices(sub, asset)
    return (
        (trade_kink, trade, gross_kink, gross)
        if trade_kink < gross_kink
        else (gross_kink, gross, trade_kink, trade)
    )
