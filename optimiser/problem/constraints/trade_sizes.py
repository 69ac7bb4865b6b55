"""|w - c| is at most `max_trade`, and is at least `min_trade` unless it is nothing or a full exit."""

from collections.abc import Iterator

from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Form, Pieces

FIELDS = ("max_trade", "max_trade_value", "min_trade", "min_trade_value")


def forms(context: Context) -> Iterator[Form]:
    for field in FIELDS:
        if getattr(context.constraints, field) is None:
            continue
        is_most = field.startswith("max_")
        sizes, rules = context.by_asset(field, looser=1 if is_most else -1)
        sizes /= context.book_value if field.endswith("_value") else 1.0
        if is_most:
            yield Pieces(firm_lower=context.current - sizes, firm_upper=context.current + sizes, rules=rules)
        else:
            yield Pieces(min_trade=sizes, rules=rules)
