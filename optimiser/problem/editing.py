"""A request with some of its rules lifted, or given other values."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Any

from pydantic import BaseModel

from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.problem.forms import Keys, Rule
from optimiser.problem.mandate import Mandate
from optimiser.spec import Constraints, Job

Values = Mapping[Rule, float | None]


def rules_of(mandate: Mandate) -> list[Rule]:
    """Those that a desk would sooner change come first, and those on single assets last."""
    return sorted(mandate.rules, key=lambda rule: (rule.is_switch, bool(rule.owner) and not rule.owner_kind))


def relaxable(job: Job, mandate: Mandate) -> list[Rule]:
    """The rules that the job's `relax` lists, in its order. A path stands for all the rules below it."""
    rules: list[Rule] = []
    for place, path in enumerate(job.relax):
        below = [
            rule
            for rule in mandate.rules
            if any(path == rule._replace(keys=rule.keys[: depth + 1]).path for depth in range(len(rule.keys)))
        ]
        if not below and path not in _asset_paths(job.constraints):
            paths = [rule.path for rule in rules_of(mandate)]
            like = get_close_matches(path, paths[:200], 1)
            hint = f" Did you mean {like[0]}?" if like else f" It has {listing(paths, len(paths)) or 'none'}."
            detail = f"{path} is not a limit of this request that can give way.{hint}"
            raise JobError("invalid_request", detail, f"relax.{place}")
        rules += below
    return list(dict.fromkeys(reversed(rules)))[::-1]


def _asset_paths(constraints: Constraints) -> Iterator[str]:
    """Of lists and maps, whose entries are no rules where the asset is not in the sample."""
    for field in constraints.model_fields_set:
        entries = getattr(constraints, field)
        if isinstance(entries, list | dict) and all(isinstance(asset, str) for asset in entries):
            yield from (f"constraints.{field}", *(f"constraints.{field}.{asset}" for asset in entries))
    for asset, own in constraints.bounds.items():
        yield from (f"constraints.bounds.{asset}.{field}" for field in own.model_fields_set)


def lifting(rules: list[Rule]) -> dict[Rule, float | None]:
    return {rule: rule.lifted for rule in rules}


def edited(job: Job, values: Values) -> Job:
    changes = [
        (rule.keys, value) for rule, value in values.items() if not (rule.is_switch and value is not None)
    ]
    constraints, ends = job.constraints, ("min_invested", "max_invested")
    if any(keys[0] in ends for keys, _ in changes):  # or the default of one end would follow the other
        constraints = constraints.model_copy(update=dict(zip(ends, constraints.invested, strict=True)))
    return job.model_copy(update={"constraints": _changed(constraints, changes)})


def _changed(part: Any, changes: list[tuple[Keys, float | None]]) -> Any:
    """A copy of a part of the request, with a value at each of these places in it."""
    if changes and not changes[0][0]:
        return changes[0][1]
    inner: dict[Any, list[tuple[Keys, float | None]]] = {}
    for keys, value in changes:
        inner.setdefault(keys[0], []).append((keys[1:], value))
    if isinstance(part, BaseModel):
        return part.model_copy(
            update={name: _changed(getattr(part, name), own) for name, own in inner.items()}
        )
    if isinstance(part, dict):
        changed = part | {key: _changed(part[key], own) for key, own in inner.items()}
        return {key: value for key, value in changed.items() if value is not None}
    if part and isinstance(part[0], str):
        return [name for name in part if name not in inner]
    return [_changed(item, inner[place]) if place in inner else item for place, item in enumerate(part)]
