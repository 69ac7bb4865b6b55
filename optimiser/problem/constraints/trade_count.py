"""At most `max_trades` assets are traded."""

from collections.abc import Iterator

import numpy as np

from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Count, Form, at_most

FIELDS = ("max_trades",)


def forms(context: Context) -> Iterator[Form]:
    ceiling = at_most(context.constraints.max_trades, "max_trades")
    yield Count(inside=np.ones(context.count, bool), of_trades=True, ceiling=ceiling)
