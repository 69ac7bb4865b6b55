"""The steady-state genetic algorithm with the hybrid crossover."""

from optimiser.algorithms.outcome import Outcome
from optimiser.algorithms.papers.driver import evolve
from optimiser.algorithms.papers.steady_state import SteadyStatePopulation
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.spec.algorithms.gaporto import GaportoHc


def run(problem: Problem, parameters: GaportoHc, monitor: Monitor) -> Outcome:
    return evolve(SteadyStatePopulation, problem, parameters, monitor)
