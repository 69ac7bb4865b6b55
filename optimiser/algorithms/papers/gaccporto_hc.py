"""The steady-state genetic algorithm whose chromosome names the assets that it holds."""

from functools import partial

from optimiser.algorithms.outcome import Outcome
from optimiser.algorithms.papers.driver import evolve
from optimiser.algorithms.papers.steady_state import SteadyStatePopulation
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.spec.algorithms.gaporto import GaccportoHc


def run(problem: Problem, parameters: GaccportoHc, monitor: Monitor) -> Outcome:
    limit = problem.mandate.max_assets
    # Where all assets may be held, asset genes have nothing to choose, and any change to one is a repeat.
    start = partial(SteadyStatePopulation, asset_genes=limit if limit < len(problem.mean) else 0)
    return evolve(start, problem, parameters, monitor)
