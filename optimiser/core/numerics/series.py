"""The piecewise linear risks of one series of returns."""

from optimiser.arrays import Indices, Vector
from optimiser.core.jit import routine
from optimiser.core.numerics.ranking import tail_loss
from optimiser.problem.kinds import Shape


@routine
def linear_risk(
    shape: int, series: Vector, tail: float, losses: Vector, labels: Indices
) -> tuple[float, float]:
    """The loss at the edge of the tail, and the risk. For a drawdown, `series` holds running sums.

    `losses`, which may be `series` itself, and `labels` are left with the tail's losses and their dates first.
    """
    peak = total = 0.0
    if shape == Shape.HINGE:
        for date in range(len(series)):
            total -= series[date] if series[date] < 0.0 else 0.0
        return 0.0, total / tail
    for date in range(len(series) if shape == Shape.DRAWDOWN else 0):
        peak = max(peak, series[date])
        losses[date], labels[date] = peak - series[date], date
    for date in range(len(series) if shape == Shape.TAIL else 0):
        losses[date] = -series[date]
    return tail_loss(losses[: len(series)], labels, tail)
