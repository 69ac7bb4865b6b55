"""From the weights that a search found to a verified result."""

import math
from collections.abc import Iterable, Sequence
from importlib.metadata import version

import numpy as np

from optimiser.arrays import Vector
from optimiser.data.estimates import Estimates
from optimiser.data.suspects import suspect_holdings
from optimiser.errors import JobError
from optimiser.spec.job import Job
from optimiser.spec.objective import Objective, RiskChoice
from optimiser.spec.result import Inputs, Notice, ObjectiveValue, PeriodMetrics, Result, Search, TailRisk
from optimiser.tolerances import BOUND_TOLERANCE, OPTIMAL_GAP
from optimiser.verify.factors import factor_risk
from optimiser.verify.limits import exemptions, readings
from optimiser.verify.measures import Measures, objective_value, ratio_numerator, value_scale
from optimiser.verify.readings import Subject
from optimiser.verify.relative import active_figures, largest_active_weights
from optimiser.verify.risks import value_at_risk
from optimiser.verify.statuses import Prices, statuses

VERSION = version("evofolio")

# Near a value of zero no relative test works. There, a difference of this share of its terms is none.
VALUE_NOISE = 1e-12
_CONFIDENCE = 0.95


def build_result(
    job: Job,
    estimates: Estimates,
    weights: Vector,
    bound: float | None,
    search: Search,
    notices: Sequence[Notice] = (),
    prices: Prices | None = None,
) -> Result:
    """Check the weights and the bound, and work out every figure afresh from the weights.

    Raises `JobError`: `internal` for a broken limit or a false bound, `unbounded` for a riskless ratio. To an
    `evaluate` job those are only findings.
    """
    sample, subject, is_report = estimates.sample, Subject(job, estimates, weights), job.kind == "evaluate"
    if weights.shape != (len(sample.assets),) or not np.isfinite(weights).all():
        raise _fault(f"the weights are not {len(sample.assets)} finite numbers")
    found = list(readings(subject))
    if not is_report and (broken := [breach.message for each in found if (breach := each.breach)]):
        raise _fault("; ".join(broken[:5]))
    measures = subject.measures
    by_size = dict(sorted(subject.positions.items(), key=lambda each: -abs(each[1])))
    volatility, sharpe = math.sqrt(measures.variance), measures.sharpe
    suspects = suspect_holdings(sample, measures.positions.columns, are_logs=job.estimation.returns == "log")
    return Result(
        weights=by_size,
        objective=_judge(job.objective, measures, bound, is_report),
        metrics=PeriodMetrics(
            expected_return=measures.expected_return, volatility=volatility, sharpe=sharpe, risk=measures.risk
        ),
        annualised=measures.annualised(sample.periods_per_year),
        risk_contributions=_contributions(subject, by_size),
        group_exposures={
            group.name: sum(by_size.get(asset, 0.0) for asset in group.assets)
            for group in job.constraints.groups
        },
        turnover=measures.turnover,
        cash=measures.positions.cash,
        active=active_figures(measures),
        active_weights=largest_active_weights(subject),
        tail_risk=None
        if sample.returns is None or not sample.gaps.keys().isdisjoint(by_size)
        else _tail_risk(measures, job.objective.confidence or _CONFIDENCE),
        factor_risk=factor_risk(sample.factors, weights),
        active_factor_risk=factor_risk(
            sample.factors, None if sample.benchmark_weights is None else measures.positions.active
        ),
        limits=statuses(subject, found, prices),
        inputs=describe_inputs(estimates),
        search=search,
        warnings=[*sample.warnings, *suspects, *notices, *exemptions(subject)],
        version=VERSION,
    )


def _contributions(subject: Subject, order: Iterable[str]) -> dict[str, float]:
    positions, assets = subject.measures.positions, subject.estimates.sample.assets
    risk = positions.risk(subject.job.objective.choice)
    if not (total := risk.total):
        return {}
    columns = positions.columns if risk.columns is None else risk.columns
    # The last term may be that of cash.
    shares = dict(zip((assets[i] for i in columns.tolist()), (risk.terms / total).tolist(), strict=False))
    return dict.fromkeys(order, 0.0) | shares


def _tail_risk(measures: Measures, confidence: float) -> TailRisk:
    cvar = measures.positions.risk(RiskChoice("cvar", confidence)).total
    return TailRisk(confidence=confidence, var=value_at_risk(measures.positions, confidence), cvar=cvar)


def _fault(cause: str) -> JobError:
    detail = (
        f"The portfolio found failed verification and was withheld: {cause}. This is a fault in evofolio."
    )
    return JobError("internal", detail)


def _judge(objective: Objective, measures: Measures, bound: float | None, is_report: bool) -> ObjectiveValue:
    value = objective_value(objective, measures)
    if is_report:
        return ObjectiveValue(
            name=objective.name, risk=objective.risk, value=value, bound=None, gap=None, optimal=False
        )
    if value is None:
        if ratio_numerator(objective, measures) <= 0:
            raise _fault(f"it has neither risk nor excess return, so {objective.name} is undefined")
        detail = (
            f"A portfolio with no risk beats {objective.hurdle_name}, so {objective.name} has no maximum. "
            "Leave out riskless assets, or use min_risk or max_utility."
        )
        raise JobError("unbounded", detail)
    if bound is not None and math.isnan(bound):
        raise _fault("its bound is not a number")
    gap = None
    if bound is None or bound == objective.sense * math.inf:
        bound = None
    else:
        room = objective.sense * (bound - value)
        noise = VALUE_NOISE * value_scale(objective, measures)
        if room < -max(BOUND_TOLERANCE * abs(value), noise):
            raise _fault(f"its value {value:.12g} is better than the bound {bound:.12g}")
        # No risk is negative, so a portfolio without any needs no further proof.
        if (
            room <= 0
            or (value == 0 and objective.name == "min_risk" and measures.risk_is_square)
            or OPTIMAL_GAP * abs(value) < room <= noise
        ):
            bound, gap = value, 0.0
        elif value and math.isfinite(room / value):
            gap = room / abs(value)
    return ObjectiveValue(
        name=objective.name,
        risk=objective.risk,
        value=value,
        bound=bound,
        gap=gap,
        optimal=gap is not None and gap <= OPTIMAL_GAP,
    )


def describe_inputs(estimates: Estimates) -> Inputs:
    sample = estimates.sample
    return Inputs(
        assets=len(sample.assets) - len(sample.outside),
        observations=None if sample.returns is None else len(sample.returns),
        start=None if sample.dates is None else sample.dates[0].item(),
        end=None if sample.dates is None else sample.dates[-1].item(),
        periods_per_year=sample.periods_per_year,
        covariance=estimates.estimator,
        shrinkage=estimates.shrinkage,
        dropped=list(sample.dropped),
    )
