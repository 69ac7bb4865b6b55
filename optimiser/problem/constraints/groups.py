"""Each group's net weight is between its limits, and at most so many of its members are held."""

from collections.abc import Iterator

from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Count, Form, Row, at_least, at_most

FIELDS = ("groups.name", "groups.assets", "groups.min_weight", "groups.max_weight", "groups.max_assets")


def forms(context: Context) -> Iterator[Form]:
    for place, group in enumerate(context.constraints.groups):
        inside, name = context.marked(group.assets), group.name
        yield Row(
            loadings=inside.astype(float),
            floor=at_least(group.min_weight, "groups", place, "min_weight", owner=name, kind="group"),
            ceiling=at_most(group.max_weight, "groups", place, "max_weight", owner=name, kind="group"),
        )
        most = at_most(group.max_assets, "groups", place, "max_assets", owner=name, kind="group")
        yield Count(inside=inside, ceiling=most)
