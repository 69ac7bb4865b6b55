"""The choice of lots as a small mixed-integer programme.

Each of the K ladders has three whole variables: whether to go from `below` to `above`, the steps further
up, and the steps further down. The distance from the aim is linear in them, so the relaxation is tight.
Three more are the value traded, the costs and the idle cash, and the book's state is linear in all these. After
them each limit has the size of its breach, and then a flag that it is broken. Money is in fractions of the value
before trading, but the variables that hold money are in basis points.
"""

from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from optimiser.arrays import Indices, Mask, Vector
from optimiser.monitor import Monitor
from optimiser.trades.book import Quantities
from optimiser.trades.candidates import Judge
from optimiser.trades.cash import SMALL_CHANGE
from optimiser.trades.ledger import Tariff, settle
from optimiser.trades.rules import PAID, TRADED, VALUE

# In basis points, the solver's absolute tolerances are well below the verifier's.
_SCALE = 1e4
# More than any difference between near books, so that the number of limits broken comes first.
_BROKEN_LIMIT = 10.0
# Of equally good books, prefer the one that keeps spare cash for `spend` to spread, and trims large positions.
_TIE_BREAK = 1e-3
# In search of an equality the solver tightens bounds one step at a time, and reads no clock while it does.
_STEPS_TO_AN_EQUALITY = 50
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_rel_gap": 0.0,
}


class Effort(NamedTuple):
    """When to stop. A count of nodes, unlike the time limit, gives the same orders on every run."""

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

    def __init__(self, judge: Judge, effort: Effort, monitor: Monitor) -> None:
        book, ladders, count = judge.book, judge.ladders, len(judge.ladders)
        self._ladders, self._rules, self._effort, self._monitor = ladders, judge.rules, effort, monitor
        units = [(each.aim, each.below, each.above, each.step, each.allowed.owned) for each in ladders]
        aim, below, above, step, now = np.array(units, float).T * judge.unit_shares
        steps = np.array([(each.above > each.below, each.steps_up, each.steps_down) for each in ladders]).T
        sides, moves = np.array([each.side for each in ladders]), np.array([above - below, step, -step])
        tariff = Tariff.of(book, [each.asset for each in ladders])
        # Where each variable starts and ends. Costs are convex, so the chord between the two never understates them.
        starts = np.array([below, above, below])
        before, after = (tariff.variable(sides * (sizes - now)) for sizes in (starts, starts + moves * steps))
        costs, fees = (after - before) / np.maximum(steps, 1), tariff.fee * (starts != now)
        costs[0] += fees[1] - fees[0]
        trades = moves * np.array([1.0 if each.grows else -1.0 for each in ladders])
        exits = settle(book, {each.asset: each.side * each.allowed.owned for each in ladders})

        # Each of these is a figure for the book at `below`, and what each variable adds to it.
        distance = np.array([np.abs(above - aim) - np.abs(aim - below), step, step])
        base_traded = float(np.abs(below - now).sum() + exits.traded / book.value)
        base_paid = float((before[0] + fees[0]).sum() + exits.cost / book.value)
        # Cash beyond a share s of the value left is (1 - s) x that value, less the positions.
        most, wanted = float(1 - judge.reserve.least), float(1 - judge.reserve.wanted)
        self._bases = np.array(
            [base_traded, base_paid, most - sides @ below, wanted - sides @ below, np.abs(aim - below).sum()]
        )
        money = np.array([[1, 0, 0], [0, 1, 0], [0, most, 0], [0, wanted, 1], [0, 0, 0]]) / -_SCALE
        by_step = np.array([trades, costs, -moves * sides, -moves * sides, distance]).reshape(5, -1)
        self._figures = sparse.csr_matrix(np.hstack([by_step, money]))
        self._base_state = np.concatenate([below, below > 0, [0, 0, 1]])
        new, variables = np.flatnonzero(below == 0), np.arange(3 * count)
        totals = len(self._base_state) + np.array([TRADED, PAID, VALUE])
        entries = np.concatenate([moves.ravel(), np.ones(len(new)), np.array([1, 1, -1]) / _SCALE])
        places = (
            np.r_[variables % count, count + new, totals],
            np.r_[variables, new, 3 * count + np.r_[0, 1, 1]],
        )
        self._state = sparse.csr_matrix((entries, places), (len(self._base_state), 3 * count + 3))

        greatest = self._bases[:2] + np.maximum(by_step[:2], 0) @ steps.ravel()
        self._most = np.r_[steps.ravel(), greatest * _SCALE, np.inf]
        trimming = np.array([0 * step, 0 * step, step * (1 - aim / (aim.max() or 1.0))])
        self._objective = np.append((distance + _TIE_BREAK * trimming) * _SCALE, [0, 0, 1 - _TIE_BREAK])
        # Where the first move opens a position, changes the fee or crosses a gap, steps keep to their side of it.
        crosses_gap = np.array([each.above - each.below > each.step for each in ladders])
        is_leap = (below == 0) | (fees[0] != fees[1]) | crosses_gap
        up, down = (np.flatnonzero(is_leap & (steps[0] * steps[way] > 0)) for way in (1, 2))
        pairs = np.tile(np.arange(len(up) + len(down)), 2), np.r_[up, down, count + up, 2 * count + down]
        entries = np.r_[-steps[1, up], steps[2, down], np.ones(len(up) + len(down))] / _SCALE
        self._in_order = sparse.csr_matrix((entries, pairs), (len(up) + len(down), 3 * count + 3))
        self._in_order_most = np.r_[0 * up, steps[2, down]] / _SCALE

    def solve(self, terms: Terms) -> Proposal | None:
        count, rule_count = len(self._ladders), len(terms.margins)
        planes, most, owners = self._rules.planes(terms.tangents)
        room = most + (self._rules.tolerances - terms.margins)[owners] - planes @ self._base_state
        planes = planes @ self._state
        worst = np.zeros(rule_count)
        np.maximum.at(worst, owners, planes[:, :-1].maximum(0) @ self._most[:-1] - room)
        worst *= terms.uncounted | terms.may_break
        counted = (worst > 0) & ~terms.uncounted

        bounds = self._most.copy()
        if (self._rules.pinned & ~terms.uncounted).any():
            bounds[: 3 * count] = bounds[: 3 * count].clip(max=_STEPS_TO_AN_EQUALITY)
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
            most=np.concatenate([bounds, worst * _SCALE, counted]),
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
        """Trades and costs are the orders'; cash suffices, and is idle beyond small change; the book is near."""
        least = np.array([0, 0, terms.spare_cash, -np.inf, -np.inf]) - self._bases
        most = np.array([0, 0, np.inf, max(SMALL_CHANGE, terms.spare_cash), terms.furthest]) - self._bases
        return _Constraints(
            sparse.vstack([self._figures, self._in_order], "csr"),
            np.append(least, self._in_order_most - np.inf),
            np.append(most, self._in_order_most),
        )

    def _run(self, rows: _Constraints, objective: Vector, most: Vector, whole: Indices) -> Vector | None:
        """The x of least cost that was found, between 0 and `most`."""
        highs, matrix = highspy.Highs(), rows.matrix
        effort = {"mip_max_nodes": self._effort.nodes, "mip_abs_gap": self._effort.gap * _SCALE}
        for option, value in (_OPTIONS | effort | {"time_limit": self._monitor.seconds_left}).items():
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
