"""The default solver: evolve which piece each asset is on, and solve their weights exactly.

1. Solve the convex relaxation. It gives the bound, and is the answer if it keeps the discrete limits.
2. Evolve supports until the best stalls. The perspective bound tightens the bound, and seeds the search.
3. Branch and bound from that portfolio: if the universe is small, a proof is wanted, or nothing is feasible.

Where the relaxation or the final weights were solved without proof, Clarabel gives a second opinion.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from optimiser.algorithms.memetic.concentration import ConcentrationSearch
from optimiser.algorithms.memetic.state import Run
from optimiser.algorithms.memetic.stretching import stretched
from optimiser.algorithms.outcome import Outcome
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.spec.algorithms.memetic import Memetic
from optimiser.spec.result import StopReason
from optimiser.tolerances import LEVERAGE_LIMIT, SLIVER

_MODEST_POSITIONS = (1.0, 10.0, 100.0)


def run(problem: Problem, parameters: Memetic, monitor: Monitor) -> Outcome:
    outcome = (_search_concentrated if problem.mandate.heavy else _search_modestly)(
        problem, parameters, monitor
    )
    if outcome.weights is None or outcome.unbounded or problem.origin is None:
        return outcome
    weights = stretched(problem, outcome.weights)
    # Impact makes any size worse than a smaller one.
    has_shrunk = problem.weighs_impact and np.abs(weights - problem.origin).max() < SLIVER
    return replace(
        outcome, weights=weights, unbounded=bool(has_shrunk or np.abs(weights).max() >= LEVERAGE_LIMIT)
    )


def _search_concentrated(problem: Problem, parameters: Memetic, monitor: Monitor) -> Outcome:
    """A proof of one node can take all the time there is, so the nodes are first searched without."""

    def solve(each: Memetic, node: Problem, side: Monitor) -> Outcome:
        return _search_modestly(node, each, side)

    quick = partial(solve, parameters.model_copy(update={"prove": False}))
    search = ConcentrationSearch(problem, parameters.prove, monitor)
    outcome = search.run(quick)
    return (
        search.run(partial(solve, parameters))
        if parameters.prove and outcome.stop_reason == "stalled"
        else outcome
    )


def _search_modestly(problem: Problem, parameters: Memetic, monitor: Monitor) -> Outcome:
    outcome, score = _search(problem, parameters, monitor)
    if not (outcome.unbounded and math.isfinite(score)):
        return outcome
    # Borrowing an asset that never moves leaves a ratio as it is, so the leverage may only be a tie.
    mandate = problem.mandate
    for widest in _MODEST_POSITIONS:
        pieces = mandate.pieces.within(widest)
        modest, modest_score = _search(
            replace(problem, mandate=replace(mandate, pieces=pieces)), parameters, monitor.beside()
        )
        if modest.weights is not None and abs(modest_score - score) <= 1e-9 * abs(score):
            return replace(modest, bound=None, stop_reason="stalled")
    return outcome


def _search(problem: Problem, parameters: Memetic, monitor: Monitor) -> tuple[Outcome, float]:
    state = Run(problem, parameters, monitor)
    stop_reason: StopReason = "optimal" if state.relax() == "optimal" else state.evolve(problem.hint)
    if stop_reason in ("stalled", "generations") and not state.feasible:
        stop_reason = state.find_any()
    if stop_reason in ("stalled", "generations") and not state.feasible:
        stop_reason = state.branch(math.inf)
    elif stop_reason == "stalled" and state.is_small:
        stop_reason = state.branch(state.brief_branching)
    if stop_reason in ("stalled", "generations") and state.feasible and parameters.prove:
        stop_reason = state.prove()
    state.tighten(is_last=True)
    if stop_reason != "optimal":
        state.confirm_best()
        stop_reason = "optimal" if state.settled else stop_reason
    return state.outcome(stop_reason), state.score


def relax(problem: Problem, monitor: Monitor) -> Outcome:
    """The relaxation alone, for another algorithm's `bound` or proof of infeasibility."""
    if problem.drift:
        return Outcome(None, 0, 0, "stalled")
    state = Run(problem, Memetic(population=2), monitor.beside(share=0.5))
    return state.outcome(state.relax())
