"""A model restricted to a few assets: loading them into a `Qp`, measuring the portfolio, pricing the others."""

import math

import numpy as np

from optimiser.arrays import Indices, Matrix, Table, Vector
from optimiser.core.convex.model import COVARIANCE, Model
from optimiser.core.jit import allocating, record, routine
from optimiser.core.numerics.ranking import tail_loss
from optimiser.core.numerics.simd import add_multiple
from optimiser.core.qp.pricing import kinked_slopes
from optimiser.core.qp.state import COST, Qp, grow, kinked_change, new_qp
from optimiser.problem.kinds import Shape
from optimiser.tolerances import DUST

# The columns of a cap's `bracket`, for the share of the objective that is too low for it and the one that is enough.
SHARE, GAP, OVER, VALUE = range(4)
_FIRST_PIVOT = 1e-3


@record
class Subproblem:
    """The `Qp` minimises half the sum of the figures, each times its emphasis.

    Each tail risk has a variable for its value at risk, and a soft row for each scenario (Rockafellar and Uryasev).
    """

    model: Model
    qp: Qp
    asset: Indices  # by variable
    variable: Indices  # by asset, or -1
    admitted: int  # how many variables the Hessian and the face know of
    fees: float  # of the loaded pieces
    emphasis: Vector  # by figure
    matrix_weights: Vector  # by matrix: its multiple in the Hessian
    # The squared shortfalls, while the same scenarios fall short, are x'(gram)x + 2 (gram_offset)'x and a constant.
    gram: Matrix
    gram_offset: Vector
    gram_size: int
    in_gram: Vector  # by scenario: its emphasis there
    series: Vector  # by scenario: the return of the portfolio in `qp.x`
    pivots: Vector  # by asset, and the next by variable, as in `impact`
    impact_curvature: Vector
    # Scratch
    one_scenario: Vector
    blend_series: Vector
    losses: Vector
    labels: Indices
    # The answer. It is `qp.x`, or under a cap a blend of two such points.
    point: Vector
    figures: Vector
    values_at_risk: Vector  # by risk
    score: float
    violation: float
    certified: bool  # whether the optimality conditions were seen to hold
    reduced: Vector  # by asset
    # The searches for the caps' multipliers, by cap
    mixes: Matrix  # the emphasis that each is handed, and then that of the innermost solve
    shares: Vector
    brackets: Table
    bracket_points: Table
    search_steps: Indices
    last_sides: Indices
    # Where the last searches ended, as the next ones' first guess
    tradeoff: float
    last_shares: Vector
    binding_shares: Vector  # the last that were not zero
    solves: int


@allocating
def new_subproblem(model: Model, stop_flag: Indices, deadline: float, bridges: int) -> Subproblem:
    assets, scenarios = model.by_asset.shape
    risks, caps = len(model.shapes), len(model.capped)
    first = soft_rows = 0
    for risk in range(risks):
        if model.shapes[risk] == Shape.TAIL:
            first, soft_rows = first + 1, model.last_scenario[risk]
    qp = new_qp(assets + first, first, soft_rows, bridges, model.row_terms, stop_flag)
    qp.deadline = deadline
    variable, pivots = np.empty(assets, np.int64), np.empty(assets)
    qp.has_trade_kinks |= model.has_impact
    for asset in range(assets):
        variable[asset], pivots[asset] = -1, _FIRST_PIVOT
        qp.has_trade_kinks |= model.trade_rate[asset] > 0.0
        qp.has_gross_kinks |= model.gross_rate[asset] > 0.0
    for risk in range(risks):
        if model.shapes[risk] == Shape.TAIL:
            qp.lower[qp.size], qp.upper[qp.size] = -np.inf, np.inf
            for row in range(qp.rows):
                scenario = row - qp.hard_rows
                is_own = model.first_scenario[risk] <= scenario < model.last_scenario[risk]
                qp.coefficients[qp.size, row] = -1.0 if is_own else 0.0
            qp.size += 1
    for scenario in range(soft_rows):
        qp.offset[qp.hard_rows + scenario] = -model.scenario_offsets[scenario]
    return Subproblem(
        model=model,
        qp=qp,
        asset=np.empty(assets + first, np.int64),
        variable=variable,
        admitted=0,
        fees=0.0,
        emphasis=np.zeros(risks + 1),
        matrix_weights=np.zeros(len(model.typical)),
        gram=np.empty((0, 0)),
        gram_offset=np.zeros(assets + first),
        gram_size=0,
        in_gram=np.zeros(scenarios),
        series=np.zeros(scenarios),
        pivots=pivots,
        impact_curvature=np.zeros(assets + first),
        one_scenario=np.zeros(assets + first),
        blend_series=np.zeros(scenarios),
        losses=np.zeros(scenarios),
        labels=np.empty(scenarios, np.int64),
        point=np.zeros(assets + first),
        figures=np.zeros(risks + 1),
        values_at_risk=np.zeros(risks),
        score=0.0,
        violation=0.0,
        certified=False,
        reduced=np.zeros(assets),
        mixes=np.zeros((caps + 1, risks + 1)),
        shares=np.zeros(caps),
        brackets=np.zeros((caps, 2, 4)),
        bracket_points=np.zeros((caps, 2, assets + first)),
        search_steps=np.zeros(caps, np.int64),
        last_sides=np.zeros(caps, np.int64),
        tradeoff=1.0,
        last_shares=np.zeros(caps),
        binding_shares=np.zeros(caps),
        solves=0,
    )


@routine
def clear(sub: Subproblem) -> None:
    qp, asset, variable = sub.qp, sub.asset, sub.variable
    for index in range(qp.first, qp.size):
        variable[asset[index]] = -1
    qp.size, sub.fees = qp.first, 0.0
    sub.admitted = sub.gram_size = 0


@routine
def include(sub: Subproblem, asset: int, lower: float, upper: float, start: float) -> None:
    """Add an asset, as near `start` as its bounds allow."""
    model, qp = sub.model, sub.qp
    if qp.size == len(qp.hessian):
        grow(qp)
    variable = qp.size
    qp.size += 1
    sub.asset[variable], sub.variable[asset] = asset, variable
    qp.lower[variable], qp.upper[variable], qp.x[variable] = lower, upper, min(max(start, lower), upper)
    qp.trade_kink[variable], qp.gross_kink[variable] = model.trade_kink[asset], model.gross_kink[asset]
    qp.trade_rate[variable], qp.gross_rate[variable] = model.trade_rate[asset], model.gross_rate[asset]
    coefficients, rows, by_asset, hard_rows = qp.coefficients, model.rows, model.by_asset, qp.hard_rows
    for row in range(hard_rows):
        coefficients[variable, row] = rows[row, asset]
    soft = coefficients[variable, hard_rows:]
    for scenario in range(len(soft)):
        soft[scenario] = -by_asset[asset, scenario]


@routine
def charge_fees(sub: Subproblem, fees: float) -> None:
    """Set the fees of the loaded pieces, before their first solve."""
    sub.fees = fees
    for row in range(sub.qp.hard_rows):
        sub.qp.offset[row] = sub.qp.row_terms[COST, row] * fees


@routine
def weight_of(sub: Subproblem, variable: int) -> float:
    """A variable's value in the answer, without the method's rounding noise."""
    x = 0.0 if abs(sub.point[variable]) <= DUST else sub.point[variable]
    return float(min(max(x, sub.qp.lower[variable]), sub.qp.upper[variable]))


@routine
def excess_of(sub: Subproblem) -> float:
    return float(-sub.figures[-1] / 2)


@routine
def quadratic_risk(sub: Subproblem, risk: int, point: Vector) -> float:
    """Not scaled. For a risk that is not quadratic, this is the variance of the variables."""
    model, first = sub.model, sub.qp.first
    place = model.matrix_of[risk]
    matrix = model.covariance if place == COVARIANCE else model.other_matrices[place - 1]
    x, asset, offsets, total = point[first:], sub.asset[first:], model.offsets[risk], model.constants[risk]
    for variable in range(sub.qp.size - first):
        if x[variable] != 0.0:
            row = np.uint64(asset[variable])  # unsigned, or numba checks every index for wrapping round
            inner = 0.5 * x[variable] * matrix[row, row] + offsets[row]
            for other in range(variable):
                inner += x[other] * matrix[row, np.uint64(asset[other])]
            total += 2.0 * x[variable] * inner
    return float(max(total, 0.0))


@routine
def _impact_root(model: Model, trade: float) -> float:
    """The trade to one less than the impact's power, with its sign."""
    return trade if model.impact_power == 2.0 else math.copysign(math.sqrt(abs(trade)), trade)


@routine
def measure(sub: Subproblem, x: Vector, series: Vector) -> None:
    """Set `series`, and all the figures but the history's variance, for these values of the variables."""
    model, qp, asset, figures = sub.model, sub.qp, sub.asset, sub.figures
    by_asset, gains, excess = model.by_asset, model.gains, model.gain_constant - sub.fees
    for scenario in range(len(series)):
        series[scenario] = model.scenario_offsets[scenario]
    for variable in range(qp.first, qp.size):
        value, own = x[variable], asset[variable]
        if value != 0.0:
            excess += value * gains[own]
            excess -= model.trade_rate[own] * kinked_change(0.0, value, model.trade_kink[own])
            excess -= model.gross_rate[own] * kinked_change(0.0, value, model.gross_kink[own])
            if model.has_impact:
                kink = model.trade_kink[own]
                excess -= model.impact[own] * (
                    _impact_root(model, value - kink) * (value - kink) - _impact_root(model, kink) * kink
                )
            add_multiple(series, value, by_asset[own], len(series))
    figures[-1] = -2 * excess
    for risk in range(len(model.shapes) - 1):
        returns = series[model.first_scenario[risk] : model.last_scenario[risk]]
        if model.shapes[risk] == Shape.QUADRATIC:
            figures[risk] = model.scales[risk] * quadratic_risk(sub, risk, x)
        elif model.shapes[risk] == Shape.SHORTFALL:
            total = 0.0
            for scenario in range(len(returns)):
                total += returns[scenario] ** 2 if returns[scenario] < 0.0 else 0.0
            figures[risk] = total
        else:
            losses = sub.losses[: len(returns)]
            for scenario in range(len(returns)):
                losses[scenario] = -returns[scenario]
            sub.values_at_risk[risk], figures[risk] = tail_loss(losses, sub.labels, model.tails[risk])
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
    model, qp, reduced, gains = sub.model, sub.qp, sub.reduced, sub.model.gains
    multiplier, by_date, work = qp.multiplier, model.by_date, 0
    active = 1.0 if qp.violation == 0.0 else 0.0
    return_weight = active * sub.emphasis[-1]
    for asset in range(len(reduced)):
        reduced[asset] = -return_weight * gains[asset]
    for asset in range(len(reduced) if model.has_impact else 0):
        trade = (qp.x[sub.variable[asset]] if sub.variable[asset] >= 0 else 0.0) - model.trade_kink[asset]
        reduced[asset] += (
            return_weight * model.impact_power * model.impact[asset] * _impact_root(model, trade)
        )
    for row in range(qp.hard_rows):
        work += _add_row(reduced, multiplier[row], model.rows, row)
    for place in range(len(sub.matrix_weights)):
        matrix = model.covariance if place == COVARIANCE else model.other_matrices[place - 1]
        weight = active * sub.matrix_weights[place]
        for variable in range(qp.first, qp.size):
            work += _add_row(reduced, weight * qp.x[variable], matrix, sub.asset[variable])
    for risk in range(len(model.shapes)):
        emphasis = active * sub.emphasis[risk]
        if model.shapes[risk] == Shape.QUADRATIC and model.constants[risk] != 0.0:
            work += _add_row(reduced, emphasis * model.scales[risk], model.offsets, risk)
        for scenario in range(model.first_scenario[risk], model.last_scenario[risk]):
            if model.shapes[risk] == Shape.TAIL:
                factor = -multiplier[qp.hard_rows + scenario]
            else:
                factor = emphasis * min(sub.series[scenario], 0.0)
            if factor != 0.0:
                work += _add_row(reduced, factor, by_date, scenario)
    qp.work += work


@routine
def kink_prices(sub: Subproblem, asset: int) -> tuple[float, float]:
    """The Lagrangian's coefficients of an asset's two kinks."""
    model, qp = sub.model, sub.qp
    return qp.trade_price + qp.cost_price * model.trade_rate[
        asset
    ], qp.gross_price + qp.cost_price * model.gross_rate[asset]


@routine
def asset_slopes(sub: Subproblem, asset: int, at: float) -> tuple[float, float]:
    """The Lagrangian's slope as an asset goes up from `at`, and as it goes down. The assets must be priced."""
    model, (trade, gross) = sub.model, kink_prices(sub, asset)
    return kinked_slopes(
        sub.reduced[asset], at, model.trade_kink[asset], trade, model.gross_kink[asset], gross
    )


@routine
def linear_change(sub: Subproblem, asset: int, start: float, end: float) -> float:
    """The least that the Lagrangian changes if an asset moves so. The assets must be priced."""
    model, (trade, gross) = sub.model, kink_prices(sub, asset)
    kinks = trade * kinked_change(start, end, model.trade_kink[asset]) + gross * kinked_change(
        start, end, model.gross_kink[asset]
    )
    return float(sub.reduced[asset] * (end - start) + kinks)
