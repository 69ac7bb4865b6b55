"""The weights sum to between `min_invested` and `max_invested`, in place of 1."""

from collections.abc import Iterator

import numpy as np

from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Form, Row, Rule

FIELDS = ("min_invested", "max_invested")


def forms(context: Context) -> Iterator[Form]:
    least, most = context.constraints.invested
    # Null would bring back the default, which may be the tighter limit.
    floor, ceiling = Rule(("min_invested",), least, -1, -100.0), Rule(("max_invested",), most, 1, 100.0)
    yield Row(loadings=np.ones(context.count), floor=floor, ceiling=ceiling, is_budget=True)
