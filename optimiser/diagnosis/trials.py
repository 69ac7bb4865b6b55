"""Whether a job would have a portfolio if some of its rules had other values."""

from dataclasses import replace
from time import perf_counter

from optimiser.algorithms import memetic
from optimiser.algorithms.loading import load
from optimiser.arrays import Vector
from optimiser.data.estimates import Estimates
from optimiser.diagnosis.rules import Values, edited
from optimiser.monitor import Monitor
from optimiser.outside_solvers.feasibility import Feasibility, find_portfolio
from optimiser.problem import Problem
from optimiser.problem.forms import Rule
from optimiser.problem.kinds import Goal
from optimiser.problem.mandate import build_mandate
from optimiser.spec import Job
from optimiser.spec.algorithms.memetic import Memetic
from optimiser.verify.limits import breaches

_SECONDS, _SECONDS_EACH = 6.0, 1.0
# Up to this many assets, the search settles a question sooner than HiGHS can be set up.
_SMALL_UNIVERSE = 12
_BRIEF = Memetic(population=4, generations=3)


class Trials:
    """Asks about one job, within one allowance of time. Once that is spent, every question stays open."""

    def __init__(self, job: Job, estimates: Estimates, problem: Problem, monitor: Monitor) -> None:
        self._job, self._estimates, self._monitor = job, estimates, monitor
        load("memetic")
        self._deadline = perf_counter() + _SECONDS
        self._problem = problem.of_least_variance()
        self.must_beat_rate = problem.must_beat_hurdle
        mandate = problem.mandate
        # The limits on figures, with the goal that takes each figure as far as it will go.
        self.targets = {rule: Goal.UTILITY for row in mandate.rows if row.gain for rule in row.rules}
        self.targets |= {rule: Goal.LEAST_RISK for cap in mandate.caps for rule in cap.rules}

    @property
    def share_left(self) -> float:
        return (self._deadline - perf_counter()) / _SECONDS

    def ask(self, values: Values, *, free_trades: bool = False) -> Feasibility:
        if self.share_left <= 0:
            return Feasibility(None, False)
        problem = self._posed(values)
        if free_trades:
            start = replace(problem.mandate.start, cost_rate=0.0)
            problem = replace(problem, mandate=replace(problem.mandate, start=start))
        is_small = len(problem.mean) <= _SMALL_UNIVERSE
        if not is_small:
            found, cap = find_portfolio(problem, self._side_monitor()), problem.max_variance
            if found.weights is None or found.weights @ problem.covariance @ found.weights <= cap:
                return found
        outcome = memetic.run(problem, Memetic() if is_small else _BRIEF, self._side_monitor())
        return Feasibility(outcome.weights, outcome.weights is None and outcome.stop_reason == "optimal")

    def best(self, values: Values, goal: Goal) -> Vector | None:
        """The portfolio of least variance, or with `Goal.UTILITY` of greatest return."""
        if self.share_left <= 0:
            return None
        return memetic.run(replace(self._posed(values), goal=goal), Memetic(), self._side_monitor()).weights

    def needed(self, rule: Rule, weights: Vector) -> float:
        """The value nearest to the request's at which these weights keep the rule."""
        if rule.is_entry:
            return float(weights[self._estimates.sample.assets.index(rule.owner)] != 0)
        broken = breaches(self._job, self._estimates, weights)
        sizes = [breach.size for breach in broken if breach.limit == rule.path]
        return rule.value + rule.looser * max(sizes, default=0)

    def _posed(self, values: Values) -> Problem:
        mandate = build_mandate(edited(self._job, values), self._estimates.sample)
        return replace(self._problem, mandate=mandate, must_beat_hurdle=self.must_beat_rate)

    def _side_monitor(self) -> Monitor:
        side = self._monitor.beside()
        side.start(max(min(_SECONDS_EACH, self._deadline - perf_counter()), 1e-3), 1)
        return side
