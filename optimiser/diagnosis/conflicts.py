"""A small set of rules that cannot all hold."""

from optimiser.diagnosis.trials import Trials
from optimiser.problem.editing import lifting
from optimiser.problem.forms import Rule

# The rest of the time is kept for finding values that work.
_SHARE_KEPT = 0.5


def find_conflict(trials: Trials, rules: list[Rule], lifted: list[Rule]) -> list[Rule]:
    """Narrow down `rules`, which are proven to conflict when those in `lifted` are out of the way.

    A rule is dropped only on proof that the rest still conflict, so stopping early leaves a true answer.
    Rules go in halves, which takes few trials when few of many matter.
    """
    dropped: list[Rule] = []
    pending = [rules] if rules else []
    while pending and trials.share_left > _SHARE_KEPT:
        batch = pending.pop()
        if trials.ask(lifting([*lifted, *dropped, *batch])).proven_empty:
            dropped += batch
        elif half := len(batch) // 2:
            pending += [batch[:half], batch[half:]]
    gone = set(dropped)
    return [rule for rule in rules if rule not in gone]
