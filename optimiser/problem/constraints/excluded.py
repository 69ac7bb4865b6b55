"""An `excluded` asset has no weight."""

from collections.abc import Iterator

import numpy as np

from optimiser.data.facts import lacking_values
from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Form, Pieces

FIELDS = ("excluded",)


def forms(context: Context) -> Iterator[Form]:
    excluded, rules = context.listed("excluded")
    # An asset that the other limits have no figure for cannot be let in.
    unknown = lacking_values(context.job, context.constraints.excluded)
    rules = tuple(rule._replace(lifted=rule.value) if rule.owner in unknown else rule for rule in rules)
    room = np.where(excluded, 0.0, np.inf)
    yield Pieces(firm_lower=-room, firm_upper=room, rules=rules)
