"""Minimising a weighted sum of a subproblem's figures."""

import numpy as np

from optimiser.arrays import Vector
from optimiser.core.convex.cuts import CUT, FITS, add_cuts
from optimiser.core.convex.impact import fit_impact, impact_fits
from optimiser.core.convex.matrices import add_entries
from optimiser.core.convex.model import COVARIANCE
from optimiser.core.convex.subproblem import Subproblem, has_variable, measure
from optimiser.core.jit import allocating, routine
from optimiser.core.numerics.simd import add_multiple, dot
from optimiser.core.qp.active_set import Status, minimise
from optimiser.core.qp.dual_newton import minimise_low_rank
from optimiser.core.qp.face import admit
from optimiser.core.qp.state import reserve_face
from optimiser.problem.kinds import LARGEST_FALLBACK, Shape

_AT_THE_KINK = 1e-13  # a scenario this near zero may count as a shortfall or not
_MOST_NEWTON_STEPS = 300
_MOST_HALVINGS = 40
_SAME = 1e-14
_MOST_CUTS = 4000


@routine
def set_emphasis(sub: Subproblem, wanted: Vector) -> float:
    """Divide it so that the Hessian has a fixed size, and return the divisor.

    Where one matrix serves all the risks, the face then stands.
    """
    model, emphasis, size = sub.model, sub.emphasis, 0.0
    for risk in range(len(model.shapes)):
        if model.shapes[risk] == Shape.QUADRATIC:
            size += wanted[risk] * model.scales[risk] * model.typical[model.matrix_of[risk]]
        elif model.shapes[risk] == Shape.SHORTFALL:
            size += wanted[risk]
    size = size or 1.0
    for figure in range(len(wanted)):
        scaled = wanted[figure] / size
        has_rows = figure < len(model.shapes) and not model.is_square[figure]
        if has_rows and scaled != emphasis[figure]:
            sub.admitted = 0
        emphasis[figure] = scaled
    for place in range(len(sub.matrix_weights)):
        weight = 0.0
        for risk in range(len(model.shapes)):
            if model.shapes[risk] == Shape.QUADRATIC and model.matrix_of[risk] == place:
                weight += emphasis[risk] * model.scales[risk]
        if abs(weight - sub.matrix_weights[place]) > _SAME * weight:
            sub.matrix_weights[place], sub.admitted = weight, 0
    return size


@routine
def _fill_hessian(sub: Subproblem, has_gram: bool) -> None:
    """Fill the rows and columns of the variables that are not yet admitted."""
    model, qp, asset, hessian, first = sub.model, sub.qp, sub.asset, sub.qp.hessian, sub.qp.first
    for variable in range(sub.admitted, qp.size):
        own, qp.lost_curvature[variable] = hessian[variable], 0.0
        for other in range(variable + 1):
            own[other] = sub.gram[variable, other] if has_gram else 0.0
        for place in range(len(sub.matrix_weights)):
            weight = sub.matrix_weights[place]
            if weight > 0.0 and variable >= first:
                qp.work += add_entries(
                    model, place, asset[variable], asset[first : variable + 1], weight, own[first:]
                )
        for other in range(variable):
            hessian[other, variable] = own[other]
    qp.work += 4 * (qp.size - sub.admitted) * qp.size


@routine
def _fill_linear(sub: Subproblem, has_gram: bool) -> None:
    model, qp, linear, emphasis = sub.model, sub.qp, sub.qp.linear, sub.emphasis
    for variable in range(qp.first, qp.size):
        linear[variable] = -emphasis[-1] * model.gains[sub.asset[variable]]
        linear[variable] += sub.gram_offset[variable] if has_gram else 0.0
    for risk in range(len(model.shapes)):
        weight = emphasis[risk] * model.scales[risk]
        if weight > 0.0 and model.constants[risk] != 0.0:
            for variable in range(qp.first, qp.size):
                linear[variable] += weight * model.offsets[risk, sub.asset[variable]]
    qp.cost_weight = emphasis[-1] * model.cost_share


@routine
def _price_tails(sub: Subproblem) -> None:
    """Start each value at risk where it belongs for the portfolio just measured."""
    model, qp, variable = sub.model, sub.qp, 0
    qp.soft_slope = 0.0
    for risk in range(len(model.shapes)):
        price, is_cut = sub.emphasis[risk] / 2, model.shapes[risk] == Shape.DRAWDOWN
        qp.soft_slope += price if model.shapes[risk] == Shape.HINGE else 0.0
        if has_variable(model, risk):
            qp.x[variable], qp.linear[variable] = (
                sub.figures[risk] if is_cut else sub.values_at_risk[risk],
                price,
            )
            variable += 1
        for row in range(model.first_row[risk], model.last_row[risk]):
            # A cut that costs more than the variable does is never left above it.
            qp.soft_price[qp.hard_rows + row] = 2 * price if is_cut else price / model.tails[risk]


@allocating
def _update_shortfalls(sub: Subproblem) -> bool:
    """Bring the Gram matrix to the scenarios now in shortfall; return whether it changed."""
    model, first, size, asset, series = sub.model, sub.qp.first, sub.qp.size, sub.asset, sub.series
    marked, changed = sub.in_gram, sub.gram_size != size
    for risk in range(len(model.shapes)):
        for scenario in range(model.first_scenario[risk], model.last_scenario[risk]):
            changed |= marked[scenario] != 0.0 and marked[scenario] != sub.emphasis[risk]
    if changed:
        if len(sub.gram) < size:
            sub.gram = np.empty((len(sub.qp.hessian), len(sub.qp.hessian)))
        sub.gram[:size] = 0.0
        sub.gram_offset[:size] = 0.0
        marked[:] = 0.0
        sub.gram_size = size
    gram, by_date, returns, flips = sub.gram, model.by_date, sub.one_scenario, 0
    for risk in range(len(model.shapes)):
        if model.shapes[risk] != Shape.SHORTFALL:
            continue
        emphasis = sub.emphasis[risk]
        for scenario in range(model.first_scenario[risk], model.last_scenario[risk]):
            change = (emphasis if series[scenario] < 0.0 else 0.0) - marked[scenario]
            if change != 0.0 and abs(series[scenario]) > _AT_THE_KINK:
                flips += 1
                marked[scenario] += change
                for variable in range(first, size):
                    returns[variable] = by_date[scenario, asset[variable]]
                for variable in range(first, size):
                    add_multiple(gram[variable], change * returns[variable], returns, variable + 1)
                add_multiple(sub.gram_offset, change * model.scenario_offsets[scenario], returns, size)
    sub.qp.work += flips * size * (size + 8)
    return changed or flips > 0


@routine
def _take_point(sub: Subproblem) -> None:
    sub.violation = sub.qp.violation
    measure(sub, sub.qp.x, sub.series)
    for variable in range(sub.qp.size):
        sub.point[variable] = sub.qp.x[variable]


@routine
def _minimise_with_cuts(sub: Subproblem) -> Status:
    for _ in range(_MOST_CUTS):
        status = minimise(sub.qp)
        _take_point(sub)
        outcome = add_cuts(sub) if status == Status.SOLVED else FITS
        if outcome != CUT:
            return status if outcome == FITS else Status.UNFINISHED
    return Status.UNFINISHED


@routine
def _solve_low_rank(sub: Subproblem) -> Status:
    model, qp, weight = sub.model, sub.qp, sub.matrix_weights[COVARIANCE]
    sub.admitted = sub.gram_size = 0
    for step in range(_MOST_NEWTON_STEPS):
        _fill_linear(sub, False)
        if model.has_impact:
            fit_impact(sub, qp.size if step > 0 else 0)
        for variable in range(qp.size):
            curvature = weight * model.specific[sub.asset[variable]]
            sub.low_rank.curvature[variable] = curvature + sub.impact_curvature[variable]
        status = minimise_low_rank(qp, sub.low_rank, weight)
        _take_point(sub)
        if not model.has_impact or status != Status.SOLVED or impact_fits(sub):
            return status
    return Status.UNFINISHED


@allocating
def _solve_on_faces(sub: Subproblem, emphasis: Vector) -> Status:
    """Squared shortfalls are a different quadratic for each set of losing scenarios, so they take several
    solves: Newton's method, stepping back when a solve overshoots. So does impact."""
    model, qp, has_gram = sub.model, sub.qp, False
    reserve_face(qp)
    for risk in range(len(model.shapes)):
        has_gram |= model.shapes[risk] == Shape.SHORTFALL and emphasis[risk] > 0.0
    if not has_gram and sub.gram_size > 0:
        sub.admitted = sub.gram_size = 0
    if has_gram or (qp.rows > qp.hard_rows and sub.admitted == 0):
        measure(sub, qp.x, sub.series)
    if has_gram and _update_shortfalls(sub):
        sub.admitted = 0
    previous, previous_sum = np.empty(qp.size if has_gram else 0), np.inf
    for _ in range(_MOST_NEWTON_STEPS):
        _fill_linear(sub, has_gram)
        if sub.admitted == 0:
            _price_tails(sub)
        _fill_hessian(sub, has_gram)
        if model.has_impact:
            fit_impact(sub, sub.admitted)
        if sub.admitted < qp.size or qp.size == 0:
            admit(qp, sub.admitted)
            sub.admitted = qp.size
        status = _minimise_with_cuts(sub)
        if model.has_impact and status == Status.SOLVED and not impact_fits(sub):
            continue
        if not has_gram or status != Status.SOLVED or not _update_shortfalls(sub):
            return status
        for _ in range(_MOST_HALVINGS):
            if dot(emphasis, sub.figures, len(emphasis)) <= previous_sum + 1e-14 * abs(previous_sum):
                break
            for variable in range(qp.size):
                qp.x[variable] = (qp.x[variable] + previous[variable]) / 2
            measure(sub, qp.x, sub.series)
        _update_shortfalls(sub)
        sub.admitted = 0
        previous_sum = dot(emphasis, sub.figures, len(emphasis))
        for variable in range(qp.size):
            previous[variable] = sub.point[variable] = qp.x[variable]
    return Status.UNFINISHED


@routine
def solve_weighted(sub: Subproblem, emphasis: Vector) -> Status:
    """By the active-set method, unless there are many variables and the only risk that counts is in factor form."""
    model, qp = sub.model, sub.qp
    set_emphasis(sub, emphasis)
    sub.is_low_rank = model.is_factored and qp.size > model.most_dense and qp.rows == qp.hard_rows
    for risk in range(len(model.shapes)):
        is_factored = model.shapes[risk] == Shape.QUADRATIC and model.matrix_of[risk] == COVARIANCE
        sub.is_low_rank &= is_factored or emphasis[risk] == 0.0
    if sub.is_low_rank:
        status = _solve_low_rank(sub)
        if status != Status.UNFINISHED or qp.interrupted or qp.size > LARGEST_FALLBACK:
            return status
        sub.is_low_rank = False
    return _solve_on_faces(sub, emphasis)
