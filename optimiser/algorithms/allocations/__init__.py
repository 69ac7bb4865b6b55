"""Objectives that share out risk by a rule. They search for nothing, and claim no bound."""

from optimiser.algorithms.allocations.hierarchical import hierarchical_weights
from optimiser.algorithms.allocations.parity import parity_weights
from optimiser.algorithms.outcome import Outcome
from optimiser.data.estimates import Sample
from optimiser.data.facts import by_asset
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.spec import Objective


def allocate(problem: Problem, objective: Objective, sample: Sample, monitor: Monitor) -> Outcome:
    shares = by_asset(1.0 if objective.budgets is None else objective.budgets, sample.assets, 0.0)
    budgets = shares * (problem.mandate.pieces.max_size > 0)
    if objective.name == "risk_parity":
        weights = parity_weights(problem, budgets, sample, monitor)
    else:
        weights = hierarchical_weights(problem, budgets > 0, sample, monitor)
    monitor.raise_if_cancelled()
    if weights is None:
        return Outcome(None, 0, 1, "optimal")
    value = problem.value(weights)
    monitor.record(0, 1, value, value)
    return Outcome(weights, 0, 1, "no_search")
