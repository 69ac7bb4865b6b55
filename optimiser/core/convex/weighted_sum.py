"""Minimising a weighted sum of a subproblem's figures."""

import numpy as np

from optimiser.arrays import Vector
from optimiser.core.convex.impact import fit_impact, impact_fits
from optimiser.core.convex.model import COVARIANCE
from optimiser.core.convex.subproblem import Subproblem, measure
from optimiser.core.jit import allocating, routine
from optimiser.core.numerics.simd import add_multiple, dot
from optimiser.core.qp.active_set import Status, minimise
from optimiser.core.qp.face import admit
from optimiser.problem.kinds import Shape

_AT_THE_KINK = 1e-13  # a scenario this near zero may count as a shortfall or not
_MOST_NEWTON_STEPS = 300
_MOST_HALVINGS = 40
_SAME = 1e-14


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
        is_tail = figure < len(model.shapes) and model.shapes[figure] == Shape.TAIL
        if is_tail and scaled != emphasis[figure]:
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
                matrix = model.covariance if place == COVARIANCE else model.other_matrices[place - 1]
                row = matrix[asset[variable]]
                for other in range(first, variable + 1):
                    own[other] += weight * row[np.uint64(asset[other])]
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
    qp.cost_weight = emphasis[-1]


@routine
def _price_tails(sub: Subproblem) -> None:
    """Start each value at risk where it belongs for the portfolio just measured."""
    model, qp, variable = sub.model, sub.qp, 0
    for risk in range(len(model.shapes)):
        if model.shapes[risk] == Shape.TAIL:
            qp.x[variable], qp.linear[variable] = sub.values_at_risk[risk], sub.emphasis[risk] / 2
            variable += 1
            for scenario in range(model.first_scenario[risk], model.last_scenario[risk]):
                qp.soft_price[qp.hard_rows + scenario] = sub.emphasis[risk] / 2 / model.tails[risk]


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


@allocating
def solve_weighted(sub: Subproblem, emphasis: Vector) -> Status:
    """Squared shortfalls are a different quadratic for each set of losing scenarios, so they take several
    solves: Newton's method, stepping back when a solve overshoots. So does impact."""
    model, qp, has_gram = sub.model, sub.qp, False
    set_emphasis(sub, emphasis)
    for risk in range(len(model.shapes)):
        has_gram |= model.shapes[risk] == Shape.SHORTFALL and emphasis[risk] > 0.0
    if not has_gram and sub.gram_size > 0:
        sub.admitted = sub.gram_size = 0
    if has_gram or (qp.first > 0 and sub.admitted == 0):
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
            fit_impact(sub)
        if sub.admitted < qp.size or qp.size == 0:
            admit(qp, sub.admitted)
            sub.admitted = qp.size
        status = minimise(qp)
        sub.violation = qp.violation
        measure(sub, qp.x, sub.series)
        for variable in range(qp.size):
            sub.point[variable] = qp.x[variable]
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
