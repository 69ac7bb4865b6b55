"""The expected return per year, after costs, is at least `min_return`."""

from collections.abc import Iterator

from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Form, Row, at_least

FIELDS = ("min_return",)


def forms(context: Context) -> Iterator[Form]:
    floor = at_least(context.constraints.min_return, "min_return")
    yield Row(gain=context.sample.periods_per_year, floor=floor)
