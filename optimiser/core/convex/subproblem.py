"""A model restricted to a few assets: loading them into a `Qp`, measuring the portfolio, pricing the others."""

import math

import numpy as np

from optimiser.arrays import Indices, Matrix, Table, Vector
from optimiser.core.convex.matrices import add_image, square_of
from optimiser.core.convex.model import Model
from optimiser.core.jit import allocating, record, routine
from optimiser.core.numerics.series import linear_risk
from optimiser.core.numerics.simd import add_multiple
from optimiser.core.qp.low_rank import LowRank, new_low_rank
from optimiser.core.qp.pricing import kinked_slopes
from optimiser.core.qp.state import COST, Qp, add_variable, kinked_change, new_qp
from optimiser.problem.kinds import Shape
from optimiser.tolerances import DUST

# The columns of a cap's `bracket`, for the share of the objective that is too low for it and the one that is enough.
SHARE, GAP, OVER, VALUE = range(4)
_FIRST_PIVOT = 1e-3
_IDLE_CUT = -1e9  # the value of a row that holds no cut yet


@record
class Subproblem:
    """The `Qp` minimises half the sum of the figures, each times its emphasis.

    Each tail risk has a variable for its value at risk, and a soft row for each scenario (Rockafellar and Uryasev).
    A hinge has the rows alone. A drawdown has a variable for itself, and a soft row for each of its `cuts`.
    """

    model: Model
    qp: Qp
    low_rank: LowRank
    is_low_rank: bool  # whether that method made the last solve, so that `qp` has no face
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
    cuts: Matrix  # by soft row after the scenarios, and asset
    pivots: Vector  # by asset, and the next by variable, as in `impact`
    impact_curvature: Vector
    # Scratch
    exposures: Vector
    date_weights: Vector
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


@routine
def has_variable(model: Model, risk: int) -> bool:
    return bool(model.shapes[risk] == Shape.TAIL or model.shapes[risk] == Shape.DRAWDOWN)


@allocating
def new_subproblem(model: Model, stop_flag: Indices, deadline: float, bridges: int) -> Subproblem:
    assets, scenarios = model.by_asset.shape
    risks, caps = len(model.shapes), len(model.capped)
    first = soft_rows = 0
    for risk in range(risks):
        first, soft_rows = first + has_variable(model, risk), max(soft_rows, model.last_row[risk])
    qp = new_qp(assets + first, first, soft_rows, bridges, model.row_terms, stop_flag)
    qp.deadline = deadline
    variable, pivots = np.empty(assets, np.int64), np.empty(assets)
    qp.has_trade_kinks |= model.has_impact
    for asset in range(assets):
        variable[asset], pivots[asset] = -1, _FIRST_PIVOT
        qp.has_trade_kinks |= model.trade_rate[asset] > 0.0
        qp.has_gross_kinks |= model.gross_rate[asset] > 0.0
    for risk in range(risks):
        if has_variable(model, risk):
            qp.lower[qp.size], qp.upper[qp.size] = -np.inf, np.inf
            for row in range(qp.rows):
                is_own = model.first_row[risk] <= row - qp.hard_rows < model.last_row[risk]
                qp.coefficients[qp.size, row] = -1.0 if is_own else 0.0
            qp.size += 1
        if model.shapes[risk] == Shape.DRAWDOWN:
            # The first cut says that no drawdown is negative.
            for row in range(model.first_row[risk] + 1, model.last_row[risk]):
                qp.offset[qp.hard_rows + row] = _IDLE_CUT
    for scenario in range(model.soft_scenarios):
        qp.offset[qp.hard_rows + scenario] = -model.scenario_offsets[scenario]
    asset_of = np.empty(assets + first, np.int64)
    low_rank = new_low_rank(model.roots, asset_of, qp.hard_rows if model.is_factored else 0)
    return Subproblem(
        model=model,
        qp=qp,
        low_rank=low_rank,
        is_low_rank=False,
        asset=asset_of,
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
        cuts=np.zeros((soft_rows - model.soft_scenarios, assets)),
        pivots=pivots,
        impact_curvature=np.zeros(assets + first),
        exposures=np.zeros(model.roots.shape[1]),
        date_weights=np.zeros(scenarios),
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
    sub.admitted = sub.gram_size = sub.low_rank.counted_size = 0


@routine
def include(sub: Subproblem, asset: int, lower: float, upper: float, start: float) -> None:
    """Add an asset, as near `start` as its bounds allow."""
    model, qp = sub.model, sub.qp
    variable = add_variable(qp)
    sub.asset[variable], sub.variable[asset] = asset, variable
    qp.lower[variable], qp.upper[variable], qp.x[variable] = lower, upper, min(max(start, lower), upper)
    qp.trade_kink[variable], qp.gross_kink[variable] = model.trade_kink[asset], model.gross_kink[asset]
    qp.trade_rate[variable], qp.gross_rate[variable] = model.trade_rate[asset], model.gross_rate[asset]
    coefficients, rows, by_asset, hard_rows = qp.coefficients, model.rows, model.by_asset, qp.hard_rows
    for row in range(hard_rows):
        coefficients[variable, row] = rows[row, asset]
    soft = coefficients[variable, hard_rows:]
    for scenario in range(model.soft_scenarios):
        soft[scenario] = -by_asset[asset, scenario]
    for cut in range(len(sub.cuts)):
        soft[model.soft_scenarios + cut] = sub.cuts[cut, asset]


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
    x, assets, offsets = point[first:], sub.asset[first : sub.qp.size], model.offsets[risk]
    total = model.constants[risk] + square_of(model, model.matrix_of[risk], assets, x, sub.exposures)
    for variable in range(len(assets)):
        total += 2.0 * x[variable] * offsets[np.uint64(assets[variable])]
    return float(max(total, 0.0))


@routine
def _impact_root(model: Model, trade: float) -> float:
    """The trade to one less than the impact's power, with its sign."""
    return trade if model.impact_power == 2.0 else math.copysign(math.sqrt(abs(trade)), trade)


@routine
def measure(sub: Subproblem, x: Vector, series: Vector) -> None:
    """Set `series`, and all the figures but the history's variance, for these values of the variables."""
    model, qp, asset, figures = sub.model, sub.qp, sub.asset, sub.figures
    by_asset, gains, excess = model.by_asset, model.gains, model.gain_constant - model.cost_share * sub.fees
    for scenario in range(len(series)):
        series[scenario] = model.scenario_offsets[scenario]
    for variable in range(qp.first, qp.size):
        value, own = x[variable], asset[variable]
        if value != 0.0:
            excess += value * gains[own]
            cost = model.trade_rate[own] * kinked_change(0.0, value, model.trade_kink[own])
            cost += model.gross_rate[own] * kinked_change(0.0, value, model.gross_kink[own])
            excess -= model.cost_share * cost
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
            sub.values_at_risk[risk], figures[risk] = linear_risk(
                model.shapes[risk], returns, model.tails[risk], sub.losses, sub.labels
            )
    qp.work += qp.size * ((len(sub.exposures) if model.is_factored else qp.size) + len(series)) + 20 * len(
        series
    )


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
        assets, weight = sub.asset[qp.first : qp.size], active * sub.matrix_weights[place]
        work += add_image(model, place, assets, qp.x[qp.first :], weight, reduced, sub.exposures)
    for risk in range(len(model.shapes)):
        emphasis = active * sub.emphasis[risk]
        if model.shapes[risk] == Shape.QUADRATIC and model.constants[risk] != 0.0:
            work += _add_row(reduced, emphasis * model.scales[risk], model.offsets, risk)
        if model.shapes[risk] == Shape.SHORTFALL:
            for scenario in range(model.first_scenario[risk], model.last_scenario[risk]):
                work += _add_row(reduced, emphasis * min(sub.series[scenario], 0.0), by_date, scenario)
    for scenario in range(model.soft_scenarios):
        if multiplier[qp.hard_rows + scenario] != 0.0:
            work += _add_row(reduced, -multiplier[qp.hard_rows + scenario], by_date, scenario)
    for cut in range(len(sub.cuts)):
        work += _add_row(reduced, multiplier[qp.hard_rows + model.soft_scenarios + cut], sub.cuts, cut)
    qp.work += work


@routine
def kink_prices(sub: Subproblem, asset: int) -> tuple[float, float]:
    """The Lagrangian's coefficients of an asset's two kinks."""
    model, qp = sub.model, sub.qp
    return qp.trade_price + qp.cost_price * model.trade_rate[
        asset
    ], qp.gross_price + qp.cost_price * model.gross_rate[asset]


@routine
def ordered_kinks(sub: Subproblem, asset: int) -> tuple[float, float, float, float]:
    """An asset's left kink and its price, then the right."""
    trade_kink, gross_kink = sub.model.trade_kink[asset], sub.model.gross_kink[asset]
    trade, gross = kink_prices(sub, asset)
    return (
        (trade_kink, trade, gross_kink, gross)
        if trade_kink < gross_kink
        else (gross_kink, gross, trade_kink, trade)
    )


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
