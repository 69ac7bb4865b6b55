"""What was sought, and how sure the answer is, in words."""

import math
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from typing import NamedTuple

from optimiser.problem.risks import RISKS
from optimiser.spec import Constraints, Group, Job, Objective, Result
from optimiser.spec.objective import ALLOCATIONS
from optimiser.spec.result import FactorRisk
from optimiser.spec.studies.compare import VariantResult
from service.report.formats import counted, number, percent

_MOST_FACTORS = 15
_PRIORS = {
    "zero": "Every asset's mean is taken as zero",
    "bayes_stein": "A shrunk historical mean",
    "equilibrium": "Implied by the benchmark",
}
_PERIODS: dict[float, str] = {252: "day", 52: "week", 12: "month", 1: "year"}
_AT_LIMIT = 1e-6


class Verdict(NamedTuple):
    proven: bool
    headline: str
    detail: str
    breached: bool = False


def risk(objective: Objective) -> str:
    level = "" if objective.confidence is None else f"{100 * objective.confidence:g}% "
    return level + RISKS[objective.risk].TITLE


def measure(objective: Objective) -> str:
    """What `objective.value` is."""
    name = risk(objective)
    sharpe = "Sharpe ratio" if objective.risk == "variance" else f"Sharpe ratio on {name}"
    if not RISKS[objective.risk].SHAPE.is_square:
        sharpe = f"ratio of excess return to {name}"
    return {
        "max_sharpe": sharpe,
        "min_risk": name,
        "max_return_to_risk": f"ratio of excess return to {name}",
        "max_utility": f"mean-{name} utility",
        "max_return": "expected return",
        "max_information_ratio": "information ratio",
        "max_diversification": "diversification ratio",
        "risk_parity": name,
        "hierarchical_risk_parity": name,
    }[objective.name]


def goal(objective: Objective) -> str:
    if objective.name in ALLOCATIONS:
        return objective.name.replace("_", " ")
    against = f" against {objective.benchmark}" if objective.benchmark else ""
    return f"the {'highest' if objective.sense > 0 else 'lowest'} {measure(objective)}{against}"


def period(portfolio: Result) -> str:
    return _PERIODS.get(portfolio.inputs.periods_per_year, "period")


def return_label(job: Job) -> str:
    return f"Expected {'log ' * (job.estimation.returns == 'log')}return per year"


def return_caveat(job: Job, portfolio: Result) -> str:
    if any(warning.code == "no_expected_returns" for warning in portfolio.warnings):
        return "The model has no means"
    if job.estimation.mean != "historical" and job.estimation.expected_returns is None:
        return _PRIORS[job.estimation.mean] + ", with views" * bool(job.estimation.views)
    if portfolio.inputs.observations is None or job.estimation.mean != "historical":
        return ""
    if job.estimation.expected_returns is None and job.estimation.views:
        return "A historical mean, with views"
    if job.estimation.expected_returns is None:
        return "A historical mean, not a forecast"
    is_partial = any(warning.code == "partial_expected_returns" for warning in portfolio.warnings)
    return "In part a historical mean" * is_partial


def cash_of(weights: dict[str, float]) -> float:
    return round(1 - math.fsum(weights.values()), 8)


def leading_factors(own: FactorRisk, active: FactorRisk | None) -> list[str]:
    def share(factor: str) -> float:
        return max(abs(each.contributions[factor]) for each in (own, active) if each)

    return sorted(own.contributions, key=share, reverse=True)[:_MOST_FACTORS]


def is_active(constraints: Constraints, path: str) -> bool:
    """Whether the limit at this path under `constraints` is on a difference from the benchmark."""
    field, _, place = path.partition(".")
    is_weight = field in ("groups", "group_by", "exposures") and place.isdecimal()
    return is_weight and bool(getattr(constraints, field)[int(place)].active)


def was_searched(portfolio: Result) -> bool:
    return portfolio.search.generations > 0 or portfolio.search.stop_reason not in ("optimal", "no_search")


def compliance(book: Result) -> Verdict:
    if breaches := sum(limit.breached for limit in book.limits):
        detail = "The table of limits shows by how much."
        return Verdict(False, f"{counted(breaches, 'limit')} breached", detail, breached=True)
    return Verdict(True, "No limit is breached", "This checks the book, and does not look for a better one.")


def verdict(objective: Objective, portfolio: Result) -> Verdict:
    found = portfolio.objective
    value = f"Its {measure(objective)} is {number(found.value)} per {period(portfolio)}"
    if objective.name in ALLOCATIONS:
        return Verdict(
            False,
            "Set by a rule",
            f"{value}. The rule of {goal(objective)} seeks no optimum, and has no bound.",
        )
    if found.optimal:
        detail = f"{value}. No portfolio within the limits is better by more than one part in a million."
        return Verdict(True, "Proven optimal", detail)
    stopped = " The time limit ended the search." if portfolio.search.stop_reason == "time_limit" else ""
    if found.bound is None:
        detail = f"{value}. No bound is known for this search, so a better portfolio may exist.{stopped}"
        return Verdict(False, "The best found, without proof", detail)
    headline = "Not proven optimal" if found.gap is None else f"Gap of at most {_rounded_up(found.gap)}"
    detail = (
        f"{value}, and no portfolio within the limits can beat {number(found.bound)}. "
        f"The best possible value lies between the two.{stopped}"
    )
    return Verdict(False, headline, detail)


def gap(portfolio: Result) -> str:
    found = portfolio.objective
    return "none" if found.optimal else "unknown" if found.gap is None else _rounded_up(found.gap)


def study_verdict(portfolios: Sequence[Result], noun: str = "portfolio") -> Verdict:
    if portfolios and all(each.objective.name in ALLOCATIONS for each in portfolios):
        return Verdict(
            False, f"Every {noun} is set by a rule", "The rule seeks no optimum, and has no bound."
        )
    unproven = [each.objective.gap for each in portfolios if not each.objective.optimal]
    if not unproven:
        detail = "None can be bettered, within its own limits, by more than one part in a million."
        return Verdict(True, f"Every {noun} found is proven optimal", detail)
    sentences = []
    if gaps := [each for each in unproven if each is not None]:
        sentences.append(
            f"For {len(gaps):,} without proof, the gap to the best possible value is at most "
            f"{_rounded_up(max(gaps))}."
        )
    if unknown := len(unproven) - len(gaps):
        sentences.append(f"For {unknown:,} the gap is unknown, so better portfolios may exist.")
    headline = f"{len(portfolios) - len(unproven):,} of {counted(len(portfolios), noun)} proven optimal"
    return Verdict(False, headline, " ".join(sentences))


def codes_of_all(portfolios: Sequence[Result]) -> set[str]:
    """The warnings that every one of them has."""
    return set.intersection(*({notice.code for notice in each.warnings} for each in portfolios))


def is_at_limit(group: Group, exposure: float) -> bool:
    limits = group.min_weight, group.max_weight
    return any(limit is not None and abs(exposure - limit) <= _AT_LIMIT for limit in limits)


def level_with_first(ranked: Sequence[VariantResult]) -> int:
    """How many variants share the best mean, so that rounding names no winner."""
    means = [variant.mean for variant in ranked if variant.mean is not None]
    return sum(math.isclose(mean, means[0], rel_tol=1e-6) for mean in means)


def _rounded_up(gap: float) -> str:
    """Rounding to nearest could claim more than was proven."""
    digits = Context(prec=3, rounding=ROUND_CEILING).create_decimal(f"{gap:.12g}")
    return percent(float(digits), max(0, -digits.adjusted()))
