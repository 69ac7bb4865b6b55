"""A limit on concentration, by branch and bound on which owners are above its threshold.

Once that is decided the limit is linear, so each node is an ordinary problem with a few more rows. An owner that
is still open counts for at least the line from nothing at the threshold to its whole size at its largest.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from optimiser.algorithms.outcome import Outcome
from optimiser.arrays import Vector
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.problem.forms import Row, Rule
from optimiser.problem.kinds import Goal
from optimiser.spec.result import StopReason
from optimiser.tolerances import LEVERAGE_LIMIT, OUTSIDE_TOLERANCE, SETTLED_GAP

# Once there is a portfolio, the search may spend this much on convex solves and on searches, each of which
# costs its number of assets, unless a proof is wanted.
_CONVEX_EFFORT, _SEARCH_EFFORT = 100_000, 2_000
_SMALL_UNIVERSE = 25
_MOST_CUTS = 6
_MOST_REPAIRS = 8

Sides = dict[
    int, int
]  # by owner: 1 or -1 if it is above the threshold, long or short, and 0 if it is within it


@dataclass(order=True)
class _Node:
    loss: float  # minus the best score that it can hold
    sides: Sides = field(compare=False)
    cuts: tuple[Row, ...] = field(compare=False)


def _row(loadings: Vector, most: float) -> Row:
    return Row(loadings=loadings, ceiling=Rule((), most, 1))


class ConcentrationSearch:
    def __init__(self, problem: Problem, prove: bool, monitor: Monitor) -> None:
        assert problem.mandate.heavy is not None
        self._problem, self._heavy, self._monitor = problem, problem.mandate.heavy, monitor
        self._bound = math.inf  # a score
        self._sense = -1.0 if problem.goal == Goal.LEAST_RISK else 1.0
        self._is_alone = np.bincount(self._heavy.owners) == 1
        reach = self._heavy.totals(np.minimum(problem.mandate.pieces.max_size, LEVERAGE_LIMIT))
        self._largest = np.minimum(reach, self._heavy.upper)
        self._best, self._score = Outcome(None, 0, 0, "stalled"), -math.inf
        self._solves = self._evaluations = 0
        self._effort = -math.inf if prove else 0.0  # as a share of what is allowed

    def run(self, solve: Callable[[Problem, Monitor], Outcome]) -> Outcome:
        """A second run keeps the first one's portfolio and bound."""
        self._solve = solve
        if self._problem.hint is not None:
            self._repair(self._problem.hint, {})
        pending: list[_Node] = []
        closed, node = -math.inf, _Node(-self._bound, {}, ())
        stop_reason: StopReason = "stalled"
        while not self._best.unbounded:
            children = self._visit(node) if self._can_improve(-node.loss) else []
            closed = closed if children else max(closed, -node.loss)
            for child in children[1:]:
                heapq.heappush(pending, child)
            if not children and not pending:
                break
            node = children[0] if children else heapq.heappop(pending)
            if self._monitor.out_of_time() or (self._effort >= 1 and self._best.weights is not None):
                stop_reason = "time_limit" if self._monitor.out_of_time() else "stalled"
                pending.append(node)
                break
        self._bound = bound = max([closed, self._score, *(-each.loss for each in pending)])
        return replace(
            self._best,
            generations=self._solves,
            evaluations=self._evaluations,
            stop_reason=stop_reason if self._can_improve(bound) else "optimal",
            bound=self._sense * bound if math.isfinite(bound) else None,
        )

    def _can_improve(self, bound: float) -> bool:
        return bound > self._score + (
            SETTLED_GAP * abs(self._score) + 1e-300 if self._score > -math.inf else 0.0
        )

    def _visit(self, node: _Node) -> list[_Node]:
        """Tighten its bound, and return its children with the likeliest first."""
        problem = self._posed(node.sides, node.cuts)
        stages = [replace(problem, mandate=problem.mandate.convex())] if problem.mandate.is_discrete else []
        for stage in (*stages, problem):
            outcome = self._run(stage, counts=stage is problem)
            if outcome.weights is None and outcome.stop_reason == "optimal":
                node.loss = math.inf
            elif outcome.bound is not None:
                node.loss = max(node.loss, -self._sense * outcome.bound)
            if outcome.weights is None or not self._can_improve(-node.loss):
                return []
            if not self._heavy.allows(outcome.weights):
                if self._best.weights is None or (stages and stage is problem):
                    self._repair(outcome.weights, node.sides)
                return self._children(node, outcome.weights)
        return []

    def _children(self, node: _Node, weights: Vector) -> list[_Node]:
        heavy, above = self._heavy, self._open_above(weights, node.sides)
        if not above:
            return []
        totals, slopes = heavy.totals(weights), self._by_owner(node.sides)
        spent, owner, side = float(slopes @ totals), above[0], int(np.sign(totals[above[0]]))
        largest = self._largest[above]
        # A steeper line would only strain the solver, and a gentler one is still true.
        lines = np.minimum(largest / np.maximum(largest - heavy.threshold, 1e-300), 100.0)
        slopes[above] = lines * np.sign(totals[above])
        cut = _row(slopes[heavy.owners], heavy.upper + heavy.threshold * float(lines.sum()))
        order = [side, 0] if spent + abs(totals[owner]) <= heavy.upper + heavy.threshold / 2 else [0, side]
        order += [-side] * self._problem.mandate.pieces.allow_short
        return [
            _Node(node.loss, node.sides | {owner: each}, (cut, *node.cuts)[:_MOST_CUTS]) for each in order
        ]

    def _open_above(self, weights: Vector, sides: Sides) -> list[int]:
        """The undecided owners above the threshold, largest first."""
        sizes = np.abs(self._heavy.totals(weights) * self._heavy.sides(weights))
        return [
            owner for owner in np.argsort(-sizes)[: np.count_nonzero(sizes)].tolist() if owner not in sides
        ]

    def _repair(self, weights: Vector, sides: Sides) -> None:
        """Let the largest owners that fit stay above the threshold, and no others."""
        heavy, totals = self._heavy, self._heavy.totals(weights)
        sides, room = dict(sides), heavy.upper - float(self._by_owner(sides) @ totals)
        for owner in self._open_above(weights, sides):
            if room >= max(heavy.threshold, abs(totals[owner]) / 2) - OUTSIDE_TOLERANCE:
                sides[owner], room = int(np.sign(totals[owner])), room - abs(totals[owner])
        sides = dict.fromkeys(np.flatnonzero(self._is_alone).tolist(), 0) | sides
        for _ in range(_MOST_REPAIRS):
            sides |= dict.fromkeys(self._open_above(weights, sides), 0)
            found = self._run(self._posed(sides, ()), counts=True).weights
            if found is None or heavy.allows(found):
                return
            weights = found

    def _by_owner(self, sides: Sides) -> Vector:
        signs = np.zeros(len(self._is_alone))
        signs[list(sides)] = list(sides.values())
        return signs

    def _posed(self, sides: Sides, cuts: tuple[Row, ...]) -> Problem:
        heavy, mandate, rows = self._heavy, self._problem.mandate, list(cuts)
        signs, threshold = self._by_owner(sides), heavy.threshold
        # With no room for one more, or none for any, every other owner is within the threshold.
        is_full = (np.count_nonzero(signs) + 1) * threshold >= heavy.upper
        reach = np.full(len(signs), threshold if is_full else min(heavy.upper, LEVERAGE_LIMIT))
        reach[list(sides)] = threshold
        lower = np.where(signs > 0, threshold, np.where(signs < 0, -np.inf, -reach))
        upper = np.where(signs < 0, -threshold, np.where(signs > 0, np.inf, reach))
        for owner in (owner for owner in sides if not self._is_alone[owner]):
            ends = Rule((), lower[owner], -1), Rule((), upper[owner], 1)
            rows.append(Row(loadings=(heavy.owners == owner).astype(float), floor=ends[0], ceiling=ends[1]))
        if signs.any():
            rows.append(_row(signs[heavy.owners], heavy.upper))
        lower, upper = np.where(self._is_alone, lower, -np.inf), np.where(self._is_alone, upper, np.inf)
        pieces = mandate.pieces.between(lower[heavy.owners], upper[heavy.owners])
        mandate = replace(mandate, pieces=pieces, rows=(*mandate.rows, *rows), heavy=None)
        return replace(self._problem, mandate=mandate, hint=None)

    def _run(self, problem: Problem, counts: bool) -> Outcome:
        """`counts` says that its portfolio keeps all the other limits."""
        side, assets = self._monitor.beside(share=0.5), len(problem.mean)
        outcome = self._solve(problem, side)
        is_dear = problem.mandate.is_discrete and assets > _SMALL_UNIVERSE
        self._effort += assets / (_SEARCH_EFFORT if is_dear else _CONVEX_EFFORT)
        self._solves, self._evaluations = self._solves + 1, self._evaluations + outcome.evaluations
        if counts and outcome.weights is not None and self._heavy.allows(outcome.weights):
            score = math.inf if outcome.unbounded else self._sense * problem.value(outcome.weights)
            if score > self._score:
                self._best, self._score = outcome, score
                self._monitor.populations, self._monitor.operators = side.populations, side.operators
        value = self._sense * self._score if self._best.weights is not None else math.nan
        self._monitor.record(self._solves, self._evaluations, value, value)
        return outcome
