"""The positions above a threshold, by asset or added up by a column, sum to at most `max_total`."""

from collections.abc import Iterator

import numpy as np

from optimiser.data.facts import issuers
from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Form, Heavy, Rule

FIELDS = ("concentration.threshold", "concentration.max_total", "concentration.column")


def forms(context: Context) -> Iterator[Form]:
    if (limit := context.constraints.concentration) is not None:
        yield Heavy(
            owners=np.unique(issuers(context.job, context.sample), return_inverse=True)[1],
            threshold=limit.threshold,
            ceiling=Rule(("concentration", "max_total"), limit.max_total, 1, np.inf),
        )
