"""Whether any portfolio keeps the linear and discrete limits: a mixed-integer programme on HiGHS.

HiGHS's tolerances only ever admit too much, so its "infeasible" is a proof, while its portfolios are not
to be trusted: each is solved again with its holdings fixed, where no large multiplier can leak weight.
"""

import math
from time import perf_counter
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from optimiser.arrays import Mask, Vector
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.problem.mandate import Limits

# The search's own LEVERAGE_LIMIT and LEAST_EXCESS, whose module would load numba.
_WIDEST_POSITION, _LEAST_EXCESS = 1000.0, 1e-7
# Makes the tolerance on the return much smaller than the least excess return.
_RETURN_SCALE = 100.0
_MOST_REJECTED = 50
_DUST = 1e-13
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    # Presolve rounds bounds, and can cut off the single point at which limits meet exactly.
    "presolve": "off",
    "small_matrix_value": 1e-12,
    "mip_abs_gap": 1e12,  # any portfolio will do
}


class Feasibility(NamedTuple):
    """With neither weights nor a proof, the question is open."""

    weights: Vector | None
    proven_empty: bool


def find_portfolio(problem: Problem, monitor: Monitor) -> Feasibility:
    """A portfolio within every limit but `max_variance`; for a ratio, one with a positive excess return.

    Gives up at the monitor's deadline, and raises `CancelledError` after a cancel.
    """
    programme = _Programme(problem)
    if not programme.is_discrete:
        return programme.weigh(None, monitor)
    for _ in range(_MOST_REJECTED):
        sides, proven_empty = programme.choose(monitor)
        if sides is None:
            return Feasibility(None, proven_empty)
        found = programme.weigh(sides, monitor)
        if not found.proven_empty:
            return found
        programme.reject(sides)
    return Feasibility(None, False)


def least_excess_return(problem: Problem) -> float:
    """What counts as beating the risk-free rate, per period."""
    return _LEAST_EXCESS * _return_unit(problem)


def _return_unit(problem: Problem) -> float:
    return max(float(np.abs(problem.mean - problem.hurdle).max()), problem.limits.cost) or 1.0


def _widest(limits: Limits) -> Vector:
    """The greatest size of each position, as small as is certain: these multiply the binaries."""
    widest = min(_WIDEST_POSITION, (limits.max_gross + 1) / 2) if limits.allow_short else 1.0
    return np.minimum(np.minimum(limits.max_size, widest), np.abs(limits.current) + limits.max_traded)


class _Programme:
    """The variables are a size for each position (an asset on one side), whether it is taken, and trades."""

    def __init__(self, problem: Problem) -> None:
        limits, count = problem.limits, len(problem.mean)
        signs = (1.0, -1.0) if limits.allow_short else (1.0,)
        self._count, self._positions = count, count * len(signs)
        self._least, self._most = np.tile(limits.min_size, len(signs)), np.tile(_widest(limits), len(signs))
        self._usable = np.tile(limits.max_size > 0, len(signs))
        self.is_discrete = bool(
            limits.min_size.any() or limits.max_assets < count or (limits.group_max_assets < count).any()
        )
        floor = limits.min_return - problem.hurdle
        if problem.is_ratio:
            floor = max(floor, least_excess_return(problem))
        trading = limits.max_traded < math.inf or (limits.cost > 0 and floor > -math.inf)

        self._width = 2 * self._positions + (count if trading else 0)
        variables = sparse.eye_array(self._width, format="csr")
        sizes, taken = variables[: self._positions], variables[self._positions : 2 * self._positions]
        by_side = [slice(side * count, (side + 1) * count) for side in range(len(signs))]
        self._weights = sizes[by_side[0]] - sizes[by_side[1]] if limits.allow_short else sizes
        held = taken[by_side[0]] + taken[by_side[1]] if limits.allow_short else taken
        self._taken = taken
        self._rows: list[tuple[Any, Vector, Vector]] = []

        self._limit(np.ones(count) @ self._weights, 1.0, 1.0)
        self._limit(sparse.csr_array(limits.members) @ self._weights, limits.group_floor, limits.group_cap)
        self._limit(sizes.sum(axis=0), -math.inf, limits.max_gross)
        traded = np.zeros(self._width)
        if trading:
            trades, size_now = variables[2 * self._positions :], np.abs(limits.current)
            traded = trades.sum(axis=0)
            # A trade is |weight - current| if held, else |current|. Saying both at once is far tighter.
            for sign in (1.0, -1.0):
                keeping = sparse.diags_array(size_now + sign * limits.current) @ held
                self._limit(trades - sign * self._weights + keeping, size_now, math.inf)
            self._limit(traded, -math.inf, limits.max_traded - limits.sold_outside)
        scale = _RETURN_SCALE / _return_unit(problem)
        excess = (problem.mean - problem.hurdle) @ self._weights - limits.cost * traded
        self._limit(scale * excess, scale * (floor + limits.cost * limits.sold_outside), math.inf)
        self._limit(held, limits.required, 1.0)
        self._linear_rows = len(self._rows)
        self._limit(sizes - sparse.diags_array(self._most) @ taken, -math.inf, 0.0)
        self._limit(sizes - sparse.diags_array(self._least) @ taken, 0.0, math.inf)
        self._limit(held.sum(axis=0), limits.min_assets, limits.max_assets)
        self._limit(sparse.csr_array(limits.members) @ held, -math.inf, limits.group_max_assets)

    def choose(self, monitor: Monitor) -> tuple[Mask | None, bool]:
        """Which positions to take, or else whether it is proven that no choice works."""
        nothing = np.zeros(2 * self._positions)
        point, proven = self._solve(nothing, np.append(self._most, self._usable), True, monitor)
        return None if point is None else self._taken @ point > 0.5, proven

    def weigh(self, sides: Mask | None, monitor: Monitor) -> Feasibility:
        """Weights for these positions, or for any if no limit is discrete."""
        if sides is None:
            # Each asset counts as held, once, while both of its sides stay open.
            taken, least, most = np.arange(self._positions) < self._count, self._least, self._most
        else:
            taken, least, most = sides, self._least * sides, self._most * sides
        most = np.where(least <= most + _DUST, np.maximum(least, most), most)
        point, proven = self._solve(np.append(least, taken), np.append(most, taken), False, monitor)
        if point is None:
            return Feasibility(None, proven)
        point[: self._positions] = np.clip(point[: self._positions], least, most)
        weights = self._weights @ point
        return Feasibility(np.where(np.abs(weights) > _DUST, weights, 0.0), False)

    def reject(self, sides: Mask) -> None:
        self._limit(np.where(sides, 1.0, -1.0) @ self._taken, -math.inf, float(sides.sum() - 1))

    def _limit(self, rows: Any, lower: Any, upper: Any) -> None:
        rows = sparse.csr_array(rows if sparse.issparse(rows) else np.atleast_2d(rows))
        zeros = np.zeros(rows.shape[0])
        self._rows.append((rows, zeros + lower, zeros + upper))

    def _solve(
        self, lower: Vector, upper: Vector, discrete: bool, monitor: Monitor
    ) -> tuple[Vector | None, bool]:
        if monitor.out_of_time() and discrete:
            return None, False
        blocks, floors, caps = zip(*self._rows[: None if discrete else self._linear_rows], strict=True)
        matrix, trades = sparse.vstack(blocks, format="csr"), self._width - len(lower)
        # A portfolio found at the deadline is still worth the moment that its weights take.
        seconds = max(monitor.deadline - perf_counter(), 1e-3 if discrete else 0.25)
        highs = highspy.Highs()
        tolerance = {"primal_feasibility_tolerance": 1e-7 if discrete else 1e-9}
        for option, value in (_OPTIONS | tolerance | {"time_limit": seconds}).items():
            highs.setOptionValue(option, value)
        highs.addVars(self._width, np.pad(lower, (0, trades)), np.append(upper, np.full(trades, math.inf)))
        bounds = np.concatenate(floors), np.concatenate(caps)
        highs.addRows(matrix.shape[0], *bounds, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
        # Shorts are made dear, or the portfolio would sit at the widest positions allowed.
        shorts = np.arange(self._count, self._positions)
        highs.changeColsCost(len(shorts), shorts, np.ones(len(shorts)))
        if discrete:
            binaries = self._positions + np.arange(self._positions)
            highs.changeColsIntegrality(len(binaries), binaries, np.ones(len(binaries), np.uint8))

        def stop_if_cancelled(event: Any) -> None:
            if monitor.stop_flag[0]:
                event.interrupt()

        (highs.cbMipInterrupt if discrete else highs.cbSimplexInterrupt).subscribe(stop_if_cancelled)
        highs.run()
        monitor.raise_if_cancelled()
        if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return None, True
        solved = highs.getInfo().primal_solution_status == highspy.kSolutionStatusFeasible
        return np.array(highs.getSolution().col_value) if solved else None, False
