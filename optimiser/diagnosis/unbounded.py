"""Why an objective has no maximum."""

import numpy as np

from optimiser.arrays import Vector
from optimiser.data.estimates import Estimates
from optimiser.data.estimators import shrinkage_would_help
from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.problem import Problem
from optimiser.problem.risks import RISKS
from optimiser.spec import Job
from optimiser.tolerances import LEVERAGE_LIMIT, SLIVER


def explain_unbounded(job: Job, estimates: Estimates, problem: Problem, weights: Vector) -> JobError:
    name, risk, assets = job.objective.name, job.objective.risk, estimates.sample.assets
    if np.abs(weights).max() >= LEVERAGE_LIMIT * (1 - 1e-9):
        course = "keeps improving" if problem.origin is None else "is no worse"
        detail = f"{name} {course} as long and short positions grow. Set max_gross or max_weight."
        return JobError("unbounded", detail, "constraints.allow_short")
    if problem.origin is not None and np.abs(weights - problem.origin).max() < SLIVER:
        towards, cure = (
            ("the benchmark", "use max_utility")
            if problem.origin.any()
            else ("cash", "raise min_invested, or use max_utility")
        )
        detail = (
            f"{name} has no maximum: it improves as the portfolio shrinks towards {towards}. Instead, {cure}."
        )
        return JobError("unbounded", detail, "objective.name")
    names = [assets[index] for index in np.argsort(-np.abs(weights)).tolist() if abs(weights[index]) > 1e-5]
    is_square = RISKS[risk].SHAPE.is_square
    riskless = (
        f"a {RISKS[risk].TITLE} at or below zero, which counts as no risk," if not is_square else f"no {risk}"
    )
    if problem.rewards is not None:
        detail = (
            f"{name} has no maximum: within the limits, a portfolio of {listing(names, len(names))} has no variance on "
            "this data. Leave out assets that mirror others, or use the constant_correlation covariance."
        )
        return JobError("unbounded", detail, "objective.name")
    detail = (
        f"{name} has no maximum: within the limits, a portfolio of {listing(names, len(names))} has {riskless} "
        f"on this data and does not fall short of {job.objective.hurdle_name}. {', or '.join(_cures(job, estimates))}."
    )
    return JobError("unbounded", detail, "objective.name")


def _cures(job: Job, estimates: Estimates) -> list[str]:
    objective, cures = job.objective, ["Leave out assets that carry no risk, such as cash"]
    if estimates.sample.returns is not None:
        cures.append("use a longer window")
        reads_covariance = (
            not RISKS[objective.risk].NEEDS_SERIES
            and not job.benchmark_series
            and job.estimation.valuation != "buy_and_hold"
        )
        if reads_covariance and estimates.singular and shrinkage_would_help(estimates):
            cures.append("use the constant_correlation covariance")
    if objective.confidence is not None:
        cures.append("raise confidence")
    if objective.target is not None:
        cures.append("raise target")
    return [*cures, "use min_risk or max_utility"]
