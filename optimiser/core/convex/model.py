"""A problem as the kernels hold it. `scaling` makes one."""

from optimiser.arrays import Indices, Mask, MaskMatrix, Matrix, Table, Vector
from optimiser.core.jit import kernel, record, routine
from optimiser.tolerances import DUST

# The piece on which an asset needs no variable.
REST = 0
# The first risk is the objective's. The last is the variance, for the history, and those between are capped.
OBJECTIVE = 0
COVARIANCE = 0  # among the matrices; the others are in `other_matrices`, one place earlier


@record
class Model:
    """N assets with P pieces each, K risks over T scenarios in all, R rows and C counts.

    The variables are x = w - anchor, where an asset's anchor is the weight that it has at rest: its present one
    if staying there is a piece of its own, and otherwise zero. Most assets rest, and cost the solver nothing.
    With the kinked functions of `Qp`, the excess return is gains'x + gain_constant - cost(x) - the pieces' fees.
    """

    goal: int
    risk_price: float  # what a unit of risk costs in a utility
    has_origin: bool  # whether scaling a portfolio can leave its ratio as it is
    gains: Vector
    gain_constant: float
    cost_share: float  # 1, or 0 if the costs count only in a floor on the return
    trade_kink: Vector
    gross_kink: Vector
    trade_rate: Vector
    gross_rate: Vector
    has_impact: bool
    impact: Vector  # the cost of a trade is this times its size to the power
    impact_power: float
    rows: Matrix  # (R, N); row 0 is the budget
    row_terms: Matrix  # (5, R), as in `Qp`
    # By risk. A quadratic is scale x (x'Mx + 2 offsets'x + constant), and the others are functions of scenarios.
    shapes: Indices
    is_square: Mask
    matrix_of: Indices  # for a risk that is not quadratic, the covariance, which stands in for its curvature
    scales: Vector
    offsets: Matrix  # (K, N)
    constants: Vector
    first_scenario: Indices
    last_scenario: Indices  # one beyond
    first_row: (
        Indices  # among the soft rows: one for each scenario of a tail or a hinge, or a drawdown's cuts
    )
    last_row: Indices
    soft_scenarios: int  # so many scenarios are soft rows, and they come first in both
    tails: Vector
    # The figures of a portfolio are its risks, and then minus twice its excess return.
    capped: Indices  # the figures that have a cap
    ceilings: Vector  # by figure
    # The matrices are not scaled, since copying one would cost more than most solves.
    covariance: Matrix  # empty if it is factored: then it is roots x roots' + diag(specific)
    is_factored: bool
    roots: Matrix  # (N, F)
    specific: Vector
    most_dense: int  # a factored subproblem with more variables than this is solved without a Hessian
    other_matrices: Table
    typical: Vector  # by matrix, a typical entry of its diagonal
    diagonals: Matrix  # by matrix, where reading it does not miss the cache
    by_date: Matrix  # (T, N) scenarios, scaled; for a drawdown, their running sums
    by_asset: Matrix  # (N, T) the same
    scenario_offsets: Vector
    # Pieces. Where two cover a weight, the earlier counts and costs no more.
    piece_lower: Matrix  # (P, N)
    piece_upper: Matrix
    piece_valid: MaskMatrix
    piece_fee: Matrix  # beyond that of resting
    steps: Table  # (C, P, N): what being on a piece adds to a count, beyond resting
    room: Vector  # (C,) the most that the steps may add up to
    most_moved: int  # the most assets that can be away from rest


@kernel
def new_model(*fields: object) -> Model:
    return Model(*fields)  # type: ignore[arg-type]


@routine
def distance_to(model: Model, asset: int, piece: int, x: float) -> float:
    return float(max(model.piece_lower[piece, asset] - x, x - model.piece_upper[piece, asset], 0.0))


@routine
def nearest_piece(model: Model, asset: int, x: float, allowed: int) -> int:
    """Of the valid pieces whose bits are set in `allowed`, the first that covers x, or else the nearest; or -1."""
    best, least = -1, 0.0
    for piece in range(len(model.piece_valid)):
        if allowed >> piece & 1 and model.piece_valid[piece, asset]:
            distance = distance_to(model, asset, piece, x)
            if distance <= DUST:
                return piece
            if best < 0 or distance < least:
                best, least = piece, distance
    return best
