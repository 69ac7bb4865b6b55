"""Why a search ended without a portfolio."""

from collections.abc import Sequence

from optimiser.algorithms.outcome import Outcome
from optimiser.data.estimates import Estimates
from optimiser.diagnosis.conflicts import find_conflict
from optimiser.diagnosis.remedies import joint_remedy, single_remedies
from optimiser.diagnosis.trials import Trials
from optimiser.diagnosis.wording import describe_conflict, describe_remedies, describe_rules
from optimiser.errors import ErrorCode, JobError
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.problem.editing import lifting, rules_of
from optimiser.problem.forms import Rule
from optimiser.problem.risks import VARIANCE
from optimiser.spec import Job

_MOST_DESCRIBED = 3


def explain_no_portfolio(
    job: Job,
    estimates: Estimates,
    problem: Problem,
    outcome: Outcome,
    monitor: Monitor,
    relaxed: Sequence[Rule] = (),
) -> JobError:
    """The rules in `relaxed` have been lifted to no avail, so the cause is among the others."""
    proven, is_memetic = outcome.stop_reason == "optimal", job.algorithm.name == "memetic"
    trials, rules = Trials(job, estimates, problem, monitor), rules_of(problem.mandate)
    # Drifting weights have a return and a volatility that no trial can bound.
    drifts = job.estimation.valuation == "buy_and_hold"
    lifted = [rule for rule in rules if rule in relaxed or (drifts and rule in trials.targets)]
    rules = [rule for rule in rules if rule not in lifted]
    must_beat_rate = trials.must_beat_rate = job.objective.is_ratio and not drifts
    if (drifts or not proven) and not trials.ask(lifting(lifted)).proven_empty:
        return _not_found(job)

    trials.must_beat_rate = False
    # Left open, "nothing within the limits beats the rate" is still true, and "infeasible" might not be.
    rate_is_cause = trials.must_beat_rate = must_beat_rate and not trials.ask(lifting(lifted)).proven_empty
    conflict = find_conflict(trials, rules, lifted)
    if not conflict and not rate_is_cause:
        return _not_found(job)
    trials.must_beat_rate, trials.left_open = must_beat_rate, False
    conflicts, remedies = [conflict], single_remedies(trials, conflict, lifted)
    if conflict and not remedies:
        conflicts, remedies = joint_remedy(trials, rules, conflict, lifted)

    code: ErrorCode = "no_positive_return" if rate_is_cause else "infeasible"
    sentences = ["Lifting all the limits in relax is not enough."] * bool(relaxed)
    sentences += [
        _below_rate(job, trials, conflict)
        if rate_is_cause
        else describe_conflict(conflict, remedies, conflict[0] in trials.targets)
    ]
    beating = f" and beat {job.objective.hurdle_name}" if must_beat_rate else ""
    sentences += [
        f"Nor can a portfolio keep {describe_rules(other)}{beating}."
        for other in conflicts[1:_MOST_DESCRIBED]
    ]
    if remedies or not rate_is_cause:
        sentences.append(describe_remedies(remedies))
    if remedies and trials.left_open:
        sentences.append("A smaller change was not ruled out; relax has longer to look for one.")
    if estimates.estimator in ("ledoit_wolf", "ewma") and any(
        trials.targets.get(rule) == VARIANCE for rule in conflict
    ):
        sentences.append(
            f"Volatility here is what {estimates.estimator} estimates, which can be far from the assets' own."
        )
    if rate_is_cause:
        sentences.append("Use min_risk or max_utility to do without a positive excess return.")
    if drifts and (lifted or job.objective.is_ratio):
        sentences.append("With buy_and_hold, this covers the limits on weights, not return or volatility.")
    if remedies and not is_memetic:
        sentences.append(
            f"If {job.algorithm.name} misses the few portfolios that are then left, use memetic."
        )
    at_fault = [*(remedies[0] if remedies else ()), *conflict]
    return JobError(
        code,
        " ".join(sentences),
        "objective.name" if rate_is_cause else _request_field(at_fault[0]),
        conflicts=[[rule.path for rule in each] for each in conflicts if each],
        remedies=[{rule.path: value for rule, value in remedy.items()} for remedy in remedies],
    )


def _request_field(rule: Rule) -> str:
    return rule.path.removesuffix(f".{rule.owner}") if rule.is_entry else rule.path


def _below_rate(job: Job, trials: Trials, conflict: list[Rule]) -> str:
    within = f" within {describe_rules(conflict)}" if conflict else ""
    claim = f"No portfolio{within} beats {job.objective.hurdle_name}"
    if job.objective.name == "max_diversification":
        return f"{claim}."
    claim += "" if job.objective.name == "max_information_ratio" else f" of {job.objective.risk_free_rate:g}"
    if not (job.portfolio and job.portfolio.has_costs):
        return f"{claim}."
    if trials.ask({}, free_trades=True).weights is None:
        return f"{claim} after costs."
    rate = job.portfolio.cost_rate
    costs = f"cost_rate {rate:g}" if rate and isinstance(rate, float) else "the costs in portfolio"
    return (
        f"{claim} after costs, though one does before them: check {costs} "
        f"and holding_years {job.portfolio.holding_years:g}."
    )


def _not_found(job: Job) -> JobError:
    beating = f" and beats {job.objective.hurdle_name}" if job.objective.is_ratio else ""
    detail = (
        f"{job.algorithm.name} found no portfolio that keeps every limit{beating}, nor a proof that there is none. "
        f"Give it longer, {'' if job.algorithm.name == 'memetic' else 'use memetic, '}or loosen a limit."
    )
    return JobError("no_solution_found", detail)
