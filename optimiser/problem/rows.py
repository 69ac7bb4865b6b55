"""A mandate's rows as every solver takes them: with the budget first, the return spelt out, and entries near 1."""

import math
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Matrix, Vector
from optimiser.problem.mandate import Mandate
from optimiser.tolerances import LEAST_EXCESS

BUDGET = 0


class ScaledRows(NamedTuple):
    """lower <= loadings w + trade x the weight traded + gross x sum|w| <= upper, for R rows and N assets.

    A row with `trade` or `gross` has them positive, and has no lower limit.
    """

    loadings: Matrix  # (R, N)
    trade: Vector
    gross: Vector
    lower: Vector
    upper: Vector
    return_row: int | None  # the floor on the return, negated

    def values(self, weights: Vector, traded: float) -> Vector:
        values: Vector = self.loadings @ weights + self.trade * traded + self.gross * np.abs(weights).sum()
        return values

    @property
    def most_traded(self) -> float:
        return self._most(self.trade)

    @property
    def most_gross(self) -> float:
        return self._most(self.gross)

    def _most(self, coefficients: Vector) -> float:
        """What the rows with no loadings allow of a term that is never negative."""
        alone = (coefficients > 0) & ~self.loadings.any(axis=1)
        return float((self.upper[alone] / coefficients[alone]).min(initial=math.inf))


def scaled_rows(mandate: Mandate, excess: Vector, hurdle: float, unit: float, must_beat: bool) -> ScaledRows:
    """`excess` is each asset's return above the hurdle, which keeps small ones from cancelling.

    All floors on the return become one row, in units of `unit`, as parallel rows would make corners degenerate.
    """
    nothing, scale = np.zeros(len(excess)), 1.0 / unit
    loadings, terms = [nothing + 1.0], [(0.0, 0.0, 1.0, 1.0)]
    floor = max((mandate.least_return - hurdle) * scale, LEAST_EXCESS if must_beat else -math.inf)
    if floor > -math.inf:
        loadings.append(-(excess * scale))
        terms.append((mandate.start.cost_rate * scale, 0.0, -math.inf, -floor))
    for row in mandate.rows:
        if not row.gain:
            own = nothing if row.loadings is None else row.loadings
            size = max(float(np.abs(own).max()), row.trade, row.gross) or 1.0
            loadings.append(own / size)
            terms.append((row.trade / size, row.gross / size, row.lower / size, row.upper / size))
    trade, gross, lower, upper = np.array(terms).T
    return ScaledRows(np.array(loadings), trade, gross, lower, upper, 1 if floor > -math.inf else None)
