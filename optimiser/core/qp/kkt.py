"""The inverse of the face's KKT matrix [[H, A'], [A, 0]], updated in O(slots squared) as elements come and go.

Putting an element in borders the matrix with its column. Taking one out borders it with a unit vector, which
pins that slot to zero. So both are the same low-rank update, and two at once pass over a singular face:
that is a simplex pivot when H is zero. Rounding in the inverse costs time but not truth, since optimality is
always judged from the programme's own data.
"""

from optimiser.arrays import Vector
from optimiser.core.jit import routine
from optimiser.core.numerics.simd import add_multiple, combine_rows, dot
from optimiser.core.qp.state import Qp, row_slope


@routine
def _fill_column(qp: Qp, element: int, elements: int) -> None:
    """Set `qp.column` to the KKT entries between `element` and the first `elements` of `qp.element_in`."""
    rows, element_in, column = qp.rows, qp.element_in, qp.column
    hessian, coefficients = qp.hessian, qp.coefficients
    trade_sign, gross_sign, cost_slope = qp.trade_sign, qp.gross_sign, qp.cost_slope
    for slot in range(elements):
        row, variable = min(element, element_in[slot]), max(element, element_in[slot]) - rows
        if variable < 0:
            column[slot] = 0.0
        elif row >= rows:
            column[slot] = hessian[element - rows, element_in[slot] - rows]
        else:
            column[slot] = coefficients[variable, row]
            if row < qp.hard_rows:
                column[slot] += row_slope(
                    qp, row, trade_sign[variable], gross_sign[variable], cost_slope[variable]
                )


@routine
def solve_column(qp: Qp, image: Vector) -> float:
    """Set `image` to the inverse times `qp.column`, and return its product with that column."""
    combine_rows(image, qp.column, qp.inverse, qp.slots, qp.slots)
    return dot(image, qp.column, qp.slots)


@routine
def border(qp: Qp, element: int, image: Vector) -> float:
    """Prepare to put `element` in or take it out: fill `qp.column` and `image`, and return the pivot.

    The pivot is the curvature along the direction that opens if a variable goes in or a row comes out.
    For the opposite changes it is negative, or zero if the face would become singular.
    """
    slots, own = qp.slots, qp.slot[element]
    if own >= 0:
        inverse, column = qp.inverse, qp.column
        for slot in range(slots):
            column[slot] = 0.0
            image[slot] = inverse[own, slot]
        column[own] = 1.0
        return float(-image[own])
    qp.element_in[slots] = element
    _fill_column(qp, element, slots + 1)
    return float(qp.column[slots] - solve_column(qp, image))


@routine
def _open_slot(qp: Qp, element: int, image: Vector, other_image: Vector) -> None:
    own, inverse = qp.slots, qp.inverse
    for slot in range(own + 1):
        inverse[own, slot] = inverse[slot, own] = 0.0
    other_image[own] = 0.0
    image[own] = -1.0
    qp.element_in[own] = element
    qp.slot[element] = own
    qp.slots = own + 1


@routine
def _close_slot(qp: Qp, element: int) -> None:
    own, last, inverse = qp.slot[element], qp.slots - 1, qp.inverse
    for slot in range(last + 1):
        inverse[own, slot] = inverse[last, slot]
    for slot in range(last):
        inverse[slot, own] = inverse[slot, last]
    qp.element_in[own] = qp.element_in[last]
    qp.slot[qp.element_in[own]] = own
    qp.slot[element] = -1
    qp.slots = last


@routine
def toggle(qp: Qp, element: int, pivot: float) -> None:
    """Put in or take out the element that `border` prepared in `qp.image`."""
    image, inverse = qp.image, qp.inverse
    leaving = qp.slot[element] >= 0
    if not leaving:
        _open_slot(qp, element, image, qp.other_image)
    slots, reciprocal = qp.slots, 1.0 / pivot
    for row in range(slots):
        add_multiple(inverse[row], image[row] * reciprocal, image, slots)
    if leaving:
        _close_slot(qp, element)
    qp.work += 2 * slots * slots + 200


@routine
def bend(qp: Qp, variable: int, change: float, is_admitted: bool) -> None:
    """Change a variable's own curvature."""
    qp.hessian[variable, variable] += change
    own = qp.slot[qp.rows + variable] if is_admitted else -1
    if own < 0 or change == 0.0:
        return
    image, inverse, slots = qp.other_image, qp.inverse, qp.slots
    for slot in range(slots):
        image[slot] = inverse[own, slot]
    factor = -change / max(1.0 + change * image[own], 1e-12)
    for row in range(slots):
        add_multiple(inverse[row], image[row] * factor, image, slots)
    qp.work += 2 * slots * slots


@routine
def exchange(qp: Qp, released: int, curvature: float, blocker: int) -> bool:
    """Toggle `released`, which `border` prepared in `qp.image`, together with the element that blocked it.

    Returns false, changing nothing, if the new face would be singular.
    """
    image, other_image, column, inverse = qp.image, qp.other_image, qp.column, qp.inverse
    slots = qp.slots
    released_leaves, blocker_leaves = qp.slot[released] >= 0, qp.slot[blocker] >= 0
    other_pivot = min(border(qp, blocker, other_image), 0.0)
    cross = -dot(column, image, slots)
    if not released_leaves and not blocker_leaves:
        qp.element_in[slots] = released
        _fill_column(qp, blocker, slots + 1)
        cross += column[slots]
    determinant = curvature * other_pivot - cross * cross
    if not determinant < 0.0:
        return False
    if not released_leaves:
        _open_slot(qp, released, image, other_image)
    if not blocker_leaves:
        _open_slot(qp, blocker, other_image, image)
    slots, reciprocal = qp.slots, 1.0 / determinant
    for row in range(slots):
        factor = (other_pivot * image[row] - cross * other_image[row]) * reciprocal
        other_factor = (curvature * other_image[row] - cross * image[row]) * reciprocal
        add_multiple(inverse[row], factor, image, slots)
        add_multiple(inverse[row], other_factor, other_image, slots)
    if released_leaves:
        _close_slot(qp, released)
    if blocker_leaves:
        _close_slot(qp, blocker)
    qp.work += 4 * slots * slots + 400
    return True
