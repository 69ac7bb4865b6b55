"""The steady-state genetic algorithm with one gene for each asset."""

from optimiser.algorithms.outcome import Outcome
from optimiser.algorithms.papers.driver import evolve
from optimiser.algorithms.papers.steady_state import SteadyStatePopulation
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.spec.algorithms.gaporto import Gaporto


def run(problem: Problem, parameters: Gaporto, monitor: Monitor) -> Outcome:
    return evolve(SteadyStatePopulation, problem, parameters, monitor)
