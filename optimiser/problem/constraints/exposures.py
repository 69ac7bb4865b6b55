"""values'w, or values'(w - b), is between each exposure's limits."""

from collections.abc import Iterator

from optimiser.data.facts import by_asset, factor_loadings
from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Form, Row, at_least, at_most

FIELDS = (
    "exposures.name",
    "exposures.values",
    "exposures.factor",
    "exposures.fill",
    "exposures.min",
    "exposures.max",
    "exposures.active",
)


def forms(context: Context) -> Iterator[Form]:
    for place, exposure in enumerate(context.constraints.exposures):
        values, name = by_asset(exposure.values, context.sample.assets, exposure.fill or 0.0), exposure.name
        if exposure.factor is not None:
            values = factor_loadings(context.sample, exposure.factor, f"constraints.exposures.{place}.factor")
        yield Row(
            loadings=values,
            offset=-context.benchmarks(values, exposure.active),
            floor=at_least(exposure.min, "exposures", place, "min", owner=name, kind="exposure"),
            ceiling=at_most(exposure.max, "exposures", place, "max", owner=name, kind="exposure"),
            name=name,
        )
