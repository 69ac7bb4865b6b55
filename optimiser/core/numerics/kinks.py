"""Minimising over one weight whose cost has two kinks."""

from optimiser.core.jit import routine


@routine
def least_of_kinked(
    slope: float, curvature: float, left: float, left_price: float, right: float, right_price: float
) -> float:
    """The t with the least slope t + curvature t^2 / 2 + left_price |t - left| + right_price |t - right|."""
    reach, both = -1.0 / curvature, left_price + right_price
    below_right = max((slope + left_price - right_price) * reach, min(left, (slope - both) * reach))
    return max((slope + both) * reach, min(right, below_right))
