"""One job from start to finish: check, estimate, search, verify."""

from collections.abc import Mapping
from typing import Any

from optimiser.algorithms.buy_and_hold import search as buy_and_hold
from optimiser.algorithms.loading import load
from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Estimates
from optimiser.data.estimators import estimate
from optimiser.diagnosis import explain_no_portfolio, explain_unbounded
from optimiser.diagnosis.singularity import singularity
from optimiser.errors import JobError
from optimiser.monitor import Monitor
from optimiser.preflight.causes import naming_other_causes
from optimiser.preflight.checks import check_job
from optimiser.problem import build_problem
from optimiser.problem.mandate import build_mandate
from optimiser.spec import Job, Result
from optimiser.spec.result import Search
from optimiser.trades.book import open_book
from optimiser.trades.orders import plan_trades
from optimiser.verify.doubts import uncertified, with_doubts
from optimiser.verify.result import build_result


def solve(
    dataset: Dataset, job: Job | Mapping[str, Any] | None = None, monitor: Monitor | None = None
) -> Result:
    """The best portfolio for a job, which may be given as its JSON fields, less `dataset`.

    Raises `JobError` if there is none, pydantic's `ValidationError` for bad fields, and `CancelledError`
    after `monitor.cancel()`.
    """
    job = job if isinstance(job, Job) else Job.model_validate(job or {})
    if job.kind != "optimise":
        raise JobError("invalid_request", f"A {job.kind} job is a study: call run_study.", "kind")
    return solve_estimated(dataset, job, estimate(dataset, job), monitor or Monitor())


def solve_estimated(
    dataset: Dataset, job: Job, estimates: Estimates, monitor: Monitor, orders: bool = True
) -> Result:
    """`solve` for a caller that already has the job's estimates."""
    parameters = job.algorithm
    run = load(parameters.name)
    if parameters.name == "memetic" and job.estimation.valuation == "buy_and_hold":
        run = buy_and_hold.run
    monitor.raise_if_cancelled()
    monitor.start(parameters.time_limit, parameters.generations)
    job, book, notices = open_book(dataset, job, estimates.sample)
    mandate = build_mandate(job, estimates.sample)
    with naming_other_causes(job, estimates.sample):
        notices += check_job(dataset, job, estimates.sample, mandate)
        problem = build_problem(job, estimates, mandate)
        outcome = run(problem, parameters, monitor)
        seconds = monitor.seconds
        if outcome.weights is None:
            raise explain_no_portfolio(job, estimates, problem, outcome, monitor)
    if outcome.unbounded:
        raise explain_unbounded(job, estimates, outcome.weights)
    notices = [*singularity(job, estimates, problem), *notices]
    if outcome.in_doubt:
        notices.append(uncertified(outcome.stop_reason))
    search = Search(
        algorithm=parameters.name,
        seed=parameters.seed,
        generations=outcome.generations,
        evaluations=outcome.evaluations,
        seconds=seconds,
        stop_reason=outcome.stop_reason,
    )
    result = build_result(job, estimates, outcome.weights, outcome.bound, search, notices)
    result = with_doubts(result, dataset, job, estimates, outcome.weights)
    if book is None or not orders:
        return result
    trades, notices = plan_trades(job, estimates, mandate, book, outcome.weights, monitor)
    return result.model_copy(update={"trades": trades, "warnings": [*result.warnings, *notices]})
