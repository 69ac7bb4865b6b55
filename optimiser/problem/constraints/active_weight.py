"""|w - b| is at most `max_active_weight`, whether or not the asset is held."""

from collections.abc import Iterator

from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Form, Pieces

FIELDS = ("max_active_weight",)


def forms(context: Context) -> Iterator[Form]:
    benchmark, (room, rules) = (
        context.sample.benchmark_weights,
        context.by_asset("max_active_weight", looser=1),
    )
    assert benchmark is not None
    yield Pieces(lower=benchmark - room, upper=benchmark + room, rules=rules)
