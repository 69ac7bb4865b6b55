"""Each risk of `risk_limits` is at most its `max`, per period."""

from collections.abc import Iterator

from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Cap, Form, at_most

FIELDS = ("risk_limits.risk", "risk_limits.max", "risk_limits.confidence", "risk_limits.target")


def forms(context: Context) -> Iterator[Form]:
    for place, limit in enumerate(context.constraints.risk_limits):
        ceiling = at_most(limit.max, "risk_limits", place, "max", owner=limit.risk, kind="risk limit")
        yield Cap(risk=limit.choice, ceiling=ceiling)
