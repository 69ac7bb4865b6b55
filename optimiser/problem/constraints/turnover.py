"""Half the sum of |w - c| is at most `max_turnover`."""

from collections.abc import Iterator

from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Form, Row, at_most

FIELDS = ("max_turnover",)


def forms(context: Context) -> Iterator[Form]:
    yield Row(trade=0.5, ceiling=at_most(context.constraints.max_turnover, "max_turnover"))
