"""Loosening the limits that a job's `relax` lists, as little as will do."""

from typing import NamedTuple

from optimiser.arrays import Vector
from optimiser.data.wording import listing
from optimiser.diagnosis.remedies import nearest
from optimiser.diagnosis.trials import Trials
from optimiser.problem.editing import lifting
from optimiser.problem.forms import Rule
from optimiser.spec import Notice
from optimiser.spec.result import Relaxed

_DIGITS = 7


class Loosening(NamedTuple):
    """The rules that gave way, and a portfolio that keeps the request so changed."""

    values: dict[Rule, float | None]
    weights: Vector
    is_least: bool  # proven

    @property
    def relaxed(self) -> list[Relaxed]:
        return [Relaxed(path=rule.path, asked=rule.value, used=used) for rule, used in self.values.items()]

    @property
    def notice(self) -> Notice:
        changes = (_change(rule, used) for rule, used in self.values.items())
        message = (
            f"No portfolio {'keeps' if self.is_least else 'was found that keeps'} the whole mandate, so limits "
            f"listed in relax gave way: {listing(changes, len(self.values))}."
        )
        if not self.is_least:
            message += " Less might do: raise algorithm.time_limit to find out."
        return Notice(code="limits_relaxed", message=message)


def _change(rule: Rule, used: float | None) -> str:
    if used is not None:
        return f"{rule.label} went from {rule.value:.10g} to {used:.10g}"
    return f"{rule.owner} was taken out of {rule.name}" if rule.is_entry else f"{rule.label} was lifted"


def loosen(trials: Trials, rules: list[Rule]) -> Loosening | None:
    """The last rule is brought back first, as far as it will go. None if lifting them all gives no portfolio."""
    values = lifting(rules)
    if (weights := trials.ask(values).weights) is None:
        return None
    # Rules come back in halves, which takes few trials when few of many must give way.
    pending = [rules] if rules else []
    while pending:
        batch = pending.pop()
        restored = values | {rule: rule.value for rule in batch}
        if (found := trials.ask(restored).weights) is not None:
            values, weights = restored, found
        elif half := len(batch) // 2:
            pending += [batch[:half], batch[half:]]
        elif not batch[0].is_switch:
            values[batch[0]], weights = nearest(trials, batch[0], values, weights, _DIGITS)
    changed = {rule: value for rule, value in values.items() if value != rule.value}
    return Loosening(changed, weights, not trials.left_open)
