"""Each group's net weight is between its limits, and at most so many of its members are held."""

from collections.abc import Iterator

import numpy as np

from optimiser.arrays import Mask
from optimiser.data.facts import group_names
from optimiser.problem.constraints.context import Context
from optimiser.problem.forms import Count, Form, Row, at_least, at_most
from optimiser.spec import Group, GroupBy

FIELDS = (
    *(f"groups.{name}" for name in ("name", "assets", "min_weight", "max_weight", "max_assets", "active")),
    *(f"group_by.{name}" for name in ("column", "min_weight", "max_weight", "max_assets", "active")),
)


def forms(context: Context) -> Iterator[Form]:
    for place, group in enumerate(context.constraints.groups):
        yield from _forms(
            context, group, context.marked(group.assets), group.name, ("groups", place), group.name
        )
    for place, grouping in enumerate(context.constraints.group_by):
        names = np.array(group_names(context.job, place, context.sample), object)
        for name in sorted(set(names) - {None}):
            yield from _forms(context, grouping, names == name, name, ("group_by", place), grouping.column)


def _forms(
    context: Context, limits: Group | GroupBy, inside: Mask, name: str, keys: tuple[str, int], owner: str
) -> Iterator[Form]:
    kind, loadings = "group" if isinstance(limits, Group) else "each", inside.astype(float)
    yield Row(
        loadings=loadings,
        offset=-context.benchmarks(loadings, limits.active),
        floor=at_least(limits.min_weight, *keys, "min_weight", owner=owner, kind=kind),
        ceiling=at_most(limits.max_weight, *keys, "max_weight", owner=owner, kind=kind),
        name=name,
    )
    yield Count(
        inside=inside, ceiling=at_most(limits.max_assets, *keys, "max_assets", owner=owner, kind=kind)
    )
