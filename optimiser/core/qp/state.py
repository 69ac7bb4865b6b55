"""The small convex programme that the active-set method works on, and the method's state.

    minimise    x'Hx / 2 + linear'x + cost_weight x cost(x) + the sum of soft_price x max(0, soft row)
    subject to  lower <= x <= upper, and each hard row within its limits

H is positive semidefinite and may be zero. Three functions have kinks, and each is measured from its value at 0:
traded(x) sums |x - trade_kink|, gross(x) sums |x - gross_kink|, and cost(x) sums both at each variable's own
rates. A hard row may add any of them. The kinks are breakpoints of the variables, so they add no variables.

A variable may also have *bridges*: intervals on which a line replaces own_curvature x its square / 2, which is a
part of x'Hx / 2. The sum must stay convex.

Rows and variables are both *elements*: row r is element r, and variable v is element `rows + v`.
"""

import numpy as np

from optimiser.arrays import Indices, Matrix, Table, Vector
from optimiser.core.jit import allocating, record, routine
from optimiser.core.jit.clock import now

# The rows of `row_terms`: for each hard row, its coefficients of the three functions, and its limits.
TRADE, GROSS, COST, LOWER, UPPER = range(5)
START, END, SLOPE = range(3)  # of a bridge
_FIRST_CAPACITY = 32
_WORK_BETWEEN_CLOCK_READS = 2_000_000


@record
class Qp:
    # The programme
    size: int  # variables in use
    first: int  # variables before this one are not assets, and have no kinks
    rows: int
    hard_rows: int  # the rows after these are soft
    hessian: Matrix  # (capacity, capacity)
    linear: Vector
    cost_weight: float
    soft_price: Vector  # by row
    soft_slope: float  # the usual size of the slopes that they give, before those cancel
    lower: Vector
    upper: Vector
    trade_kink: Vector
    gross_kink: Vector
    trade_rate: Vector
    gross_rate: Vector
    coefficients: Matrix  # (capacity, rows)
    offset: Vector  # by row: its value at 0
    row_terms: Matrix  # (5, hard_rows)
    has_trade_kinks: bool
    has_gross_kinks: bool
    own_curvature: Vector
    bridges: Table  # by variable, from left to right
    bridge_count: Indices
    # The point, by element
    value: Vector
    x: Vector  # the variables' part of `value`
    floor: Vector  # with `ceiling`, how far the element moves before something changes
    ceiling: Vector
    rate: Vector  # the direction of the step in hand
    trade_sign: Vector  # by variable, the slopes of the three functions in its segment
    gross_sign: Vector
    cost_slope: Vector
    lost_curvature: Vector  # what the bridge that it is on has taken from the Hessian, and added to its slope
    bridge_slope: Vector
    violation: float  # by how much the hard rows are broken; while positive, it is all that is minimised
    # The proof
    multiplier: Vector  # by row
    reduced: Vector  # by variable: the Lagrangian's gradient without its kinks
    trade_price: float  # the Lagrangian's coefficients of the three functions
    gross_price: float
    cost_price: float
    tolerance: float  # slopes smaller than this are rounding noise
    # The face: free variables and active rows, each in a slot of the inverse KKT matrix
    slots: int
    element_in: Indices  # by slot: the element
    slot: Indices  # by element: the slot, or -1
    inverse: Matrix
    column: Vector  # by slot: the vector that the inverse is to multiply
    image: Vector  # that product
    other_image: Vector  # the same for a second element that changes with the first
    # Effort, in rough multiply-adds. It is the same on every machine, unlike time.
    work: int
    next_clock_read: int
    deadline: float
    stop_flag: Indices
    interrupted: bool


@allocating
def new_qp(
    variables: int, first: int, soft_rows: int, bridges: int, row_terms: Matrix, stop_flag: Indices
) -> Qp:
    hard_rows = row_terms.shape[1]
    rows = hard_rows + soft_rows
    elements = rows + variables
    capacity = min(variables, _FIRST_CAPACITY)
    most_slots = capacity + min(capacity, rows) + 2
    value = np.zeros(elements)
    has_trade_kinks = has_gross_kinks = False
    for row in range(hard_rows):
        has_trade_kinks |= row_terms[TRADE, row] != 0.0
        has_gross_kinks |= row_terms[GROSS, row] != 0.0
    return Qp(
        size=0,
        first=first,
        rows=rows,
        hard_rows=hard_rows,
        hessian=np.empty((capacity, capacity)),
        linear=np.zeros(variables),
        cost_weight=0.0,
        soft_price=np.zeros(rows),
        soft_slope=0.0,
        lower=np.zeros(variables),
        upper=np.zeros(variables),
        trade_kink=np.zeros(variables),
        gross_kink=np.zeros(variables),
        trade_rate=np.zeros(variables),
        gross_rate=np.zeros(variables),
        coefficients=np.empty((capacity, rows)),
        offset=np.zeros(rows),
        row_terms=row_terms,
        has_trade_kinks=has_trade_kinks,
        has_gross_kinks=has_gross_kinks,
        own_curvature=np.zeros(variables),
        bridges=np.empty((variables, bridges, 3)),
        bridge_count=np.zeros(variables, np.int64),
        value=value,
        x=value[rows:],
        floor=np.zeros(elements),
        ceiling=np.zeros(elements),
        rate=np.zeros(elements),
        trade_sign=np.zeros(variables),
        gross_sign=np.zeros(variables),
        cost_slope=np.zeros(variables),
        lost_curvature=np.zeros(variables),
        bridge_slope=np.zeros(variables),
        violation=0.0,
        multiplier=np.zeros(rows),
        reduced=np.zeros(variables),
        trade_price=0.0,
        gross_price=0.0,
        cost_price=0.0,
        tolerance=0.0,
        slots=0,
        element_in=np.empty(elements + 2, np.int64),
        slot=np.empty(elements, np.int64),
        inverse=np.empty((most_slots, most_slots)),
        column=np.zeros(elements + 2),
        image=np.zeros(elements + 2),
        other_image=np.zeros(elements + 2),
        work=0,
        next_clock_read=_WORK_BETWEEN_CLOCK_READS,
        deadline=np.inf,
        stop_flag=stop_flag,
        interrupted=False,
    )


@allocating
def _enlarged(matrix: Matrix, rows: int, columns: int) -> Matrix:
    larger = np.empty((rows, columns))
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            larger[row, column] = matrix[row, column]
    return larger


@allocating
def add_variable(qp: Qp) -> int:
    """The matrices start small and double, because most problems use a few dozen of their variables."""
    if qp.size == len(qp.coefficients):
        qp.coefficients = _enlarged(qp.coefficients, min(2 * qp.size, len(qp.x)), qp.rows)
    qp.size += 1
    return qp.size - 1


@allocating
def reserve_face(qp: Qp) -> None:
    """Make the Hessian and the inverse large enough for the variables in use."""
    if len(qp.hessian) < qp.size:
        capacity = min(max(2 * len(qp.hessian), qp.size), len(qp.x))
        most_slots = capacity + min(capacity, qp.rows) + 2
        qp.hessian = _enlarged(qp.hessian, capacity, capacity)
        qp.inverse = _enlarged(qp.inverse, most_slots, most_slots)


@routine
def must_stop(qp: Qp) -> bool:
    """Whether the time is up or the job is cancelled."""
    if qp.work >= qp.next_clock_read:
        qp.next_clock_read = qp.work + _WORK_BETWEEN_CLOCK_READS
        qp.interrupted = qp.stop_flag[0] != 0 or now() >= qp.deadline
    return qp.interrupted


@routine
def kinked_change(start: float, end: float, kink: float) -> float:
    return abs(end - kink) - abs(start - kink)


@routine
def bridge_at(qp: Qp, variable: int, direction: float) -> int:
    """The bridge on that side of a variable's value, or -1."""
    x, bridges = qp.x[variable], qp.bridges
    for bridge in range(qp.bridge_count[variable]):
        start, end = bridges[variable, bridge, START], bridges[variable, bridge, END]
        if start <= x < end if direction > 0 else start < x <= end:
            return bridge
    return -1


@routine
def row_slope(qp: Qp, row: int, trade_sign: float, gross_sign: float, cost_slope: float) -> float:
    """What the three functions add to a hard row's slope, given theirs."""
    terms = qp.row_terms
    return float(
        terms[TRADE, row] * trade_sign + terms[GROSS, row] * gross_sign + terms[COST, row] * cost_slope
    )
