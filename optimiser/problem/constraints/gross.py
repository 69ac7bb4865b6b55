"""The sum of |w| is at most `max_gross`."""

from collections.abc import Iterator

from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Form, Row, at_most

FIELDS = ("max_gross",)


def forms(context: Context) -> Iterator[Form]:
    yield Row(gross=1.0, ceiling=at_most(context.constraints.max_gross, "max_gross"))
