"""From the weights that a search found to a verified result."""

import math
from collections.abc import Sequence
from importlib.metadata import version

from optimiser.arrays import Vector
from optimiser.data.estimates import Estimates
from optimiser.data.suspects import suspect_holdings
from optimiser.errors import JobError
from optimiser.spec.job import Job
from optimiser.spec.objective import Objective
from optimiser.spec.result import Inputs, Notice, ObjectiveValue, PeriodMetrics, Result, Search
from optimiser.tolerances import BOUND_TOLERANCE, OPTIMAL_GAP
from optimiser.verify.limits import breaches
from optimiser.verify.measures import Measures, measure, objective_value, value_scale

VERSION = version("evofolio")

# Near a value of zero no relative test works. There, a difference of this share of its terms is none.
VALUE_NOISE = 1e-12


def build_result(
    job: Job,
    estimates: Estimates,
    weights: Vector,
    bound: float | None,
    search: Search,
    notices: Sequence[Notice] = (),
) -> Result:
    """Check the weights and the bound, and work out every figure afresh from the weights.

    Raises `JobError`: `internal` for a broken limit or a false bound, `unbounded` for a riskless ratio.
    """
    if broken := breaches(job, estimates, weights):
        raise _fault("; ".join(breach.message for breach in broken[:5]))
    sample = estimates.sample
    measures = measure(job, estimates, weights)
    columns = weights.nonzero()[0]
    names, sizes = [sample.assets[column] for column in columns.tolist()], weights[columns].tolist()
    order = sorted(range(len(names)), key=lambda i: -abs(sizes[i]))
    by_size = {names[i]: sizes[i] for i in order}
    terms = measures.risk_terms.tolist()
    volatility, sharpe = math.sqrt(measures.variance), measures.sharpe
    suspects = suspect_holdings(sample, columns, are_logs=job.estimation.returns == "log")
    return Result(
        weights=by_size,
        objective=_judge(job.objective, measures, bound),
        metrics=PeriodMetrics(
            expected_return=measures.expected_return, volatility=volatility, sharpe=sharpe, risk=measures.risk
        ),
        annualised=measures.annualised(sample.periods_per_year),
        risk_contributions={names[i]: terms[i] / measures.risk for i in order} if measures.risk else {},
        group_exposures={
            group.name: sum(by_size.get(asset, 0.0) for asset in group.assets)
            for group in job.constraints.groups
        },
        turnover=measures.turnover,
        inputs=describe_inputs(estimates),
        search=search,
        warnings=[*sample.warnings, *suspects, *notices],
        version=VERSION,
    )


def _fault(cause: str) -> JobError:
    detail = (
        f"The portfolio found failed verification and was withheld: {cause}. This is a fault in evofolio."
    )
    return JobError("internal", detail)


def _judge(objective: Objective, measures: Measures, bound: float | None) -> ObjectiveValue:
    value = objective_value(objective, measures)
    if value is None:
        if measures.excess_return <= 0:
            raise _fault(f"it has neither risk nor excess return, so {objective.name} is undefined")
        detail = (
            f"A portfolio with no risk beats the risk-free rate, so {objective.name} has no maximum. "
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
        assets=len(sample.assets),
        observations=None if sample.returns is None else len(sample.returns),
        start=None if sample.dates is None else sample.dates[0].item(),
        end=None if sample.dates is None else sample.dates[-1].item(),
        periods_per_year=sample.periods_per_year,
        covariance=estimates.estimator,
        shrinkage=estimates.shrinkage,
        dropped=list(sample.dropped),
    )
