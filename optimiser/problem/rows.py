"""A mandate's rows as every solver takes them: with the budget first, the return spelt out, and entries near 1."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Matrix, Vector
from optimiser.problem.mandate import Mandate
from optimiser.problem.start import Start


class ScaledRows(NamedTuple):
    """For R rows and N assets, with the kinked cost of `Start`:

    lower <= loadings w + trade x the weight traded + gross x sum|w| + cost x the kinked cost <= upper

    A row with any of the last three terms has them positive, and has no lower limit.
    """

    loadings: Matrix  # (R, N)
    trade: Vector
    gross: Vector
    cost: Vector
    lower: Vector
    upper: Vector

    def values(self, weights: Vector, start: Start) -> Vector:
        kinked = self.trade * start.traded(weights) + self.gross * np.abs(weights).sum()
        values: Vector = self.loadings @ weights + kinked + self.cost * start.kinked_cost(weights)
        return values

    @property
    def most_traded(self) -> float:
        return self._most(self.trade)

    @property
    def most_gross(self) -> float:
        return self._most(self.gross)

    def _most(self, coefficients: Vector) -> float:
        """What the rows with no loadings allow of a term that is never negative."""
        if not coefficients.any():
            return math.inf
        alone = (coefficients > 0) & ~self.loadings.any(axis=1)
        return float((self.upper[alone] / coefficients[alone]).min(initial=math.inf))


class Floor(NamedTuple):
    """gains'w less this share of the kinked cost is at least `least`. Its row is in units of `unit`."""

    gains: Vector
    cost_share: float
    least: float
    unit: float


def scaled_rows(mandate: Mandate, floors: Sequence[Floor]) -> ScaledRows:
    """The mandate's floors on the return must be among `floors` as one, as parallel rows make corners degenerate."""
    nothing = np.zeros(len(mandate.start.weights))
    loadings, terms = [nothing + 1.0], [(0.0, 0.0, 0.0, *mandate.invested)]
    for floor in floors:
        if floor.least > -math.inf:
            scale = 1.0 / floor.unit
            loadings.append(-(floor.gains * scale))
            terms.append((0.0, 0.0, floor.cost_share * scale, -math.inf, -floor.least * scale))
    for row in mandate.rows:
        if not (row.gain or row.is_budget):
            own = nothing if row.loadings is None else row.loadings
            size = max(float(np.abs(own).max()), row.trade, row.gross) or 1.0
            loadings.append(own / size)
            ends = (row.lower - row.offset) / size, (row.upper - row.offset) / size
            terms.append((row.trade / size, row.gross / size, 0.0, *ends))
    return ScaledRows(np.array(loadings), *np.array(terms).T)
