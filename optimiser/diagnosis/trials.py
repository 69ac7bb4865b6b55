"""Whether a job would have a portfolio if some of its rules had other values."""

from dataclasses import replace
from time import perf_counter

from optimiser.algorithms import memetic
from optimiser.algorithms.loading import load
from optimiser.arrays import Vector
from optimiser.data.estimates import Estimates
from optimiser.monitor import Monitor
from optimiser.outside_solvers.feasibility import Feasibility, find_portfolio
from optimiser.problem import Problem
from optimiser.problem.editing import Values, edited
from optimiser.problem.forms import Rule
from optimiser.problem.kinds import Goal
from optimiser.problem.mandate import build_mandate
from optimiser.spec import Job
from optimiser.spec.algorithms.memetic import Memetic
from optimiser.spec.objective import RiskChoice
from optimiser.verify.limits import readings
from optimiser.verify.readings import Subject

_SECONDS, _SHARE_EACH = 6.0, 1 / 6
# Up to this many assets, the search settles a question sooner than HiGHS can be set up.
_SMALL_UNIVERSE = 12
_BRIEF = Memetic(population=4, generations=3)


class Trials:
    """Asks about one job, within one allowance of time. Once that is spent, every question stays open."""

    def __init__(
        self, job: Job, estimates: Estimates, problem: Problem, monitor: Monitor, seconds: float = _SECONDS
    ) -> None:
        self._job, self._estimates, self._monitor = job, estimates, monitor
        load("memetic")
        self._seconds, self._deadline = seconds, perf_counter() + seconds
        self._problem = problem.of_least()
        self.must_beat_rate = problem.must_beat_hurdle
        self.left_open = False  # whether any question was
        mandate = problem.mandate
        # The limits on figures that a search can take as far as they will go: a risk, or with None the return.
        self.targets: dict[Rule, RiskChoice | None] = {
            rule: cap.risk for cap in mandate.caps for rule in cap.rules
        }
        self.targets |= {rule: None for row in mandate.rows if row.gain for rule in row.rules}

    @property
    def share_left(self) -> float:
        return (self._deadline - perf_counter()) / self._seconds

    def ask(self, values: Values, *, free_trades: bool = False) -> Feasibility:
        found = Feasibility(None, False)
        if self.share_left > 0:
            problem = self._posed(values)
            if free_trades:
                problem = replace(
                    problem, mandate=replace(problem.mandate, start=problem.mandate.start.without_costs())
                )
            found = self._settle(problem)
        self.left_open |= found.weights is None and not found.proven_empty
        return found

    def _settle(self, problem: Problem) -> Feasibility:
        is_small, hint = len(problem.mean) <= _SMALL_UNIVERSE, None
        if not is_small:
            found = find_portfolio(problem, self._side_monitor())
            if (hint := found.weights) is None or problem.allows(hint):
                return found
        # The least of a capped risk is the likeliest to be within its cap.
        problem = replace(problem.of_least(problem.caps[0][0] if problem.caps else None), hint=hint)
        outcome = memetic.run(problem, Memetic() if is_small else _BRIEF, self._side_monitor())
        return Feasibility(outcome.weights, outcome.weights is None and outcome.stop_reason == "optimal")

    def best(self, values: Values, target: Rule, hint: Vector) -> Vector | None:
        """The portfolio that takes a target's figure furthest. `hint` keeps these values."""
        if self.share_left <= 0:
            return None
        problem, risk = replace(self._posed(values), hint=hint), self.targets[target]
        problem = (
            replace(problem, goal=Goal.UTILITY) if risk is None else problem.of_least(problem.capped[risk])
        )
        outcome = memetic.run(problem, Memetic(), self._side_monitor())
        self.left_open |= outcome.stop_reason == "time_limit"
        return outcome.weights

    def needed(self, rule: Rule, values: Values, weights: Vector) -> float:
        """The value nearest to the request's at which these weights keep a rule that has a number."""
        job = edited(self._job, {**values, rule: rule.value})
        own = (each for each in readings(Subject(job, self._estimates, weights)) if each.path == rule.path)
        return rule.value + rule.looser * max((each.excess for each in own if each.breach), default=0)

    def _posed(self, values: Values) -> Problem:
        mandate = build_mandate(edited(self._job, values), self._estimates.sample)
        return replace(self._problem, mandate=mandate, must_beat_hurdle=self.must_beat_rate)

    def _side_monitor(self) -> Monitor:
        side = self._monitor.beside()
        side.start(max(min(_SHARE_EACH * self._seconds, self._deadline - perf_counter()), 1e-3), 1)
        return side
