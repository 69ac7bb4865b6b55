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
from optimiser.tolerances import LEVERAGE_LIMIT, OUTSIDE_TOLERANCE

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
    """A portfolio within every limit but the caps on risks.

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


def _widest(problem: Problem) -> Vector:
    """The greatest size of each position, as small as is certain: these multiply the binaries."""
    pieces, rows = problem.mandate.pieces, problem.rows
    widest = min(LEVERAGE_LIMIT, (rows.most_gross + 1) / 2) if pieces.allow_short else 1.0
    return np.minimum(
        np.minimum(pieces.max_size, widest), np.abs(problem.mandate.start.weights) + rows.most_traded
    )


class _Programme:
    """The variables are a size for each position (an asset on one side), whether it is taken, and trades."""

    def __init__(self, problem: Problem) -> None:
        mandate, rows, count = problem.mandate, problem.rows, len(problem.mean)
        pieces, start = mandate.pieces, mandate.start
        signs = (1.0, -1.0) if pieces.allow_short else (1.0,)
        self._count, self._positions = count, count * len(signs)
        self._least, self._most = np.tile(pieces.min_size, len(signs)), np.tile(_widest(problem), len(signs))
        self._usable = np.tile(pieces.max_size > 0, len(signs))
        counted, max_counts = mandate.group_counts
        self.is_discrete = bool(pieces.min_size.any() or mandate.max_assets < count or len(counted))
        trading = rows.trade.any()

        self._width = 2 * self._positions + (count if trading else 0)
        variables = sparse.eye_array(self._width, format="csr")
        sizes, taken = variables[: self._positions], variables[self._positions : 2 * self._positions]
        by_side = [slice(side * count, (side + 1) * count) for side in range(len(signs))]
        self._weights = sizes[by_side[0]] - sizes[by_side[1]] if pieces.allow_short else sizes
        held = taken[by_side[0]] + taken[by_side[1]] if pieces.allow_short else taken
        self._taken = taken
        self._rows: list[tuple[Any, Vector, Vector]] = []

        traded = np.zeros(self._width)
        if trading:
            trades, size_now = variables[2 * self._positions :], np.abs(start.weights)
            traded = trades.sum(axis=0)
            # A trade is |weight - current| if held, else |current|. Saying both at once is far tighter.
            for sign in (1.0, -1.0):
                keeping = sparse.diags_array(size_now + sign * start.weights) @ held
                self._limit(trades - sign * self._weights + keeping, size_now, math.inf)
        values = sparse.csr_array(rows.loadings) @ self._weights
        values += sparse.csr_array(np.outer(rows.trade, traded) + np.outer(rows.gross, sizes.sum(axis=0)))
        scale = np.where(np.arange(len(rows.upper)) == rows.return_row, _RETURN_SCALE, 1.0)
        upper = rows.upper - rows.trade * start.sold_outside
        self._limit(sparse.diags_array(scale) @ values, scale * rows.lower, scale * upper)
        self._limit(held, pieces.required, 1.0)
        self._linear_rows = len(self._rows)
        self._limit(sizes - sparse.diags_array(self._most) @ taken, -math.inf, 0.0)
        self._limit(sizes - sparse.diags_array(self._least) @ taken, 0.0, math.inf)
        self._limit(held.sum(axis=0), mandate.min_assets, mandate.max_assets)
        self._limit(sparse.csr_array(counted) @ held, -math.inf, max_counts)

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
        tolerance = {"primal_feasibility_tolerance": 1e-7 if discrete else OUTSIDE_TOLERANCE}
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
