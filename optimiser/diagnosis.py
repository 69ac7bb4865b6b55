"""Why a search gave no portfolio, and what to change."""

import math
from dataclasses import replace

import numpy as np

from optimiser.algorithms import memetic
from optimiser.algorithms.outcome import Outcome
from optimiser.arrays import Vector
from optimiser.core.model import LEVERAGE_LIMIT
from optimiser.data.estimates import Estimates
from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.kinds import Goal
from optimiser.monitor import Monitor
from optimiser.problem import build_problem
from optimiser.spec import Job
from optimiser.spec.algorithms.memetic import Memetic

_SECONDS = 5.0


def explain_no_portfolio(job: Job, estimates: Estimates, outcome: Outcome, monitor: Monitor) -> JobError:
    if outcome.stop_reason != "optimal":
        detail = (
            f"{job.algorithm.name} found no portfolio that keeps every limit"
            f"{' and beats the risk-free rate' if job.objective.is_ratio else ''}, nor a proof that there is none. "
            f"Give it longer, {'' if job.algorithm.name == 'memetic' else 'use memetic, '}or loosen a limit."
        )
        return JobError("no_solution_found", detail)
    problem = build_problem(job, estimates)
    limits = replace(problem.limits, min_return=-math.inf)
    richest = replace(problem, goal=Goal.UTILITY, risk_aversion=0.0, hurdle=0.0, limits=limits)
    side_monitor = monitor.beside()
    side_monitor.start(_SECONDS, 1)
    weights = memetic.run(richest, Memetic(), side_monitor).weights
    if weights is None:
        detail = "No positions within min_weight, max_weight, bounds and max_assets sum to 1."
        return JobError("infeasible", detail, "constraints")
    best = float(weights @ problem.mean)
    attainable = f"{best * estimates.sample.periods_per_year:.6g} attainable within the other limits"
    if not problem.is_ratio or problem.limits.min_return > best:
        detail = f"min_return {job.constraints.min_return:g} is above the {attainable}."
        return JobError("infeasible", detail, "constraints.min_return")
    detail = f"The risk-free rate {job.objective.risk_free_rate:g} is not below the {attainable}."
    return JobError("no_positive_return", detail, "objective.name")


def explain_unbounded(job: Job, estimates: Estimates, weights: Vector) -> JobError:
    name, assets = job.objective.name, estimates.sample.assets
    if np.abs(weights).max() >= LEVERAGE_LIMIT * (1 - 1e-9):
        detail = f"{name} keeps improving as long and short positions grow. Set max_gross or max_weight."
        return JobError("unbounded", detail, "constraints.allow_short")
    held = [assets[index] for index in np.argsort(-np.abs(weights)).tolist() if abs(weights[index]) > 1e-5]
    detail = (
        f"{name} has no maximum: within the limits, a portfolio of {listing(held, len(held))} has no "
        f"{job.objective.risk} on this data and does not fall short of the risk-free rate. Leave out assets whose "
        "price never moves; with few observations, use a longer window or the ledoit_wolf covariance."
    )
    return JobError("unbounded", detail, "objective.name")
