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
from optimiser.problem.kinds import Goal, Shape
from optimiser.problem.mandate import build_mandate
from optimiser.problem.pieces import STAY
from optimiser.spec import Job
from optimiser.spec.algorithms.memetic import Memetic
from optimiser.spec.objective import RiskChoice
from optimiser.tolerances import BOUND_TOLERANCE
from optimiser.verify.limits import readings
from optimiser.verify.readings import Subject

_SECONDS, _LEAST_SECONDS, _SHARE_EACH = 6.0, 1.0, 1 / 6
# Up to this many assets, or on a plain quadratic programme, the search settles a question sooner than HiGHS.
_SMALL_UNIVERSE = 12
_BRIEF = Memetic(population=4, generations=3)


class Trials:
    """Asks about one job, within one allowance of time. Once that is spent, every question stays open."""

    def __init__(
        self, job: Job, estimates: Estimates, problem: Problem, monitor: Monitor, seconds: float | None = None
    ) -> None:
        self._job, self._estimates, self._monitor = job, estimates, monitor
        load("memetic")
        self._seconds = _SECONDS if seconds is None else max(seconds, _LEAST_SECONDS)
        self._deadline = perf_counter() + self._seconds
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
        mandate, shapes = problem.mandate, {form.shape for form, _ in problem.caps}
        is_quadratic = shapes <= {Shape.QUADRATIC} and not (mandate.is_discrete or mandate.heavy)
        if is_quadratic or len(problem.mean) <= _SMALL_UNIVERSE:
            # The least of a capped risk is the likeliest to be within its cap.
            return self._searched(problem.of_least(problem.caps[0][0] if problem.caps else None), Memetic())
        found = find_portfolio(problem, self._side_monitor())
        if found.proven_empty or (found.weights is not None and problem.allows(found.weights)):
            return found
        if found.weights is None and mandate.is_discrete:
            return found
        problem = replace(problem, hint=found.weights)
        return self._under_caps(problem) if problem.caps else self._searched(problem, _BRIEF)

    def _searched(self, problem: Problem, parameters: Memetic) -> Feasibility:
        outcome = memetic.run(problem, parameters, self._side_monitor())
        return Feasibility(outcome.weights, outcome.weights is None and outcome.stop_reason == "optimal")

    def _under_caps(self, problem: Problem) -> Feasibility:
        """The dearest cap is set aside and its risk minimised, as a search is slow while nothing is feasible."""
        form, most = max(problem.caps, key=lambda cap: cap[0].shape != Shape.QUADRATIC)
        others = tuple(cap for cap in problem.mandate.caps if problem.capped[cap.risk] is not form)
        freed, monitor = (
            replace(problem.of_least(form), mandate=replace(problem.mandate, caps=others)),
            self._side_monitor(),
        )
        for parameters in (_BRIEF, Memetic()):
            outcome = memetic.run(freed, parameters, monitor.beside())
            if outcome.weights is None:
                return Feasibility(None, outcome.stop_reason == "optimal")
            if problem.keeps_caps(outcome.weights):
                return Feasibility(outcome.weights, False)
            if outcome.bound is not None and outcome.bound > most + BOUND_TOLERANCE * abs(most):
                return Feasibility(None, True)
            if outcome.stop_reason in ("optimal", "time_limit"):
                break
            freed = replace(freed, hint=outcome.weights)
        return Feasibility(None, False)

    def best(self, values: Values, target: Rule, hint: Vector) -> Vector | None:
        """The portfolio that takes a target's figure furthest. `hint` keeps these values."""
        if self.share_left <= 0:
            return None
        problem, risk = replace(self._posed(values), hint=hint), self.targets[target]
        if risk is None:
            must_beat = problem.must_beat_hurdle and problem.rewards is None
            problem = replace(problem, goal=Goal.UTILITY, rewards=None, must_beat_hurdle=must_beat)
        else:
            problem = problem.of_least(problem.capped[risk])
        outcome = memetic.run(problem, Memetic(), self._side_monitor())
        self.left_open |= outcome.stop_reason != "optimal"
        return outcome.weights

    def needed(self, rule: Rule, weights: Vector) -> float:
        """The value nearest to the request's at which these weights keep a rule that has a number."""
        subject = Subject(self._job, self._estimates, weights)
        own = (each for each in readings(subject) if each.path == rule.path)
        return rule.value + rule.looser * max((each.excess for each in own if each.breach), default=0)

    def _posed(self, values: Values) -> Problem:
        mandate = build_mandate(edited(self._job, values), self._estimates.sample)
        # Taking a holding off a list also takes away its exemption, and lifting a rule must never allow less.
        could_stay, can_stay = (
            each.pieces.covering(each.start.weights).any(axis=0) for each in (self._problem.mandate, mandate)
        )
        valid = mandate.pieces.valid.copy()
        valid[STAY] |= could_stay & ~can_stay
        mandate = replace(mandate, pieces=replace(mandate.pieces, valid=valid))
        return replace(self._problem, mandate=mandate, must_beat_hurdle=self.must_beat_rate)

    def _side_monitor(self) -> Monitor:
        side = self._monitor.beside()
        side.start(max(min(_SHARE_EACH * self._seconds, self._deadline - perf_counter()), 1e-3), 1)
        return side
