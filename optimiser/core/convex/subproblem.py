"""A model restricted to a few assets: loading them into a `Qp`, measuring the portfolio, pricing the others."""

from enum import IntEnum

import numpy as np

from optimiser.arrays import Indices, Matrix, Vector
from optimiser.core.convex.model import Model
from optimiser.core.jit import allocating, record, routine
from optimiser.core.numerics.ranking import tail_loss
from optimiser.core.numerics.simd import add_multiple
from optimiser.core.qp.state import Qp, grow, new_qp
from optimiser.problem.kinds import Shape
from optimiser.tolerances import DUST


class Stance(IntEnum):
    """What has been decided about an asset."""

    OPEN = 0
    OUT = 1
    HELD = 2  # it counts as a holding; with short selling its side is still open
    LONG = 3
    SHORT = 4


@record
class Subproblem:
    """The `Qp` minimises (risk_weight x risk + variance_weight x variance) / 2 - return_weight x excess.

    For the tail risk, variable 0 is the value at risk and each scenario is a soft row (Rockafellar and Uryasev).
    """

    model: Model
    qp: Qp
    asset: Indices  # by variable
    variable: Indices  # by asset, or -1
    admitted: int  # how many variables the Hessian and the face know of
    risk_weight: float
    variance_weight: float
    return_weight: float
    shortfall_gram: Matrix  # the Hessian of the squared shortfalls in the scenarios marked in `in_shortfall`
    gram_size: int
    in_shortfall: Vector
    one_scenario: Vector  # scratch, by variable
    series: Vector  # by scenario: the portfolio's return
    losses: Vector
    labels: Indices
    # Of the portfolio in `qp.x`
    risk: float
    variance: float
    excess: float
    value_at_risk: float
    score: float
    violation: float
    certified: bool  # whether the optimality conditions were seen to hold
    reduced: Vector  # by asset
    # Where the last searches for the weights above ended, as the next ones' first guess
    tradeoff: float
    variance_share: float
    solves: int


@allocating
def new_subproblem(model: Model, stop_flag: Indices, deadline: float) -> Subproblem:
    assets, scenarios = model.by_asset.shape
    first = 1 if model.shape == Shape.TAIL else 0
    qp = new_qp(assets + first, first, scenarios * first, model.row_terms, stop_flag)
    qp.deadline = deadline
    qp.has_trade_kinks |= model.cost_rate > 0.0
    if first:
        qp.size, qp.lower[0], qp.upper[0] = 1, -np.inf, np.inf
        for row in range(qp.rows):
            qp.coefficients[0, row] = 0.0 if row < qp.hard_rows else -1.0
    variable = np.empty(assets, np.int64)
    variable[:] = -1
    return Subproblem(
        model=model,
        qp=qp,
        asset=np.empty(assets + first, np.int64),
        variable=variable,
        admitted=0,
        risk_weight=0.0,
        variance_weight=0.0,
        return_weight=0.0,
        shortfall_gram=np.empty((0, 0)),
        gram_size=0,
        one_scenario=np.empty(assets),
        in_shortfall=np.zeros(scenarios),
        series=np.zeros(scenarios),
        losses=np.zeros(scenarios),
        labels=np.empty(scenarios, np.int64),
        risk=0.0,
        variance=0.0,
        excess=0.0,
        value_at_risk=0.0,
        score=0.0,
        violation=0.0,
        certified=False,
        reduced=np.zeros(assets),
        tradeoff=1.0,
        variance_share=0.5,
        solves=0,
    )


@routine
def clear(sub: Subproblem) -> None:
    qp, asset, variable = sub.qp, sub.asset, sub.variable
    for index in range(qp.first, qp.size):
        variable[asset[index]] = -1
    qp.size = qp.first
    sub.admitted = sub.gram_size = 0


@routine
def include(sub: Subproblem, asset: int, stance: int, weight: float) -> None:
    """Add an asset, starting as near `weight` as its stance allows."""
    model, qp = sub.model, sub.qp
    if qp.size == len(qp.hessian):
        grow(qp)
    variable = qp.size
    qp.size += 1
    sub.asset[variable], sub.variable[asset] = asset, variable
    least, most = model.min_size[asset], model.max_size[asset]
    lower, upper = -most if model.allow_short else 0.0, most
    if stance == Stance.LONG or (stance == Stance.HELD and not model.allow_short):
        lower = least
    elif stance == Stance.SHORT:
        upper = -least
    qp.lower[variable], qp.upper[variable], qp.current[variable] = lower, upper, model.current[asset]
    qp.x[variable] = min(max(weight, lower), upper)
    coefficients, rows, by_asset, hard_rows = qp.coefficients, model.rows, model.by_asset, qp.hard_rows
    for row in range(hard_rows):
        coefficients[variable, row] = rows[row, asset]
    soft = coefficients[variable, hard_rows:]
    for scenario in range(len(soft)):
        soft[scenario] = -by_asset[asset, scenario]


@routine
def weight_of(qp: Qp, variable: int) -> float:
    """A variable's value without the method's rounding noise."""
    weight = 0.0 if abs(qp.x[variable]) <= DUST else qp.x[variable]
    return float(min(max(weight, qp.lower[variable]), qp.upper[variable]))


@routine
def quadratic_form(sub: Subproblem, matrix: Matrix) -> float:
    first = sub.qp.first
    x, asset, total = sub.qp.x[first:], sub.asset[first:], 0.0
    for variable in range(sub.qp.size - first):
        if x[variable] != 0.0:
            row = np.uint64(asset[variable])  # unsigned, or numba checks every index for wrapping round
            inner = 0.5 * x[variable] * matrix[row, row]
            for other in range(variable):
                inner += x[other] * matrix[row, np.uint64(asset[other])]
            total += 2.0 * x[variable] * inner
    return max(total, 0.0)


@routine
def measure(sub: Subproblem) -> None:
    """Set the risk, the excess return and, if it is limited, the variance of the portfolio in `qp.x`."""
    model, qp = sub.model, sub.qp
    x, asset, series, current = qp.x, sub.asset, sub.series, qp.current
    by_asset, mean, excess = model.by_asset, model.mean, -model.offset
    for scenario in range(len(series)):
        series[scenario] = 0.0
    for variable in range(qp.first, qp.size):
        weight, own = x[variable], asset[variable]
        if weight != 0.0:
            traded = abs(weight - current[variable]) - abs(current[variable])
            excess += weight * mean[own] - model.cost_rate * traded
            add_multiple(series, weight, by_asset[own], len(series))
    sub.excess = excess
    if model.max_variance < np.inf:
        sub.variance = model.variance_scale * quadratic_form(sub, model.covariance)
    if model.shape == Shape.QUADRATIC:
        sub.risk = model.risk_scale * quadratic_form(sub, model.risk_matrix)
    elif model.shape == Shape.SHORTFALL:
        risk = 0.0
        for scenario in range(len(series)):
            risk += series[scenario] ** 2 if series[scenario] < 0.0 else 0.0
        sub.risk = risk
    else:
        losses = sub.losses
        for scenario in range(len(series)):
            losses[scenario] = -series[scenario]
        sub.value_at_risk, sub.risk = tail_loss(losses, sub.labels, model.tail)
    qp.work += qp.size * (qp.size + len(series)) + 20 * len(series)


@routine
def _add_row(total: Vector, factor: float, matrix: Matrix, row: int) -> int:
    if factor == 0.0:
        return 0
    add_multiple(total, factor, matrix[row], len(total))
    return len(total)


@routine
def price_assets(sub: Subproblem) -> None:
    """Set `sub.reduced` for all N assets from the last solve's multipliers, as `Qp.reduced` is for its own."""
    model, qp, reduced, mean = sub.model, sub.qp, sub.reduced, sub.model.mean
    active = 1.0 if qp.violation == 0.0 else 0.0
    return_weight, risk_weight = active * sub.return_weight, active * sub.risk_weight
    matrix_weight = risk_weight * model.risk_scale if model.shape == Shape.QUADRATIC else 0.0
    variance_weight = active * sub.variance_weight * model.variance_scale
    for asset in range(len(reduced)):
        reduced[asset] = -return_weight * mean[asset]
    rows, risk_matrix, covariance, by_date = model.rows, model.risk_matrix, model.covariance, model.by_date
    multiplier, series, work = qp.multiplier, sub.series, 0
    for row in range(qp.hard_rows):
        work += _add_row(reduced, multiplier[row], rows, row)
    for variable in range(qp.first, qp.size):
        work += _add_row(reduced, matrix_weight * qp.x[variable], risk_matrix, sub.asset[variable])
        work += _add_row(reduced, variance_weight * qp.x[variable], covariance, sub.asset[variable])
    for scenario in range(len(series)):
        if model.shape == Shape.TAIL:
            factor = -multiplier[qp.hard_rows + scenario]
        else:
            factor = risk_weight * min(series[scenario], 0.0)
        if factor != 0.0:
            work += _add_row(reduced, factor, by_date, scenario)
    qp.work += work
