"""An `excluded` asset has no weight."""

from collections.abc import Iterator

import numpy as np

from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Form, Pieces

FIELDS = ("excluded",)


def forms(context: Context) -> Iterator[Form]:
    excluded, rules = context.listed("excluded")
    room = np.where(excluded, 0.0, np.inf)
    yield Pieces(firm_lower=-room, firm_upper=room, rules=rules)
