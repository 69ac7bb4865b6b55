"""A position's size is between its `min_weight` and `max_weight`, it is on its `side`, it is long without
`allow_short`, and it exists if the asset is `required`. An asset outside the universe has none."""

import math
from collections.abc import Iterator

import numpy as np

from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Form, Pieces, Rule

FIELDS = (
    "min_weight",
    "max_weight",
    "bounds.min_weight",
    "bounds.max_weight",
    "bounds.side",
    "required",
    "allow_short",
)

# Where holdings are counted, min_weight must stay positive; this much is next to no limit.
_TOKEN_WEIGHT = 1e-6


def forms(context: Context) -> Iterator[Form]:
    general = context.constraints
    token = _TOKEN_WEIGHT if (general.min_assets or 1) > 1 or general.required else 0.0
    least, most = np.full(context.count, general.min_weight), np.full(context.count, math.inf)
    may_buy, may_short, rules = np.ones(context.count, bool), np.full(context.count, general.allow_short), []
    if general.max_weight is not None:
        most[:] = general.max_weight
        rules.append(Rule(("max_weight",), general.max_weight, 1))
    rules.append(Rule(("min_weight",), general.min_weight, -1, min(token, general.min_weight)))
    # These are never lifted to null, which would take the general limit: that may be the tighter one.
    for asset, own in general.bounds.items():
        if (column := context.columns.get(asset)) is None:
            continue
        if own.max_weight is not None:
            most[column] = own.max_weight
            rules.append(Rule(("bounds", asset, "max_weight"), own.max_weight, 1, math.inf, asset))
        if own.min_weight is not None:
            least[column] = own.min_weight
            rules.append(
                Rule(("bounds", asset, "min_weight"), own.min_weight, -1, min(token, own.min_weight), asset)
            )
        if own.side is not None:
            (may_short if own.side == "long" else may_buy)[column] = False
            rules.append(Rule(("bounds", asset, "side"), 1, -1, None, asset, is_switch=True))
    most[context.marked(context.sample.outside)] = 0.0
    required, entries = context.listed("required")
    yield Pieces(
        lower=np.where(may_short, -most, 0.0),
        upper=np.where(may_buy, most, 0.0),
        min_size=least,
        required=required,
        rules=(*rules, *entries),
    )
