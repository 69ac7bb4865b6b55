"""w = c if `frozen`, w <= c if `no_buy` and w >= c if `no_sell`. Such a holding may stay, whatever its size."""

from collections.abc import Iterator

import numpy as np

from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Form, Pieces

FIELDS = ("frozen", "no_buy", "no_sell")


def forms(context: Context) -> Iterator[Form]:
    for field, may_buy, may_sell in (
        ("frozen", False, False),
        ("no_buy", False, True),
        ("no_sell", True, False),
    ):
        listed, rules = context.listed(field)
        yield Pieces(
            firm_lower=-np.inf if may_sell else np.where(listed, context.current, -np.inf),
            firm_upper=np.inf if may_buy else np.where(listed, context.current, np.inf),
            exempt=listed,
            rules=rules,
        )
