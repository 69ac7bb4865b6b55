"""Why a search gave no portfolio, and what to change."""

from optimiser.algorithms.outcome import Outcome
from optimiser.data.estimates import Estimates
from optimiser.diagnosis.unbounded import explain_unbounded
from optimiser.errors import JobError
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.spec import Job

__all__ = ["explain_no_portfolio", "explain_unbounded"]


def explain_no_portfolio(
    job: Job, estimates: Estimates, problem: Problem, outcome: Outcome, monitor: Monitor
) -> JobError:
    # Imported late, so that a job that succeeds does not wait for HiGHS to load.
    from optimiser.diagnosis.no_portfolio import explain

    return explain(job, estimates, problem, outcome, monitor)
