"""A request with some of its rules lifted, or given other values."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel

from optimiser.problem.forms import Keys, Rule
from optimiser.problem.mandate import Mandate
from optimiser.spec import Job

Values = Mapping[Rule, float | None]


def rules_of(mandate: Mandate) -> list[Rule]:
    """Those that a desk would sooner change come first, and those on single assets last."""
    return sorted(mandate.rules, key=lambda rule: (rule.is_entry, bool(rule.owner) and not rule.owner_kind))


def lifting(rules: list[Rule]) -> dict[Rule, float | None]:
    return {rule: rule.lifted for rule in rules}


def edited(job: Job, values: Values) -> Job:
    changes = [
        (rule.keys, value) for rule, value in values.items() if not (rule.is_entry and value is not None)
    ]
    return job.model_copy(update={"constraints": _changed(job.constraints, changes)})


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
        return part | {key: _changed(part[key], own) for key, own in inner.items()}
    if part and isinstance(part[0], str):
        return [name for name in part if name not in inner]
    return [_changed(item, inner[place]) if place in inner else item for place, item in enumerate(part)]
