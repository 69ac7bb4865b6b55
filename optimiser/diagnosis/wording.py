"""Conflicts and remedies in the request's own terms."""

from optimiser.data.wording import listing
from optimiser.problem.editing import Values
from optimiser.problem.forms import Rule


def describe_rules(rules: list[Rule]) -> str:
    """Rules of one kind on many groups or assets are named together."""
    kinds: dict[str, list[Rule]] = {}
    for rule in rules:
        owners = f"{rule.owner_kind}s " if rule.owner_kind else ""
        has_plural = rule.owner and rule.owner_kind != "each"
        kind = (
            f"{rule.name} " if rule.is_switch else f"the {rule.name} of {owners}" if has_plural else rule.path
        )
        kinds.setdefault(kind, []).append(rule)
    phrases = []
    for kind, alike in kinds.items():
        if len(alike) == 1 and not alike[0].is_switch:
            phrases.append(f"{alike[0].label} {alike[0].value:.10g}")
        else:
            phrases.append(f"{kind}({listing((rule.owner for rule in alike), len(alike))})")
    return _joined(phrases)


def describe_conflict(conflict: list[Rule], remedies: list[Values], is_target: bool) -> str:
    """One sentence. A target that is out of reach is set against what can be reached."""
    first, *others = conflict
    if is_target and remedies and list(remedies[0]) == [first]:
        side = "above" if first.looser < 0 else "below"
        within = f"with {describe_rules(others)}" if others else "from these assets"
        return (
            f"{describe_rules([first])} cannot be met {within}: it is {side} the "
            f"{remedies[0][first]:.10g} attainable within all the other limits."
        )
    return f"No portfolio keeps {describe_rules(conflict)}{' together' if others else ''}."


def describe_remedies(remedies: list[Values]) -> str:
    options = [_joined([_change(rule, value) for rule, value in remedy.items()]) for remedy in remedies]
    if not remedies:
        return "Loosen one of these limits; that alone may not be enough."
    if len(remedies[0]) > 1:
        return f"No single change was found to be enough. Together these are: {options[0]}."
    return f"{'Any one of these changes' if options[1:] else 'This change'} is enough: {'; '.join(options)}."


def _change(rule: Rule, value: float | None) -> str:
    if value is None and len(rule.keys) > 2:
        return f"remove {rule.label}"
    if value is None:
        return f"take {rule.owner} out of {rule.name}"
    return f"{'raise' if rule.looser > 0 else 'lower'} {rule.label} to {value:.10g}"


def _joined(phrases: list[str]) -> str:
    return f"{', '.join(phrases[:-1])} and {phrases[-1]}" if phrases[1:] else phrases[0]
