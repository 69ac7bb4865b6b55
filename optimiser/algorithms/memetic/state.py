"""One run of the memetic search: the kernels' state, and what Python does between their slices."""

import math
from time import perf_counter

import numpy as np

from optimiser.algorithms.memetic import perspective
from optimiser.algorithms.memetic.perspective import Perspective
from optimiser.algorithms.outcome import Outcome
from optimiser.arrays import Matrix, Vector
from optimiser.core.bounds.dual import new_dual
from optimiser.core.convex.scaling import build_model
from optimiser.core.supports.branching import explore
from optimiser.core.supports.evolution import GRACE, breed
from optimiser.core.supports.search import (
    BEST,
    BROKEN,
    CHILD,
    POPULATION,
    Operator,
    effort_of,
    hints_of,
    new_search,
    pool_of,
    put,
)
from optimiser.core.supports.tree import new_tree, state_of
from optimiser.monitor import Monitor
from optimiser.outside_solvers import second_opinion
from optimiser.outside_solvers.feasibility import find_portfolio
from optimiser.problem import Problem
from optimiser.spec.algorithms.memetic import Memetic
from optimiser.spec.history import Populations
from optimiser.spec.result import StopReason
from optimiser.tolerances import LEVERAGE_LIMIT, SETTLED_GAP

# The search has stalled after this many children without improvement, plus some for each distinct local
# optimum met: a rugged landscape earns more patience than a smooth one.
_PATIENCE, _PATIENCE_PER_OPTIMUM = 24, 12
_MOST_IDLE_CHILDREN_PER_ASSET = 0.25
_CHEAP_WORK, _MOST_IDLE_WORK = 4e8, 4e9
_BRIEF_BRANCHING = 2_000_000  # solves x assets squared
_SOLVES_PER_SLICE = 500
_MOST_NODES = 8_000_000  # about 320 MB
_MOST_DISCARDED = 300
_OPERATORS = [operator.name.lower() for operator in Operator]
_ROUNDING = 2e-15  # in a score


class Run:
    """Drives the kernels in slices, between which it records history and honours cancels."""

    def __init__(self, problem: Problem, parameters: Memetic, monitor: Monitor) -> None:
        self._problem, self._parameters, self._monitor = problem, parameters, monitor
        model, self._units = build_model(problem)
        self._search = new_search(
            model, parameters.population, parameters.seed, monitor.stop_flag, monitor.deadline
        )
        self._model, self._tree = model, new_tree(math.inf)
        self._dual = new_dual(model, np.empty((0, 0)), np.empty(0), 1.0, 1.0, monitor.stop_flag)
        self._perspective: Perspective | None = None
        self._by_envelopes = False  # whether the tree's nodes are bounded so
        self.brief_branching = _BRIEF_BRANCHING // len(problem.mean) ** 2
        pool = pool_of(self._search)
        (
            self._assets,
            self._weights,
            self._counts,
            self._merits,
            self._certified,
            self._lineage,
            self._points,
        ) = pool
        self._all_proven = True  # of the relaxations
        self._root_in_doubt = False
        self._outside_bound = math.inf  # a score, from the second opinion
        self._generation = 0
        self._initial: list[tuple[float, float]] = []
        self._discarded: list[tuple[float, float]] = []

    @property
    def score(self) -> float:
        return float(self._merits[BEST])

    @property
    def feasible(self) -> bool:
        return self.score > BROKEN

    @property
    def settled(self) -> bool:
        """Whether nothing is left to find."""
        best, bound = self.score, self._bound
        return bound == -math.inf or (
            self.feasible and bool(bound <= best + SETTLED_GAP * abs(best) + _ROUNDING)
        )

    @property
    def _bound(self) -> float:
        return min(state_of(self._tree)[0], self._outside_bound)

    def relax(self) -> StopReason:
        stop_reason = self.branch(1)
        if self._all_proven:
            return stop_reason
        opinion = second_opinion.solve_relaxation(self._problem, self._monitor.beside(share=0.5))
        if opinion.is_empty and not self.feasible:
            self._outside_bound = -math.inf
        elif opinion.bound is not None:
            self._outside_bound = opinion.bound / self._units.value
        self._root_in_doubt = self._outside_bound == math.inf
        if opinion.weights is not None and self._problem.mandate.allows_positions(opinion.weights):
            self._adopt(opinion)
        return "optimal" if self.settled else stop_reason

    def confirm_best(self) -> None:
        if self.feasible and not self._certified[BEST]:
            opinion = second_opinion.solve_support(self._problem, self._best_weights(), self._monitor)
            if opinion.weights is not None:
                self._adopt(opinion)

    def _adopt(self, opinion: second_opinion.Opinion) -> None:
        """Take the second opinion's portfolio if it is better. Its bound vouches for whichever is kept."""
        weights, value = opinion.weights, opinion.value
        self._certified[BEST] = opinion.bound is not None
        if weights is None or value / self._units.value <= self.score:
            return
        self._put(BEST, weights, Operator.RELAXATION)
        self._merits[BEST] = value / self._units.value
        volatility = math.sqrt(max(float(weights @ self._problem.covariance @ weights), 0.0))
        self._points[BEST] = volatility, self._problem.excess(weights) / self._units.excess
        self._record()

    def _put(self, row: int, weights: Vector, origin: Operator) -> None:
        put(self._search, row, weights - self._units.anchor)
        self._lineage[row] = np.eye(len(Operator))[origin]

    def _best_weights(self) -> Vector:
        moved, x = self._counts[BEST], np.zeros(len(self._problem.mean))
        x[self._assets[BEST, :moved]] = self._weights[BEST, :moved]
        return self._units.weights(x)

    def evolve(self, suggestion: Vector | None) -> StopReason:
        losers, suggested = np.empty((self._parameters.population, 2)), suggestion is not None
        if suggestion is not None:
            self._put(CHILD, suggestion, Operator.BRANCH_AND_BOUND)
        while True:
            count = breed(self._search, self._generation == 0, suggested, losers)
            suggested = False
            if self._generation == 0:
                self._initial = self._population()
            if len(self._discarded) < _MOST_DISCARDED:
                self._discarded += self._sample(losers[:count])
            self._record()
            if self.settled:
                return "optimal"
            if self._monitor.out_of_time() and (self.feasible or self._past_grace()):
                return "time_limit"
            if self._stalled():
                return "stalled"
            if self._generation == self._parameters.generations:
                return "generations"
            self._generation += 1

    def branch(self, most_solves: float) -> StopReason:
        """Branch and bound. It ends soon after a first feasible portfolio."""
        was_feasible = self.feasible
        while most_solves > 0:
            solves = int(min(most_solves, _SOLVES_PER_SLICE))
            self._all_proven &= explore(self._search, self._tree, self._dual, solves, self._by_envelopes)
            most_solves -= solves
            if self.feasible and not was_feasible:
                most_solves = min(most_solves, self.brief_branching)
            self._record()
            if self.settled:
                return "optimal"
            if self._monitor.out_of_time():
                return "time_limit"
            _, open_nodes, nodes = state_of(self._tree)
            if open_nodes == 0 or nodes > _MOST_NODES:
                break
        return "stalled"

    def tighten(self, stop_reason: StopReason) -> StopReason:
        """The perspective bound at the root, where it is worth its time."""
        import os
        import time

        if not perspective.applies(self._problem):
            return stop_reason
        t = time.process_time()
        relaxed, _, _, mixes = hints_of(self._search)
        excess, moved = float(self._points[BEST, 1]), int(self._counts[BEST])
        prices = perspective.first_prices(
            self._problem, self._units, mixes, self.score, self._bound, excess, moved
        )
        self._perspective = Perspective(
            self._problem, self._model, self._units, *prices, self._monitor.stop_flag
        )
        self._perspective.start[:], self._dual, self._by_envelopes = relaxed, self._perspective.dual, True
        for i in range(int(os.environ.get("W", 0)) + 1):
            if i:
                self._perspective.widen()
            if os.environ.get("V"):
                pass
            self._tree = new_tree(self._bound)
            self.branch(1)
            if os.environ.get("V"):
                print(
                    f"({state_of(self._tree)[0] / self.score - 1:.4f} {time.process_time() - t:.2f})", end=" "
                )
        return "optimal" if self.settled else stop_reason

    def prove(self) -> StopReason:
        self.tighten("stalled")
        r = self.branch(math.inf)
        import os

        if os.environ.get("V"):
            print("nodes", state_of(self._tree)[2], end=" ")
        return r

    def find_any(self) -> StopReason:
        """With nothing feasible known: branch briefly, then ask a mixed-integer solver, which has cutting planes."""
        stop_reason, suggestion = self.branch(_SOLVES_PER_SLICE), None
        if stop_reason == "stalled" and not self.feasible:
            found = find_portfolio(self._problem, self._monitor.beside(share=0.7))
            if found.proven_empty:
                return "optimal"
            if found.weights is None:
                return stop_reason
            suggestion = found.weights
        if stop_reason != "stalled":
            return stop_reason
        self._generation = min(self._generation + 1, self._parameters.generations)
        return self.evolve(suggestion)

    def outcome(self, stop_reason: StopReason) -> Outcome:
        self._monitor.raise_if_cancelled()
        evaluations = effort_of(self._search)[0]
        bound = max(self._bound, self.score) * self._units.value
        known_bound = bound if math.isfinite(bound) else None
        if not self.feasible:
            return Outcome(None, self._generation, evaluations, stop_reason, known_bound)
        weights, lineage = self._best_weights(), self._lineage[BEST]
        self._monitor.operators = dict(zip(_OPERATORS, (lineage / lineage.sum()).tolist(), strict=True))
        winner = self._sample(self._points[BEST : BEST + 1])
        self._monitor.populations = Populations(
            initial=self._initial or winner, discarded=self._discarded, final=self._population() or winner
        )
        unbounded = self.score == math.inf or float(np.abs(weights).max()) >= LEVERAGE_LIMIT * (1 - 1e-9)
        in_doubt = stop_reason != "optimal" and (self._root_in_doubt or not self._certified[BEST])
        return Outcome(weights, self._generation, evaluations, stop_reason, known_bound, unbounded, in_doubt)

    def _past_grace(self) -> bool:
        return perf_counter() >= self._monitor.deadline + GRACE

    def _stalled(self) -> bool:
        _, local_optima, idle_children, idle_work, _ = effort_of(self._search)
        patience: float = _PATIENCE + _PATIENCE_PER_OPTIMUM * (local_optima - 1)
        if idle_work >= _CHEAP_WORK:
            patience = min(patience, 4 * _PATIENCE + _MOST_IDLE_CHILDREN_PER_ASSET * len(self._problem.mean))
        return idle_children >= patience or idle_work >= _MOST_IDLE_WORK

    def _record(self) -> None:
        best = self.score if self.feasible else math.nan
        merits = [merit for merit in self._merits[POPULATION:].tolist() if merit > BROKEN]
        mean = sum(merits) / len(merits) if merits else best
        scale = self._units.value
        self._monitor.record(self._generation, effort_of(self._search)[0], best * scale, mean * scale)

    def _population(self) -> list[tuple[float, float]]:
        return self._sample(self._points[POPULATION:][self._merits[POPULATION:] > BROKEN])

    def _sample(self, points: Matrix) -> list[tuple[float, float]]:
        scale, hurdle = self._units.excess, self._problem.hurdle
        return [(volatility, excess * scale + hurdle) for volatility, excess in points.tolist()]
