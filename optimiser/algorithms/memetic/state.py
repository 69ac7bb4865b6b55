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
    restart,
)
from optimiser.core.supports.tree import new_tree, state_of
from optimiser.monitor import Monitor
from optimiser.outside_solvers import second_opinion
from optimiser.outside_solvers.feasibility import find_portfolio
from optimiser.problem import Problem
from optimiser.spec.algorithms.memetic import Memetic
from optimiser.spec.history import Populations
from optimiser.spec.result import StopReason
from optimiser.tolerances import LEVERAGE_LIMIT, ROW_TOLERANCE, SETTLED_GAP

# The search has stalled after this many children without improvement, plus some for each distinct local
# optimum met: a rugged landscape earns more patience than a smooth one.
_PATIENCE, _PATIENCE_PER_OPTIMUM = 24, 12
_MOST_IDLE_CHILDREN_PER_ASSET = 0.25
_CHEAP_WORK, _MOST_IDLE_WORK = 4e8, 4e9
# A search that the envelopes have seeded finds its best sooner.
_GUIDED_SHARE, _GUIDED_PATIENCE_PER_OPTIMUM = 0.6, 3
# A small universe is often cheap to search completely.
_SMALL_UNIVERSE, _BRIEF_BRANCHING = 50, 2_000_000  # solves x assets squared
_SOLVES_PER_SLICE = 500
_MOST_NODES = 8_000_000  # about 320 MB
_MOST_DISCARDED = 300
# The own variances are widened while that leaves less than this of the gap, and the envelopes serve at every node
# if they leave less than this of the plain relaxation's.
_MOST_WIDENINGS, _LEAST_GAIN, _WORTH_AT_NODES = 12, 0.99, 0.8
# Once they have halved a gap that is not yet narrow, they may take this many times their allowance.
_NARROW_GAP, _REWARD = 0.005, 16
# A proof's work: a first try, and then turns that it takes with the search.
_FIRST_TRY, _FIRST_TURN, _LONGEST_TURN = 1e7, 1e9, 8e9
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
        self._model = model
        self._tree = self._plain_tree = new_tree(math.inf)
        self._usual_count, self._gap_to_tighten = (
            len(problem.mean),
            math.inf if perspective.applies(problem) else -math.inf,
        )
        self._dual = new_dual(model, np.empty((0, 0)), np.empty(0), 1.0, 1.0, monitor.stop_flag)
        self._perspective: Perspective | None = None
        self._was_cut_short = False
        self._by_envelopes = False  # whether the tree's nodes are bounded so
        self.is_small = len(problem.mean) <= _SMALL_UNIVERSE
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
        self._outside_bound = math.inf  # a score, from the second opinion or the envelopes
        self._generation, self._is_seeding = 0, True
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

    @property
    def _gap(self) -> float:
        return (self._bound - self.score) / (abs(self.score) or 1e-300)

    def relax(self) -> StopReason:
        if (self._problem.rows.lower > self._problem.rows.upper + ROW_TOLERANCE).any():
            self._outside_bound = -math.inf
            return "optimal"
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

    def evolve(self, suggestion: Vector | None, is_counted: bool = True) -> StopReason:
        """Unless it `is_counted`, it may go on past the last generation."""
        size, suggested = self._parameters.population, suggestion is not None
        losers = np.empty((size, 2))
        if suggestion is not None:
            self._put(CHILD, suggestion, Operator.BRANCH_AND_BOUND)
        # One portfolio is enough to set up the envelopes, and the rest climb less far from their solution.
        batches = [1, size - 1] if self._generation == 0 and not self.is_small else [size]
        while True:
            for children in batches:
                count = breed(self._search, children, self._is_seeding, suggested, self._usual_count, losers)
                suggested, self._is_seeding = False, self._generation == 0 and children == 1
                if len(self._discarded) < _MOST_DISCARDED:
                    self._discarded += self._sample(losers[:count])
                if not self.is_small:
                    self.tighten()
            if self._generation == 0:
                self._initial = self._population()
            self._record()
            if self.settled:
                return "optimal"
            if self._monitor.out_of_time() and (self.feasible or self._past_grace()):
                return "time_limit"
            if self._stalled():
                return "stalled"
            if self._generation == self._parameters.generations and is_counted:
                return "generations"
            self._generation, batches = min(self._generation + 1, self._parameters.generations), [size]

    def branch(self, most_solves: float, until_work: float = math.inf) -> StopReason:
        """Branch and bound. It ends soon after a first feasible portfolio."""
        was_feasible = self.feasible
        while (
            most_solves > 0
            and effort_of(self._search)[-1] < until_work
            and state_of(self._tree)[2] <= _MOST_NODES
        ):
            # A node's envelopes can take as long as a hundred plain solves.
            solves = int(min(most_solves, _SOLVES_PER_SLICE // (20 if self._by_envelopes else 1)))
            self._all_proven &= explore(self._search, self._tree, self._dual, solves, self._by_envelopes)
            most_solves -= solves
            if self.feasible and not was_feasible:
                most_solves = min(most_solves, self.brief_branching)
            self._record()
            if self.settled:
                return "optimal"
            if self._monitor.out_of_time():
                return "time_limit"
            if state_of(self._tree)[1] == 0:
                break
        return "stalled"

    def tighten(self, is_last: bool = False, is_unlimited: bool = False) -> None:
        """The perspective bound at the root, as far as it is worth its time. Its solution then guides the search.

        That depends on the gap and on the search's own effort. So it is taken up again once a better portfolio has
        halved the gap, and at the last if it had been cut short.
        """
        is_due = self._gap <= self._gap_to_tighten or (is_last and self._was_cut_short)
        if not (is_due and self.feasible) or self.settled or self._monitor.out_of_time():
            return
        plain, work = state_of(self._plain_tree)[0] - self.score, effort_of(self._search)[-1]
        allowance = math.inf if is_unlimited else perspective.allowance(work)
        if self._perspective is None and not perspective.is_worth_setting_up(
            self._problem, allowance, work, self._gap
        ):
            return
        if (own := self._perspective or self._set_up_envelopes()) is None:
            return
        self._by_envelopes = True
        while own.widenings < _MOST_WIDENINGS:
            before, work = self._bound - self.score, effort_of(self._search)[-1]
            has_paid = 2 * before <= plain and self._gap > _NARROW_GAP
            self._was_cut_short = own.widenings > 0 and own.work > allowance * (_REWARD if has_paid else 1)
            if self._was_cut_short:
                break
            own.widen()
            self._tree = new_tree(self._bound)
            self.branch(1)
            own.work += effort_of(self._search)[-1] - work
            if self.settled or self._monitor.out_of_time() or self._bound - self.score > _LEAST_GAIN * before:
                break
        self._gap_to_tighten = self._gap / 2
        if self._bound - self.score < _LEAST_GAIN * plain:
            relaxed, entry_slopes, _, _ = hints_of(self._search)
            relaxed[:], entry_slopes[:] = own.x, own.surcharges[1:].min(axis=0)
            self._is_seeding, self._usual_count = True, own.expected_count
        if self._bound - self.score > _WORTH_AT_NODES * plain:
            self._outside_bound, self._tree, self._by_envelopes = self._bound, self._plain_tree, False

    def _set_up_envelopes(self) -> Perspective | None:
        problem = self._problem
        relaxed, _, _, mixes = hints_of(self._search)
        excess, moved = float(self._points[BEST, 1]), int(self._counts[BEST])
        prices = perspective.first_prices(problem, self._units, mixes, self.score, self._bound, excess, moved)
        own = Perspective(problem, self._model, self._units, *prices, self._monitor.stop_flag)
        if not own.is_of_use:
            self._gap_to_tighten = -math.inf
            return None
        self._perspective, self._dual, own.start[:] = own, own.dual, relaxed
        return own

    def prove(self) -> StopReason:
        """Branch until the gap closes. While it stays wide, half of the work goes into a better portfolio."""
        if self.branch(_SOLVES_PER_SLICE, effort_of(self._search)[-1] + _FIRST_TRY) == "optimal":
            return "optimal"
        self.tighten(is_last=True, is_unlimited=True)
        # From here on, a new root would throw the tree away.
        work, self._gap_to_tighten, self._was_cut_short = _FIRST_TURN, -math.inf, False
        while True:
            until = effort_of(self._search)[-1] + work
            stop_reason = self.branch(math.inf, until)
            is_exhausted = effort_of(self._search)[-1] < until
            if stop_reason != "stalled" or state_of(self._tree)[1] == 0:
                return stop_reason
            until = effort_of(self._search)[-1] + work * (1 if is_exhausted else min(10 * self._gap, 1))
            while effort_of(self._search)[-1] < until and stop_reason == "stalled":
                stop_reason = self.start_afresh()
            if stop_reason != "stalled":
                return stop_reason
            work = min(2 * work, _LONGEST_TURN)

    def start_afresh(self) -> StopReason:
        """Evolve a new population, which owes nothing to the best portfolio until it has stalled."""
        restart(self._search)
        self._is_seeding, self._generation = True, min(self._generation + 1, self._parameters.generations)
        return self.evolve(None, is_counted=False)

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
        effort = self._parameters.effort
        per_optimum = _GUIDED_PATIENCE_PER_OPTIMUM if self._by_envelopes else _PATIENCE_PER_OPTIMUM
        patience: float = _PATIENCE + per_optimum * (local_optima - 1)
        if idle_work >= _CHEAP_WORK:
            patience = min(patience, 4 * _PATIENCE + _MOST_IDLE_CHILDREN_PER_ASSET * len(self._problem.mean))
        most_work = _MOST_IDLE_WORK * (_GUIDED_SHARE if self._by_envelopes else 1)
        return idle_children >= effort * patience or idle_work >= effort * most_work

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
