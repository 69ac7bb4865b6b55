"""Conflicts and remedies in the request's own terms."""

from optimiser.data.wording import listing
from optimiser.diagnosis.rules import Rule, Values
from optimiser.spec import Job


def describe_rules(job: Job, rules: list[Rule]) -> str:
    """Rules of one kind on many groups or assets are named together."""
    kinds: dict[str, list[Rule]] = {}
    for rule in rules:
        owners = "groups " if rule.group is not None else "" if rule.asset is not None else None
        kind = rule.field if owners is None else f"the {rule.name} of {owners}"
        kinds.setdefault("required " if rule.name == "required" else kind, []).append(rule)
    phrases = []
    for kind, alike in kinds.items():
        if len(alike) == 1 and alike[0].name != "required":
            phrases.append(f"{_label(job, alike[0])} {alike[0].value:.10g}")
        else:
            phrases.append(f"{kind}({listing((_owner(job, rule) for rule in alike), len(alike))})")
    return _joined(phrases)


def describe_conflict(job: Job, conflict: list[Rule], remedies: list[Values]) -> str:
    """One sentence. A target that is out of reach is set against what can be reached."""
    first, *others = conflict
    if first.name in ("min_return", "max_volatility") and remedies and list(remedies[0]) == [first]:
        side = "above" if first.name == "min_return" else "below"
        within = f"with {describe_rules(job, others)}" if others else "from these assets"
        return (
            f"{describe_rules(job, [first])} cannot be met {within}: it is {side} the "
            f"{remedies[0][first]:.10g} attainable within all the other limits."
        )
    return f"No portfolio keeps {describe_rules(job, conflict)}{' together' if others else ''}."


def describe_remedies(job: Job, remedies: list[Values]) -> str:
    options = [_joined([_change(job, rule, value) for rule, value in remedy.items()]) for remedy in remedies]
    if not remedies:
        return "Loosen one of these limits; that alone may not be enough."
    if len(remedies[0]) > 1:
        return f"No single change was found to be enough. Together these are: {options[0]}."
    return f"{'Any one of these changes' if options[1:] else 'This change'} is enough: {'; '.join(options)}."


def _change(job: Job, rule: Rule, value: float | None) -> str:
    if value is None:
        return f"stop requiring {rule.asset}"
    return f"{'raise' if rule.looser > 0 else 'lower'} {_label(job, rule)} to {value:.10g}"


def _label(job: Job, rule: Rule) -> str:
    owner = _owner(job, rule)
    return f"{'' if rule.group is None else 'group '}{owner}'s {rule.name}" if owner else rule.name


def _owner(job: Job, rule: Rule) -> str:
    return rule.asset or "" if rule.group is None else job.constraints.groups[rule.group].name


def _joined(phrases: list[str]) -> str:
    return f"{', '.join(phrases[:-1])} and {phrases[-1]}" if phrases[1:] else phrases[0]
