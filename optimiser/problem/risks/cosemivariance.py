"""w'Dw, with D = d'd / (T - 1) and d the assets' own shortfalls below their means."""

from optimiser.data.deviations import cross_products, deviations_of
from optimiser.data.estimates import Estimates
from optimiser.problem.kinds import Shape
from optimiser.problem.risks.form import RiskForm
from optimiser.spec.objective import RiskChoice

TITLE = "co-semivariance"
SHAPE = Shape.QUADRATIC
NEEDS_SERIES = True


def form(_: RiskChoice, estimates: Estimates, _cash_rate: float | None) -> RiskForm:
    shortfalls = deviations_of(estimates.series).clip(max=0.0)
    return RiskForm(SHAPE, cross_products(shortfalls, len(shortfalls) - 1))
