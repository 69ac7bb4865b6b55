"""Whether any portfolio keeps the linear and discrete limits: a mixed-integer programme on HiGHS.

HiGHS's tolerances only ever admit too much, so its "infeasible" is a proof, while its portfolios are not
to be trusted: each is solved again with its pieces fixed, where no large multiplier can leak weight.
"""

import math
from time import perf_counter
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy import sparse

from optimiser.arrays import Indices, Vector
from optimiser.monitor import Monitor
from optimiser.outside_solvers.highs import new_highs
from optimiser.problem import Problem
from optimiser.problem.pieces import ZERO, PieceTable
from optimiser.tolerances import LEVERAGE_LIMIT, OUTSIDE_TOLERANCE

# Makes the tolerance on the return much smaller than the least excess return.
_RETURN_SCALE = 100.0
_MOST_REJECTED = 50
_DUST = 1e-13


class Feasibility(NamedTuple):
    """With neither weights nor a proof, the question is open."""

    weights: Vector | None
    proven_empty: bool


def find_portfolio(problem: Problem, monitor: Monitor) -> Feasibility:
    """A portfolio within every limit but the caps on risks and on concentration, and leaving out impact.

    Gives up at the monitor's deadline, and raises `CancelledError` after a cancel.
    """
    pieces, assets = _narrowed(problem), np.arange(len(problem.mean))
    if not pieces.valid.any(axis=0).all():
        return Feasibility(None, True)
    if not problem.mandate.is_discrete:
        return _weigh(problem, *pieces.hull, 0, monitor)
    programme = _Programme(problem, pieces)
    programme.keep_counts()
    for _ in range(_MOST_REJECTED):
        chosen, proven_empty = programme.choose(monitor)
        if chosen is None:
            return Feasibility(None, proven_empty)
        at = chosen, assets
        found = _weigh(problem, pieces.lower[at], pieces.upper[at], int(pieces.traded[at].sum()), monitor)
        if not found.proven_empty:
            return found
        programme.reject(chosen)
    return Feasibility(None, False)


def _narrowed(problem: Problem) -> PieceTable:
    """As narrow as is certain, since the ends multiply the binaries."""
    mandate, rows = problem.mandate, problem.rows
    net = max(map(abs, mandate.invested))
    widest = min(LEVERAGE_LIMIT, (rows.most_gross + net) / 2) if mandate.pieces.allow_short else net
    reach = np.minimum(widest, np.abs(mandate.start.weights) + rows.most_traded)
    return mandate.pieces.within(reach + OUTSIDE_TOLERANCE)


def _weigh(problem: Problem, lower: Vector, upper: Vector, trades: int, monitor: Monitor) -> Feasibility:
    programme = _Programme(
        problem, PieceTable(lower[None], upper[None], np.ones((1, len(lower)), bool)), trades
    )
    point, proven = programme.solve(monitor)
    if point is None:
        return Feasibility(None, proven)
    weights, current = np.clip(programme.weights @ point, lower, upper), problem.mandate.start.weights
    weights = np.where(np.abs(weights) > _DUST, weights, 0.0)
    return Feasibility(np.where(np.abs(weights - current) > _DUST, weights, current), False)


class _Programme:
    """The variables are whether each piece is taken, and for each interval its weight, its trade and its size.

    With a number of `trades`, there is one piece for each asset, and so nothing to choose.
    """

    def __init__(self, problem: Problem, pieces: PieceTable, trades: int | None = None) -> None:
        self._problem, self._is_discrete, self._at = problem, trades is None, np.nonzero(pieces.valid)
        rows, start, asset = problem.rows, problem.mandate.start, self._at[1]
        lower, upper, current = pieces.lower[self._at], pieces.upper[self._at], start.weights[asset]
        wide = np.flatnonzero(lower < upper)
        needs = [bool(rows.trade.any() or (rows.cost.any() and start.trade_rate.any())), pieces.allow_short]
        variables = sparse.eye_array(len(asset) + len(wide) * (1 + sum(needs)), format="csr")
        self._taken, used = variables[: len(asset)], len(asset) + len(wide)
        free, spread = variables[len(asset) : used], sparse.eye_array(len(asset), format="csc")[:, wide]
        self._rows: list[tuple[Any, Vector, Vector]] = []

        def times_taken(factors: Vector) -> Any:
            return sparse.diags_array(factors, format="csr") @ self._taken

        def by_piece(at_points: Vector, on_intervals: Any) -> Any:
            return times_taken(np.where(lower < upper, 0.0, at_points)) + spread @ on_intervals

        weights = by_piece(lower, free)
        distances = [0 * weights, weights]
        for place, centre in enumerate((current, 0 * current)):
            if needs[place]:
                # Measured from the centre times the binary, which is far tighter than from the centre.
                own, change = variables[used : used + len(wide)], free - times_taken(centre)[wide]
                self._limit(sparse.vstack([own - change, own + change]), 0.0, math.inf)
                distances[place], used = by_piece(np.abs(lower - centre), own), used + len(wide)
        traded, sizes = distances
        of_asset = sparse.eye_array(len(problem.mean), format="csc")[:, asset]
        self.weights, self._gross = of_asset @ weights, sizes.sum(axis=0) * pieces.allow_short
        self._limit(of_asset @ self._taken, 1.0, 1.0)
        self._limit(free - times_taken(lower)[wide], 0.0, math.inf)
        self._limit(free - times_taken(upper)[wide], -math.inf, 0.0)

        cost = start.trade_rate[asset] @ traded + start.gross_rate[asset] @ sizes
        if self._is_discrete:
            cost += start.fee * pieces.traded[self._at] @ self._taken
        kinked = np.column_stack([rows.trade, rows.gross, rows.cost]) @ [
            traded.sum(axis=0),
            sizes.sum(axis=0),
            cost,
        ]
        values = sparse.csr_array(rows.loadings) @ self.weights + sparse.csr_array(kinked)
        ceilings = rows.upper - rows.trade * start.sold_outside - rows.cost * start.fee * (trades or 0)
        scale = np.where(rows.cost > 0, _RETURN_SCALE, 1.0)
        self._limit(sparse.diags_array(scale) @ values, scale * rows.lower, scale * ceilings)

    def keep_counts(self) -> None:
        flags, most = self._problem.mandate.count_rows
        self._limit(
            sparse.csr_array(flags[:, self._at[0], self._at[1]].astype(float)) @ self._taken, -math.inf, most
        )

    def choose(self, monitor: Monitor) -> tuple[Indices | None, bool]:
        """Each asset's piece, or else whether it is proven that no choice works."""
        point, proven = (None, False) if monitor.out_of_time() else self.solve(monitor)
        if point is None:
            return None, proven
        taken = np.zeros(self._problem.mandate.pieces.valid.shape)
        taken[self._at] = self._taken @ point
        return taken.argmax(axis=0), False

    def reject(self, chosen: Indices) -> None:
        self._limit((chosen[self._at[1]] == self._at[0]) @ self._taken, -math.inf, len(chosen) - 1.0)

    def _limit(self, rows: Any, lower: Any, upper: Any) -> None:
        rows = sparse.csr_array(rows if sparse.issparse(rows) else np.atleast_2d(rows))
        zeros = np.zeros(rows.shape[0])
        self._rows.append((rows, zeros + lower, zeros + upper))

    def solve(self, monitor: Monitor) -> tuple[Vector | None, bool]:
        blocks, floors, ceilings = zip(*self._rows, strict=True)
        (options, width), discrete = self._taken.shape, self._is_discrete
        is_flag = np.arange(width) < options
        highs = new_highs(
            sparse.vstack(blocks, format="csr"),
            (np.concatenate(floors), np.concatenate(ceilings)),
            (np.where(is_flag, float(not discrete), -math.inf), np.where(is_flag, 1.0, math.inf)),
            mip_abs_gap=1e12,  # any portfolio will do
            primal_feasibility_tolerance=1e-7 if discrete else OUTSIDE_TOLERANCE,
            # A portfolio found at the deadline is still worth the moment that its weights take.
            time_limit=max(monitor.deadline - perf_counter(), 1e-3 if discrete else 0.25),
        )
        # Size is made dear, or the portfolio would sit at the widest positions allowed.
        highs.changeColsCost(width, np.arange(width), self._gross)
        if discrete:
            binaries = np.flatnonzero(self._at[0] != ZERO)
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
