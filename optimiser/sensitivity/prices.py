"""Solving the optimality conditions for the multipliers.

Mostly the free assets fix them all. At a degenerate corner many sets fit, and loosening one limit is worth the least
that its multiplier can be, which is a linear programme.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, reduce
from operator import and_
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from optimiser.arrays import Mask, Matrix, Vector
from optimiser.outside_solvers.highs import new_highs
from optimiser.problem import Problem
from optimiser.problem.forms import Pieces
from optimiser.problem.mandate import Mandate
from optimiser.problem.pieces import tabulate
from optimiser.sensitivity.conditions import conditions_at
from optimiser.tolerances import DUST

# Of the objective's largest slope. Weights that miss the conditions by more were not solved exactly.
_WORST_FIT = 1e-4
_NOISE = 1e-9


class ShadowPrices:
    """Nothing is worked out until a price is asked for."""

    def __init__(self, problem: Problem, assets: Sequence[str], weights: Vector) -> None:
        self._problem, self._assets, self._weights = problem, assets, weights

    def of_limit(self, path: str, name: str, moves_both_ends: bool) -> float | None:
        if (found := self._system.conditions.limits.get((path, name))) is None:
            return 0.0
        target = np.zeros(len(self._system.conditions.smooth))
        target[found[0]] = found[1]
        return self._system.least(target, may_be_negative=moves_both_ends)

    def of_weight(self, asset: str, rises: bool) -> float | None:
        way, column = int(rises), self._columns[asset]
        return (
            self._system.least(self._system.gains[way][column]) if self._unfenced_ways[way][column] else 0.0
        )

    @cached_property
    def _unfenced_ways(self) -> tuple[Mask, Mask]:
        """With no limit on any weight, opening a position or a trade may still be a discrete choice."""
        mandate, weights = self._problem.mandate, self._weights
        whole, current = reduce(and_, mandate.piece_forms), mandate.start.weights
        steps = Pieces(
            min_size=whole.min_size * (weights == 0), min_trade=whole.min_trade * (weights == current)
        )
        return _open_ways(replace(mandate, pieces=tabulate(steps, current, counts_trades=True)), weights)

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {asset: column for column, asset in enumerate(self._assets)}

    @cached_property
    def _system(self) -> "_System":
        return _System(self._problem, self._weights)


def _open_ways(mandate: Mandate, weights: Vector) -> tuple[Mask, Mask]:
    """Whether each weight can fall, and rise, with no change to a discrete choice."""
    pieces, (flags, most) = mandate.pieces, mandate.count_rows
    covering = pieces.covering(weights)
    chosen, assets = covering.argmax(axis=0), np.arange(len(weights))
    own = flags[:, chosen, assets]
    full = own.sum(axis=1) >= most
    covering &= (flags[full] <= own[full, None]).all(axis=0)
    if mandate.start.fee:
        covering &= pieces.traded <= pieces.traded[chosen, assets]
    can_fall: Mask = np.logical_or.reduce(covering & (pieces.lower < weights - DUST))
    can_rise: Mask = np.logical_or.reduce(covering & (pieces.upper > weights + DUST))
    return can_fall, can_rise


class _System:
    """The unknowns are scaled so that each column's largest entry is 1. The first is the objective's, and is 1."""

    def __init__(self, problem: Problem, weights: Vector) -> None:
        self.conditions = conditions = conditions_at(problem, weights)
        smooth, kinks = conditions.matrices()
        self.gains = smooth - kinks, -smooth - kinks  # of falling and of rising
        sizes = np.maximum(np.abs(smooth), kinks).max(axis=0)
        self._unit = conditions.unit
        self._scale = self._unit / np.where(sizes > 0, sizes, 1.0)
        self._scale[0] = 1.0
        can_fall, can_rise = _open_ways(problem.mandate, weights)
        is_free = can_fall & can_rise & ~kinks.any(axis=1)
        equal, at_most = (
            [smooth[is_free]],
            [self.gains[0][can_fall & ~is_free], self.gains[1][can_rise & ~is_free]],
        )
        for relations, rows in ((conditions.equations, equal), (conditions.inequalities, at_most)):
            for multiples in relations:
                rows.append(np.zeros((1, len(sizes))))
                size = max(sizes[list(multiples)[:-1]], default=0.0) or 1.0
                rows[-1][0, list(multiples)] = size * np.array(list(multiples.values()))
        scale = self._scale / (self._unit or 1.0)
        self._equal: Matrix = np.vstack(equal) * scale
        self._at_most: Matrix = np.vstack(at_most) * scale

    def least(self, target: Vector, may_be_negative: bool = False) -> float | None:
        """The least that this combination of the unknowns can be."""
        target = target * self._scale
        if not self.conditions.is_known:
            return None
        if not (size := float(np.abs(target).max())) or not self._unit:
            return 0.0
        point = self._only_point
        if point is None:
            if (highs := self._programme) is None:
                return None
            highs.changeColsCost(len(target), np.arange(len(target)), target / size)
            highs.run()
            if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                is_unbounded = highs.getModelStatus() == highspy.HighsModelStatus.kUnbounded
                return 0.0 if is_unbounded and not may_be_negative else None
            point = np.array(highs.getSolution().col_value[:-1])
        value = float(target @ point)
        return value if (abs(value) if may_be_negative else value) > _NOISE * size else 0.0

    @cached_property
    def _only_point(self) -> Vector | None:
        unknowns = self._equal.shape[1] - 1
        if len(self._equal) < unknowns:
            return None
        solution, _, rank, _ = np.linalg.lstsq(self._equal[:, 1:], -self._equal[:, 0], rcond=1e-7)
        point = np.append(1.0, solution)
        is_close = np.abs(self._equal @ point).max(initial=0.0) <= _WORST_FIT
        return point if rank == unknowns and is_close else None

    @cached_property
    def _programme(self) -> Any:
        """One more variable is by how much the conditions may be missed: as little as these weights allow."""
        rows = np.vstack([self._equal, -self._equal, self._at_most])
        matrix, last = sparse.csr_array(np.column_stack([rows, -np.ones(len(rows))])), rows.shape[1]
        lower, upper = (
            np.append(np.where(self.conditions.is_free, -np.inf, 0.0), 0.0),
            np.full(last + 1, np.inf),
        )
        lower[0] = upper[0] = 1.0
        ends = np.full(len(rows), -np.inf), np.zeros(len(rows))
        highs = new_highs(matrix, ends, (lower, upper), primal_feasibility_tolerance=1e-9, time_limit=2.0)
        highs.changeColCost(last, 1.0)
        highs.run()
        misfit = highs.getSolution().col_value[last]
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal or misfit > _WORST_FIT:
            return None
        highs.changeColCost(last, 0.0)
        highs.changeColBounds(last, 0.0, 2 * misfit + 1e-12)
        return highs
