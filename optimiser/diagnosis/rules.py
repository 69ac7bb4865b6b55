"""A request's constraints as separate rules, each of which can be lifted or given another value."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from optimiser.spec import Job

# Where holdings are counted, min_weight must stay positive; this much is next to no limit.
_TOKEN_WEIGHT = 1e-6


class Rule(NamedTuple):
    """One number in the request, or one required asset, whose value is 1."""

    name: str  # the field's own name
    value: float
    lifted: float | None  # the value at which it limits nothing
    asset: str | None = None
    group: int | None = None

    @property
    def field(self) -> str:
        if self.name == "required":
            return f"constraints.required.{self.asset}"
        if self.asset is not None:
            return f"constraints.bounds.{self.asset}.{self.name}"
        return f"constraints.{'' if self.group is None else f'groups.{self.group}.'}{self.name}"

    @property
    def looser(self) -> int:
        """1 if a larger value allows more, -1 if a smaller one does."""
        return 1 if self.name.startswith("max_") else -1


Values = Mapping[Rule, float | None]


def rules_of(job: Job) -> list[Rule]:
    """Those that a desk would sooner change come first: targets, then the shape of the book, then names."""
    return [rule for rule in _candidates(job) if rule.value != rule.lifted]


def _candidates(job: Job) -> Iterator[Rule]:
    constraints = job.constraints
    token = _TOKEN_WEIGHT if (constraints.min_assets or 1) > 1 or constraints.required else 0.0
    for name in ("min_return", "max_volatility", "max_turnover", "max_gross", "max_assets", "min_assets"):
        if (value := getattr(constraints, name)) is not None:
            yield Rule(name, value, None)
    if constraints.max_weight is not None:
        yield Rule("max_weight", constraints.max_weight, None)
    yield Rule("min_weight", constraints.min_weight, min(token, constraints.min_weight))
    for position, group in enumerate(constraints.groups):
        for name in ("max_weight", "min_weight", "max_assets"):
            if (value := getattr(group, name)) is not None:
                yield Rule(name, value, None, group=position)
    # A null bound would take the general limit, which may be the tighter one.
    for asset, own in constraints.bounds.items():
        if own.max_weight is not None:
            yield Rule("max_weight", own.max_weight, math.inf, asset)
        if own.min_weight is not None:
            yield Rule("min_weight", own.min_weight, min(token, own.min_weight), asset)
    for asset in constraints.required:
        yield Rule("required", 1, None, asset)


def lifting(rules: list[Rule]) -> dict[Rule, float | None]:
    return {rule: rule.lifted for rule in rules}


def edited(job: Job, values: Values) -> Job:
    constraints = job.constraints
    bounds, groups, required = dict(constraints.bounds), list(constraints.groups), list(constraints.required)
    general: dict[str, object] = {"bounds": bounds, "groups": groups, "required": required}
    for rule, value in values.items():
        if rule.group is not None:
            groups[rule.group] = groups[rule.group].model_copy(update={rule.name: value})
        elif rule.asset is None:
            general[rule.name] = value
        elif rule.name != "required":
            bounds[rule.asset] = bounds[rule.asset].model_copy(update={rule.name: value})
        elif value is None:
            required.remove(rule.asset)
    return job.model_copy(update={"constraints": constraints.model_copy(update=general)})
