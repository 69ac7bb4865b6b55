"""The choice of lots as a small mixed-integer programme.

Each of the K ladders has three whole variables: whether to go from `below` to `above`, the steps further
up, and the steps further down. The distance from the aim is linear in them, so the relaxation is tight.
One more variable is the book's value after costs. Money is in fractions of the value before trading.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import highspy
import numpy as np
from scipy import sparse

from optimiser.arrays import Vector
from optimiser.limits import Limits
from optimiser.monitor import Monitor
from optimiser.trades.book import Book, Quantities
from optimiser.trades.ladders import Ladder

# In basis points, the solver's absolute tolerances are well below the verifier's.
_SCALE = 1e4
_BREACH_PENALTY = 1e3
# A missing position weighs as much as this breach of a weight.
_POSITION_WEIGHT = 0.01
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
}
# A count of nodes, unlike a time limit, gives the same orders on every run.
_FEW_LADDERS = 12
_EXACT = {"mip_max_nodes": 500, "mip_rel_gap": 0.0, "mip_abs_gap": 1e-3}
_QUICK = {"mip_max_nodes": 50, "mip_rel_gap": 0.02, "mip_abs_gap": 0.1}


@dataclass(frozen=True)
class Tangent:
    """A limit as a plane in the weights w of the K ladders: slope w <= most."""

    slope: Vector
    most: float


class Programme:
    """`limits` are restricted to the ladders' assets, in their order."""

    def __init__(self, book: Book, ladders: list[Ladder], limits: Limits, monitor: Monitor) -> None:
        self._monitor = monitor
        self._ladders, self._limits, self._rate = ladders, limits, float(book.cost_rate)
        units = [(each.aim, each.below, each.above, each.step) for each in ladders]
        scale = np.array([float(book.prices[each.asset] / book.value) for each in ladders])
        aim, self._base, above, step = np.array(units, float).T * scale
        self._side = np.array([each.side for each in ladders], float)
        self._moves = np.array([above - self._base, step, -step])
        self._distance = np.concatenate([np.abs(above - aim) - np.abs(aim - self._base), step, step])
        self._base_distance = float(np.abs(aim - self._base).sum())
        self._most = np.array(
            [(each.above > each.below, each.steps_up, each.steps_down) for each in ladders]
        ).T
        # The value traded is `_direction` times the sizes, plus `_traded`.
        self._direction = np.array([1.0 if each.grows else -1.0 for each in ladders])
        self._traded = limits.sold_outside - float(self._direction @ (self._side * limits.current))

    def solve(
        self, tangents: list[Tangent], spare_cash: float, margin: float, soft: bool
    ) -> Quantities | None:
        """The nearest quantities found that leave `spare_cash` and stay `margin` inside the limits.

        With `soft`, limits may be broken, by as little as can be.
        """
        count = len(self._ladders)
        firm, firm_most = self._money(spare_cash)
        rules, rules_most = self._rules(tangents, margin)
        slacks = len(rules_most) if soft else 0
        matrix = sparse.bmat([[firm, None], [rules, -sparse.eye(len(rules_most), slacks)]]) * _SCALE
        costs = np.concatenate([self._distance, [0], np.full(slacks, _BREACH_PENALTY)]) * _SCALE
        most = np.concatenate([self._most.ravel(), [1], np.full(slacks, np.inf)])
        room, columns = np.concatenate([firm_most, rules_most]) * _SCALE, np.arange(len(costs))
        # Continuous variables are in basis points too.
        unit = np.where(columns < 3 * count, 1, 1 / _SCALE)
        matrix = sparse.csr_matrix(matrix @ sparse.diags(unit))
        highs = highspy.Highs()
        for option, value in (_OPTIONS | (_EXACT if count <= _FEW_LADDERS else _QUICK)).items():
            highs.setOptionValue(option, value)
        highs.addVars(len(costs), np.zeros(len(costs)), most / unit)
        highs.changeColsCost(len(costs), columns, costs * unit)
        highs.changeObjectiveOffset(self._base_distance * _SCALE)
        highs.changeColsIntegrality(3 * count, columns[: 3 * count], np.ones(3 * count, np.uint8))
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        highs.addRows(len(room), np.full(len(room), -np.inf), room, *entries)
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(bool(self._monitor.stop_flag[0])))
        highs.run()
        self._monitor.raise_if_cancelled()
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        chosen = np.rint(highs.getSolution().col_value[: 3 * count]).astype(int).reshape(3, count).T.tolist()
        return {
            each.asset: each.side * Fraction((each.above if rises else each.below) + (up - down) * each.step)
            for each, (rises, up, down) in zip(self._ladders, chosen, strict=True)
        }

    def _rows(
        self, sizes: object, value: object, most: object, held: object = None
    ) -> tuple[sparse.csr_matrix, Vector]:
        """sizes s + value v + held h <= most, for the sizes s, the value v and the flags h of being held."""
        by_size = sparse.csr_matrix(sizes)
        rises, up, down = (by_size @ sparse.diags(move) for move in self._moves)
        room = np.asarray(most) - by_size @ self._base
        if held is not None:
            by_flag, may_vanish = sparse.csr_matrix(held), (self._base == 0).astype(float)
            rises, room = rises + by_flag @ sparse.diags(may_vanish), room - by_flag @ (1 - may_vanish)
        by_value = sparse.csr_matrix((np.zeros(len(room)) + np.asarray(value))[:, None])
        return sparse.hstack([rises, up, down, by_value], "csr"), room

    def _money(self, spare_cash: float) -> tuple[sparse.csr_matrix, Vector]:
        """The value is what costs leave; the positions fit in it; and no step up skips the first."""
        paid, left = self._rate * self._direction, 1 - self._rate * self._traded
        rows, most = self._rows(np.array([paid, -paid, self._side]), [1, -1, -1], [left, -left, -spare_cash])
        count, new = len(self._ladders), np.flatnonzero(self._base == 0)
        parts = [-sparse.diags(self._most[1] / _SCALE), sparse.eye(count) / _SCALE]
        in_order = sparse.hstack([*parts, sparse.csr_matrix((count, count + 1))], "csr")[new]
        return sparse.vstack([rows, in_order]), np.append(most, np.zeros(len(new)))

    def _rules(self, tangents: list[Tangent], margin: float) -> tuple[sparse.csr_matrix, Vector]:
        limits, count = self._limits, len(self._ladders)
        each, ones = sparse.eye(count, format="csr"), np.ones(count)
        capped, floored = np.isfinite(limits.max_size), limits.min_size > 0
        floors, required = limits.min_size[floored], each[limits.required] * _POSITION_WEIGHT
        members = limits.members * self._side
        planes = [
            *((row, cap) for row, cap in zip(members, limits.group_cap, strict=True)),
            *((-row, -floor) for row, floor in zip(members, limits.group_floor, strict=True)),
            (ones, limits.max_gross),
            *((tangent.slope * self._side, tangent.most) for tangent in tangents),
        ]
        planes = [(row, most) for row, most in planes if math.isfinite(most) and row.any()]
        caps = limits.max_size[capped]
        blocks = [
            self._rows(each[capped], -caps, -margin * caps),
            self._rows(-each[floored], floors, floors * (1 - margin), sparse.diags(floors) @ each[floored]),
            self._rows(0 * required, 0, -_POSITION_WEIGHT, -required),
        ]
        if planes:
            slopes, most = (np.array(part) for part in zip(*planes, strict=True))
            blocks.append(self._rows(slopes, -most, -margin * np.abs(most)))
        if limits.min_assets > 1:
            blocks.append(
                self._rows(0 * ones, 0, -_POSITION_WEIGHT * limits.min_assets, -_POSITION_WEIGHT * ones)
            )
        if math.isfinite(limits.max_traded):
            blocks.append(self._rows(self._direction, 0, limits.max_traded - self._traded))
        return sparse.vstack([rows for rows, _ in blocks]), np.concatenate([most for _, most in blocks])
