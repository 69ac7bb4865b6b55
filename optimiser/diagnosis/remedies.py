"""The nearest values that work. Each is backed by a portfolio that keeps the whole request so changed."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from math import sqrt

from optimiser.arrays import Vector
from optimiser.diagnosis.conflicts import find_conflict
from optimiser.diagnosis.trials import Trials
from optimiser.problem.editing import Values, lifting
from optimiser.problem.forms import Rule

_MOST_REMEDIES, _MOST_TRIED, _MOST_CONFLICTS = 3, 12, 8
_DIGITS = 3


def single_remedies(trials: Trials, conflict: list[Rule], lifted: list[Rule]) -> list[Values]:
    """Changes to one rule that are enough. Such a rule is in every conflict, so in this one."""
    remedies: list[Values] = []
    for rule in conflict[:_MOST_TRIED]:
        weights = trials.ask(lifting([*lifted, rule])).weights
        if weights is not None and (remedy := _tightened(trials, [rule], lifted, weights)):
            remedies.append(remedy)
        if len(remedies) == _MOST_REMEDIES:
            break
    return remedies


def joint_remedy(
    trials: Trials, rules: list[Rule], conflict: list[Rule], lifted: list[Rule]
) -> tuple[list[list[Rule]], list[Values]]:
    """Lift a rule from one conflict after another until a portfolio exists: the conflicts, and any remedy."""
    conflicts: list[list[Rule]] = []
    changed: list[Rule] = []
    while conflict and len(conflicts) < _MOST_CONFLICTS:
        conflicts.append(conflict)
        changed.append(conflict[0])
        weights, proven_empty = trials.ask(lifting([*lifted, *changed]))
        if weights is not None:
            remedy = _tightened(trials, changed, lifted, weights)
            return conflicts, [remedy] if remedy else []
        if not proven_empty:
            break
        conflict = find_conflict(trials, [rule for rule in rules if rule not in changed], lifted + changed)
    return conflicts, []


def _tightened(trials: Trials, changed: list[Rule], lifted: list[Rule], weights: Vector) -> Values:
    """Bring each lifted rule back as far as it will go, starting with the one a desk would least change."""
    values = lifting([*lifted, *changed])
    for rule in reversed(changed):
        restored = trials.ask(values | {rule: rule.value}).weights if len(changed) > 1 else None
        if restored is not None:
            values[rule], weights = rule.value, restored
        elif not rule.is_switch:
            values[rule], weights = nearest(trials, rule, values, weights, _DIGITS)
    return {rule: values[rule] for rule in changed if values[rule] != rule.value}


def nearest(trials: Trials, rule: Rule, values: Values, weights: Vector, digits: int) -> tuple[float, Vector]:
    """The value nearest to the request's that has a portfolio, and that portfolio. `weights` keep `values`."""

    def needed(portfolio: Vector) -> float:
        return _rounded(rule, trials.needed(rule, portfolio), trials.targets.get(rule) is not None, digits)

    if rule in trials.targets and (best := trials.best(values, rule, weights)) is not None:
        return needed(best), best
    fails, works = rule.value, needed(weights)
    finest = max(10.0 ** -(digits + 3) * min(abs(works - fails), 1.0), 1e-12)
    while abs(works - fails) > finest and (middle := _between(rule, fails, works, digits)) is not None:
        if (found := trials.ask({**values, rule: middle}).weights) is None:
            fails = middle
        else:
            works, weights = min(middle, needed(found), key=lambda value: rule.looser * value), found
    return works, weights


def _between(rule: Rule, fails: float, works: float, digits: int) -> float | None:
    low, high = sorted((fails, works))
    # Counts span orders of magnitude, and the small ones are the quickest to try.
    middle = max(int(sqrt(low * high)), low + 1) if rule.is_whole else float(f"{(low + high) / 2:.{digits}g}")
    return middle if low < middle < high else None


def _rounded(rule: Rule, value: float, is_risk: bool, digits: int) -> float:
    """On the side that allows more."""
    if rule.is_whole:
        return round(value)
    if value == rule.value:
        return value
    if is_risk:
        # At the very least risk only one portfolio is left, which rounding can lose.
        value += 1e-7 * abs(value)
    rounding = ROUND_CEILING if rule.looser > 0 else ROUND_FLOOR
    # Cutting it short first keeps rounding noise from turning 0.25 into 0.251.
    return (
        float(Context(digits, rounding).create_decimal(f"{value:.11g}" if is_risk else f"{value:.12f}")) + 0.0
    )
