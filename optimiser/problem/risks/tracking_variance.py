"""(w - b)'C(w - b), or the sample variance of the portfolio's return less a series."""

import math

from optimiser.data.deviations import deviations_of
from optimiser.data.estimates import Estimates
from optimiser.problem.kinds import Shape
from optimiser.problem.risks.form import RiskForm
from optimiser.spec.objective import RiskChoice

TITLE = "tracking variance"
SHAPE = Shape.QUADRATIC
NEEDS_SERIES = False  # a benchmark that is a series asks for them itself


def form(_: RiskChoice, estimates: Estimates, cash_rate: float | None) -> RiskForm:
    weights, series = estimates.sample.benchmark_weights, estimates.sample.benchmark
    if weights is not None:
        return RiskForm(SHAPE, estimates.covariance).shifted(-weights)
    assert series is not None
    root = math.sqrt(len(series) - 1)
    cash = None if cash_rate is None else (series.mean() - series) / root
    return RiskForm.of_scenarios(SHAPE, deviations_of(estimates.series - series[:, None]) / root, cash)
