"""The number of assets held is between `min_assets` and `max_assets`."""

from collections.abc import Iterator

import numpy as np

from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Count, Form, at_least, at_most

FIELDS = ("max_assets", "min_assets")


def forms(context: Context) -> Iterator[Form]:
    yield Count(
        inside=np.ones(context.count, bool),
        floor=at_least(context.constraints.min_assets, "min_assets"),
        ceiling=at_most(context.constraints.max_assets, "max_assets"),
    )
