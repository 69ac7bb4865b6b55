"""The square root of a year's tracking variance is at most `max_tracking_error`."""

from collections.abc import Iterator

from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Cap, Form, at_most
from optimiser.spec.objective import RiskChoice

FIELDS = ("max_tracking_error",)


def forms(context: Context) -> Iterator[Form]:
    ceiling = at_most(context.constraints.max_tracking_error, "max_tracking_error")
    yield Cap(
        risk=RiskChoice("tracking_variance"),
        scale=context.sample.periods_per_year,
        power=0.5,
        ceiling=ceiling,
    )
