"""One job from start to finish: check, estimate, search, verify."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from optimiser.algorithms.allocations import allocate
from optimiser.algorithms.buy_and_hold import search as buy_and_hold
from optimiser.algorithms.loading import load
from optimiser.algorithms.outcome import Outcome
from optimiser.arrays import Vector
from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Estimates
from optimiser.data.estimators import estimate
from optimiser.data.facts import by_asset, with_columns_read
from optimiser.diagnosis.no_portfolio import explain_no_portfolio
from optimiser.diagnosis.relaxing import Loosening, loosen
from optimiser.diagnosis.singularity import singularity
from optimiser.diagnosis.trials import Trials
from optimiser.diagnosis.unbounded import explain_unbounded
from optimiser.errors import JobError
from optimiser.monitor import Monitor
from optimiser.preflight.causes import naming_other_causes
from optimiser.preflight.checks import check_job
from optimiser.problem import Problem, build_problem
from optimiser.problem.editing import edited, relaxable
from optimiser.problem.mandate import build_mandate
from optimiser.sensitivity.prices import ShadowPrices
from optimiser.spec import Job, Notice, Result
from optimiser.spec.history import Populations
from optimiser.spec.job import STUDY_KINDS
from optimiser.spec.objective import ALLOCATIONS
from optimiser.spec.result import Search
from optimiser.trades.book import open_book
from optimiser.trades.orders import plan_trades
from optimiser.verify.doubts import uncertified, with_doubts
from optimiser.verify.relative import before_trading
from optimiser.verify.result import build_result

# Of the time that is left when a mandate turns out to need relaxing.
_RELAXING_SHARE = 0.7


def solve(
    dataset: Dataset, job: Job | Mapping[str, Any] | None = None, monitor: Monitor | None = None
) -> Result:
    """The best portfolio for a job, or with kind `evaluate` the report on its book.

    The job may be given as its JSON fields, less `dataset`. Raises `JobError` if there is no portfolio, pydantic's
    `ValidationError` for bad fields, and `CancelledError` after `monitor.cancel()`.
    """
    job = job if isinstance(job, Job) else Job.model_validate(job or {})
    if job.kind in STUDY_KINDS:
        raise JobError("invalid_request", f"A {job.kind} job is a study: call run_study.", "kind")
    job = with_columns_read(dataset, job)
    return solve_estimated(dataset, job, estimate(dataset, job), monitor or Monitor())


def solve_estimated(
    dataset: Dataset, job: Job, estimates: Estimates, monitor: Monitor, orders: bool = True
) -> Result:
    """`solve` for a caller that already has the job's estimates."""
    parameters, sample = job.algorithm, estimates.sample
    if job.kind != "evaluate":
        load(parameters.name)  # before the clock starts
    monitor.raise_if_cancelled()
    monitor.start(parameters.time_limit, parameters.generations)
    job, book, notices = open_book(dataset, with_columns_read(dataset, job), sample)
    mandate = build_mandate(job, sample)
    with naming_other_causes(job, sample):
        notices += check_job(dataset, job, sample, mandate)
        if job.kind == "evaluate":
            return _evaluate(dataset, job, estimates, notices, monitor)
        job, problem, outcome, loosening = _search(
            job, estimates, build_problem(job, estimates, mandate), monitor
        )
    weights = outcome.weights
    assert weights is not None
    search = _described(job, outcome, monitor)
    if outcome.unbounded:
        raise explain_unbounded(job, estimates, problem, weights)
    notices = [*singularity(job, estimates, problem), *notices]
    notices += [uncertified(outcome.stop_reason)] if outcome.in_doubt else []
    notices += [loosening.notice] if loosening else []
    is_exact = parameters.name == "memetic" and not (
        problem.drift or outcome.in_doubt or job.objective.name in ALLOCATIONS
    )
    prices = ShadowPrices(problem, sample.assets, weights) if is_exact else None
    result = build_result(job, estimates, weights, outcome.bound, search, notices, prices)
    result = with_doubts(result, dataset, job, estimates, weights)
    result.before, notices = before_trading(dataset, job, estimates)
    result.warnings += notices
    result.relaxed = loosening.relaxed if loosening else []
    if book is not None and orders:
        result.trades, notices = plan_trades(
            job, estimates, problem.mandate.near(weights), book, weights, monitor
        )
        result.warnings += notices
    return result


class _Found(NamedTuple):
    """The job and the problem are those that the portfolio keeps, after any loosening."""

    job: Job
    problem: Problem
    outcome: Outcome
    loosening: Loosening | None


def _search(job: Job, estimates: Estimates, problem: Problem, monitor: Monitor) -> _Found:
    parameters, loosening = job.algorithm, None
    run = load(parameters.name)
    if parameters.name == "memetic" and problem.drift:
        run = buy_and_hold.run
    if job.relax:
        hint, loosening = _give_way(job, estimates, problem, monitor)
        job = edited(job, loosening.values) if loosening else job
        problem = replace(problem, mandate=build_mandate(job, estimates.sample), hint=hint)
    if job.objective.name in ALLOCATIONS:
        outcome = allocate(problem, job.objective, estimates.sample, monitor)
    else:
        outcome = run(problem, parameters, monitor)
    if problem.rewards is not None:
        monitor.populations = Populations()  # their second figure would not be a return
    if outcome.weights is None and problem.hint is not None and problem.allows(problem.hint):
        # The least loosening can leave a single portfolio, which a search may lose to rounding.
        outcome = replace(outcome, weights=problem.hint, bound=None, stop_reason="stalled")
    if outcome.weights is None:
        raise explain_no_portfolio(job, estimates, problem, outcome, monitor)
    return _Found(job, problem, outcome, loosening)


def _give_way(
    job: Job, estimates: Estimates, problem: Problem, monitor: Monitor
) -> tuple[Vector | None, Loosening | None]:
    """A portfolio, if one was found, and what had to be loosened for it."""
    trials = Trials(job, estimates, problem, monitor, _RELAXING_SHARE * monitor.seconds_left)
    trials.must_beat_rate = False
    as_asked, rules = trials.ask({}), relaxable(job, problem.mandate)
    if as_asked.weights is not None:
        return as_asked.weights, None
    if loosening := loosen(trials, rules):
        return loosening.weights, loosening if loosening.values else None
    if as_asked.proven_empty:
        raise explain_no_portfolio(job, estimates, problem, Outcome(None, 0, 0, "stalled"), monitor, rules)
    return None, None


def _evaluate(
    dataset: Dataset, job: Job, estimates: Estimates, notices: list[Notice], monitor: Monitor
) -> Result:
    assert job.portfolio is not None
    weights = by_asset(job.portfolio.weights, estimates.sample.assets, 0.0)
    search = _described(job, Outcome(weights, 0, 0, "no_search"), monitor)
    result = build_result(job, estimates, weights, None, search, notices)
    return with_doubts(result, dataset, job, estimates, weights)


def _described(job: Job, outcome: Outcome, monitor: Monitor) -> Search:
    return Search(
        algorithm=job.algorithm.name,
        seed=job.algorithm.seed,
        generations=outcome.generations,
        evaluations=outcome.evaluations,
        seconds=monitor.seconds,
        stop_reason=outcome.stop_reason,
    )
