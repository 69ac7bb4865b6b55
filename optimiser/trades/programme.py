"""The choice of lots as a small mixed-integer programme.

Each of the K ladders has three whole variables: whether to go from `below` to `above`, the steps further
up, and the steps further down. The distance from the aim is linear in them, so the relaxation is tight.
Two more are the value traded and the idle cash, and the book's state is linear in all these. After them each
limit has the size of its breach, and then a flag that it is broken. Money is in fractions of the value before
trading, but the variables that hold money are in basis points.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from optimiser.arrays import Indices, Mask, Vector
from optimiser.monitor import Monitor
from optimiser.trades.book import Book, Quantities
from optimiser.trades.candidates import SMALL_CHANGE
from optimiser.trades.ladders import Ladder
from optimiser.trades.ledger import ZERO
from optimiser.trades.rules import PAID, TRADED, VALUE, Rules

# In basis points, the solver's absolute tolerances are well below the verifier's.
_SCALE = 1e4
# More than any difference between near books, so that the number of limits broken comes first.
_BROKEN_LIMIT = 10.0
# Of equally good books, prefer the one that keeps spare cash for `spend` to spread, and trims large positions.
_TIE_BREAK = 1e-3
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_rel_gap": 0.0,
}


class Effort(NamedTuple):
    """When to stop. A count of nodes, unlike a time limit, gives the same orders on every run."""

    nodes: int
    gap: float  # from the least departure


@dataclass
class Terms:
    """What a proposal must meet. The programme sees neither cents nor curves, so a miss tightens these."""

    tangents: list[Vector]  # the states at which caps are made planes
    margins: Vector  # to stay inside each limit
    uncounted: Mask  # limits whose breach has only its size against it
    may_break: bool = False  # the other limits
    spare_cash: float = 0.0
    furthest: float = np.inf  # from the aims


class Proposal(NamedTuple):
    quantities: Quantities
    kept: Mask  # the limits that the programme takes them to keep


class _Constraints(NamedTuple):
    """least <= matrix x <= most"""

    matrix: sparse.csr_matrix
    least: Vector
    most: Vector


class Programme:
    """The best book within the ladders' reach: fewest limits broken, then least departure."""

    def __init__(
        self, book: Book, ladders: list[Ladder], rules: Rules, effort: Effort, monitor: Monitor
    ) -> None:
        self._ladders, self._rules, self._effort, self._monitor = ladders, rules, effort, monitor
        count, rate = len(ladders), float(max([0, *book.buy_rates.values()]))
        units = [
            (each.aim, each.below, each.above, each.step, each.side * book.holdings.get(each.asset, ZERO))
            for each in ladders
        ]
        scale = np.array([float(book.prices[each.asset] / book.value) for each in ladders])
        aim, below, above, step, now = np.array(units, float).T * scale
        steps = np.array([(each.above > each.below, each.steps_up, each.steps_down) for each in ladders]).T
        moves = np.array([above - below, step, -step])

        # Each of these is a figure for the book at `below`, and what each variable adds to it.
        self._base_distance = float(np.abs(aim - below).sum())
        self._distance = np.concatenate([np.abs(above - aim) - np.abs(aim - below), step, step, [0, 0]])
        grows = np.array([1.0 if each.grows else -1.0 for each in ladders])
        gross = float(
            sum(abs(units_owned) * book.prices[name] for name, units_owned in book.holdings.items())
            / book.value
        )
        sold_outside = gross - float(np.abs(now).sum())
        self._base_traded = float(grows @ (below - now)) + sold_outside
        self._traded_less_variable = np.append(moves * grows, [-1 / _SCALE, 0])
        sides = np.array([each.side for each in ladders])
        self._base_cash = 1 - float(sides @ below)
        self._cash_less_idle = np.append(-moves * sides, [-rate / _SCALE, -1 / _SCALE])
        self._base_state = np.concatenate([below, below > 0, [0, 0, 1]])
        new, variables = np.flatnonzero(below == 0), np.arange(3 * count)
        totals = len(self._base_state) + np.array([TRADED, PAID, VALUE])
        entries = np.concatenate([moves.ravel(), np.ones(len(new)), np.array([1, rate, -rate]) / _SCALE])
        places = np.r_[variables % count, count + new, totals], np.r_[variables, new, [3 * count] * 3]
        self._state = sparse.csr_matrix((entries, places), (len(self._base_state), 3 * count + 2))

        most_traded = self._base_traded + (np.maximum(moves * grows, 0) * steps).sum()
        most_cash = self._base_cash + (np.maximum(-moves * sides, 0) * steps).sum()
        self._most = np.append(steps, np.maximum([most_traded, most_cash], 0) * _SCALE)
        trimming = np.append(np.zeros(2 * count), step * (1 - aim / aim.max()))
        self._objective = self._distance * _SCALE + np.r_[_TIE_BREAK * trimming * _SCALE, 0, 1 - _TIE_BREAK]
        # A new position takes no step up without the first, which is what counts it as held.
        pairs = np.tile(np.arange(len(new)), 2), np.r_[new, count + new]
        in_order = np.r_[-steps[1, new], np.ones(len(new))] / _SCALE
        self._in_order = sparse.csr_matrix((in_order, pairs), (len(new), 3 * count + 2))

    def solve(self, terms: Terms) -> Proposal | None:
        count, rule_count = len(self._ladders), len(terms.margins)
        planes, most, owners = self._rules.planes(terms.tangents)
        room = most + (self._rules.tolerances - terms.margins)[owners] - planes @ self._base_state
        planes = planes @ self._state
        worst = np.zeros(rule_count)
        np.maximum.at(worst, owners, planes.maximum(0) @ self._most - room)
        worst *= terms.uncounted | terms.may_break
        counted = (worst > 0) & ~terms.uncounted

        firm, breach = self._firm(terms), sparse.eye(rule_count, format="csr") / _SCALE
        blocks = [
            [firm.matrix, None, None],
            [planes, -breach[owners], None],
            [None, breach[counted], -sparse.diags(worst, format="csr")[counted]],
        ]
        room = np.append(room, np.zeros(counted.sum()))
        solution = self._run(
            _Constraints(
                sparse.bmat(blocks, "csr"),
                np.append(firm.least, np.full(len(room), -np.inf)),
                np.append(firm.most, room),
            ),
            objective=np.concatenate(
                [self._objective, np.ones(rule_count), counted * _BROKEN_LIMIT * _SCALE]
            ),
            most=np.concatenate([self._most, worst * _SCALE, counted]),
            whole=np.r_[: 3 * count, len(self._most) + rule_count + np.flatnonzero(counted)],
        )
        if solution is None:
            return None
        chosen = np.rint(solution[: 3 * count]).astype(int).reshape(3, count).T.tolist()
        quantities = {
            each.asset: each.side * Fraction((each.above if rises else each.below) + (up - down) * each.step)
            for each, (rises, up, down) in zip(self._ladders, chosen, strict=True)
        }
        return Proposal(quantities, (solution[len(solution) - rule_count :] < 0.5) & ~terms.uncounted)

    def _firm(self, terms: Terms) -> _Constraints:
        """The value traded is that of the orders; cash suffices, and is idle beyond small change; the book is near."""
        rows = np.array([self._traded_less_variable, self._cash_less_idle, self._distance])
        base = np.array([self._base_traded, self._base_cash, self._base_distance])
        least, most = [0, terms.spare_cash, -np.inf], [0, max(SMALL_CHANGE, terms.spare_cash), terms.furthest]
        ordered = np.zeros(self._in_order.shape[0])
        matrix = sparse.vstack([sparse.csr_matrix(rows), self._in_order], "csr")
        return _Constraints(
            matrix, np.append(least - base, ordered - np.inf), np.append(most - base, ordered)
        )

    def _run(self, rows: _Constraints, objective: Vector, most: Vector, whole: Indices) -> Vector | None:
        """The x of least cost that was found, between 0 and `most`."""
        highs, matrix = highspy.Highs(), rows.matrix
        effort = {"mip_max_nodes": self._effort.nodes, "mip_abs_gap": self._effort.gap * _SCALE}
        for option, value in (_OPTIONS | effort).items():
            highs.setOptionValue(option, value)
        highs.addVars(len(objective), np.zeros(len(objective)), most)
        highs.changeColsCost(len(objective), np.arange(len(objective)), objective)
        highs.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data * _SCALE
        highs.addRows(len(rows.most), rows.least * _SCALE, rows.most * _SCALE, *entries)
        # Rounding down is often good enough already, and knowing it spares the solver its slow cuts.
        highs.setSolution(len(whole), whole.astype(np.int32), np.zeros(len(whole)))
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(bool(self._monitor.stop_flag[0])))
        highs.run()
        self._monitor.raise_if_cancelled()
        if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return np.array(highs.getSolution().col_value)
