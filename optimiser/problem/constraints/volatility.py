"""The square root of a year's variance is at most `max_volatility`."""

from collections.abc import Iterator

from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Cap, Form, at_most
from optimiser.spec.objective import RiskChoice

FIELDS = ("max_volatility",)


def forms(context: Context) -> Iterator[Form]:
    ceiling = at_most(context.constraints.max_volatility, "max_volatility")
    yield Cap(risk=RiskChoice("variance"), scale=context.sample.periods_per_year, power=0.5, ceiling=ceiling)
