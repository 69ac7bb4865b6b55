"""A true lower limit on a weighted sum of the figures, with a price on each count.

The weights are solved over each asset's envelope. The limit does not rest on that solve, or on the envelopes: it
takes the tangent of all that the assets share, and then gives each asset its best point on any piece.
"""

import numpy as np

from optimiser.arrays import Indices, Matrix, Table, Vector
from optimiser.core.bounds.domains import Domains, can_rest
from optimiser.core.bounds.envelope import ARC_COLUMNS, LEFT, RIGHT, build_bridges
from optimiser.core.convex.model import REST, nearest_piece
from optimiser.core.convex.subproblem import Subproblem, clear, include, ordered_kinks, price_assets
from optimiser.core.convex.weighted_sum import set_emphasis, solve_weighted
from optimiser.core.jit import allocating, record, routine
from optimiser.core.numerics.kinks import least_of_kinked
from optimiser.core.numerics.ranking import largest_first
from optimiser.core.numerics.simd import dot
from optimiser.core.qp.active_set import Status
from optimiser.core.qp.face import rebuild_segment
from optimiser.core.qp.state import END, START, kinked_change
from optimiser.problem.kinds import Shape
from optimiser.tolerances import DUST

_FEWEST_NEW_ASSETS = 8


@record
class Lagrangian:
    """It is half the sum of the figures, each times `wanted`, plus the steps of each count times its price."""

    sub: Subproblem
    own_variances: Matrix  # by matrix and asset
    wanted: Vector
    count_prices: Vector
    # By asset, in the subproblem's units
    curvatures: Vector
    piece_prices: Matrix  # (N, P), for the counts alone
    bridge_ends: Table  # by variable and bridge: the pieces that it joins
    # The solution. A weight on a bridge is a blend of its ends, and counts as that.
    x: Vector
    spread: Vector  # by asset: what the blend adds to the weight's square
    figures: Vector
    usage: Vector  # by count
    surcharges: Matrix  # (P, N): how much the limit rises if an asset is held to a piece
    split_asset: int  # one that is on a bridge, or -1
    split_pieces: int  # as bits, on the nearer side
    # Scratch
    arcs: Matrix
    prices: Vector
    labels: Indices
    appeal: Vector


@allocating
def new_lagrangian(sub: Subproblem, own_variances: Matrix) -> Lagrangian:
    model = sub.model
    pieces, assets = model.piece_valid.shape
    return Lagrangian(
        sub=sub,
        own_variances=own_variances,
        wanted=np.zeros(len(sub.figures)),
        count_prices=np.zeros(len(model.room)),
        curvatures=np.zeros(assets),
        piece_prices=np.zeros((assets, pieces)),
        bridge_ends=np.empty((len(sub.asset), sub.qp.bridges.shape[1], 2), np.int64),
        x=np.zeros(assets),
        spread=np.zeros(assets),
        figures=np.zeros(len(sub.figures)),
        usage=np.zeros(len(model.room)),
        surcharges=np.zeros((pieces, assets)),
        split_asset=-1,
        split_pieces=0,
        arcs=np.zeros((pieces + 2, ARC_COLUMNS)),
        prices=np.zeros(pieces),
        labels=np.zeros(assets, np.int64),
        appeal=np.zeros(assets),
    )


@routine
def load(lagrangian: Lagrangian, domains: Domains) -> None:
    """For new domains, starting from the last solution."""
    clear(lagrangian.sub)
    for asset in range(len(lagrangian.x)):
        x, lowest, highest = lagrangian.x[asset], domains.lowest[asset], domains.highest[asset]
        if not can_rest(domains, asset) or (x != 0.0 and lowest < highest):
            include(lagrangian.sub, asset, lowest, highest, x)


@routine
def _price_pieces(lagrangian: Lagrangian, unit: float) -> None:
    sub, model, curvatures, prices = (
        lagrangian.sub,
        lagrangian.sub.model,
        lagrangian.curvatures,
        lagrangian.piece_prices,
    )
    impact_weight = 2 * sub.emphasis[-1] if model.impact_power == 2.0 else 0.0
    for asset in range(len(curvatures)):
        curvatures[asset] = impact_weight * model.impact[asset]
        for place in range(len(sub.matrix_weights)):
            curvatures[asset] += sub.matrix_weights[place] * lagrangian.own_variances[place, asset]
        for piece in range(prices.shape[1]):
            total = 0.0
            for count in range(len(model.room)):
                total += lagrangian.count_prices[count] * model.steps[count, piece, asset]
            prices[asset, piece] = total / unit


@routine
def _shape(lagrangian: Lagrangian, domains: Domains, variable: int) -> None:
    sub, prices, qp = lagrangian.sub, lagrangian.prices, lagrangian.sub.qp
    asset, cost_weight = sub.asset[variable], sub.emphasis[-1] * sub.model.cost_share
    for piece in range(len(prices)):
        prices[piece] = (
            lagrangian.piece_prices[asset, piece] + cost_weight * sub.model.piece_fee[piece, asset]
        )
    qp.own_curvature[variable] = curvature = lagrangian.curvatures[asset]
    bridges, ends = qp.bridges[variable], lagrangian.bridge_ends[variable]
    qp.bridge_count[variable] = build_bridges(
        sub.model, asset, domains.allowed[asset], curvature, prices, lagrangian.arcs, bridges, ends
    )
    if variable < sub.admitted:
        rebuild_segment(qp, variable)


@routine
def _best_points(lagrangian: Lagrangian, domains: Domains) -> tuple[float, int]:
    """The sum of what the assets can gain alone, and how many that are not loaded would, listed in `labels`."""
    sub, model, qp, surcharges = (
        lagrangian.sub,
        lagrangian.sub.model,
        lagrangian.sub.qp,
        lagrangian.surcharges,
    )
    active, total, count = 1.0 if qp.violation == 0.0 else 0.0, 0.0, 0
    for asset in range(len(lagrangian.x)):
        variable, allowed = sub.variable[asset], domains.allowed[asset]
        x = lagrangian.x[asset] = qp.x[variable] if variable >= 0 else 0.0
        slope, curvature = sub.reduced[asset], max(active * lagrangian.curvatures[asset], 1e-100)
        left, left_price, right, right_price = ordered_kinks(sub, asset)
        free, least, reach = (
            least_of_kinked(slope - curvature * x, curvature, left, left_price, right, right_price),
            np.inf,
            0.0,
        )
        for piece in range(len(surcharges)):
            value = np.inf
            if allowed >> piece & 1:
                end = min(max(free, model.piece_lower[piece, asset]), model.piece_upper[piece, asset])
                value = (end - x) * (slope + curvature * (end - x) / 2) + active * lagrangian.piece_prices[
                    asset, piece
                ]
                value += left_price * kinked_change(x, end, left) + right_price * kinked_change(x, end, right)
                value += qp.cost_price * model.piece_fee[piece, asset]
                least, reach = min(least, value), abs(end) if value < least else reach
            surcharges[piece, asset] = value
        if variable < 0 and least < -qp.tolerance * reach:
            lagrangian.labels[count], lagrangian.appeal[count] = asset, -least / max(reach, DUST)
            count += 1
        total += least
        for piece in range(len(surcharges)):
            surcharges[piece, asset] -= least
    qp.work += 40 * surcharges.size
    return total, count


@routine
def _count(lagrangian: Lagrangian, asset: int, piece: int, share: float) -> None:
    model = lagrangian.sub.model
    lagrangian.figures[-1] += 2 * share * model.cost_share * model.piece_fee[piece, asset]
    for count in range(len(model.room)):
        lagrangian.usage[count] += share * model.steps[count, piece, asset]


@routine
def _describe(lagrangian: Lagrangian, domains: Domains) -> None:
    """Set the blend's figures and counts, and choose the bridge to branch on."""
    sub, model, qp, spread = lagrangian.sub, lagrangian.sub.model, lagrangian.sub.qp, lagrangian.spread
    for figure in range(len(sub.figures)):
        lagrangian.figures[figure] = sub.figures[figure]
    for count in range(len(model.room)):
        lagrangian.usage[count] = 0.0
    for asset in range(len(spread)):
        spread[asset] = 0.0
    lagrangian.split_asset, most = -1, -1.0
    for variable in range(qp.first, qp.size):
        asset, x, whole = sub.asset[variable], qp.x[variable], 1.0
        for bridge in range(qp.bridge_count[variable]):
            start, end = qp.bridges[variable, bridge, START], qp.bridges[variable, bridge, END]
            left, right = (
                lagrangian.bridge_ends[variable, bridge, LEFT],
                lagrangian.bridge_ends[variable, bridge, RIGHT],
            )
            if start + DUST < x < end - DUST:
                share, whole, spread[asset] = (x - start) / (end - start), 0.0, (x - start) * (end - x)
                _count(lagrangian, asset, left, 1 - share)
                _count(lagrangian, asset, right, share)
                # Splitting off a point parts it from an interval that covers it, too.
                is_right = right == REST or (
                    left != REST and model.piece_lower[left, asset] < model.piece_upper[left, asset]
                )
                piece, away = (right, 1 - share) if is_right else (left, share)
                merit = (lagrangian.curvatures[asset] + 1e-9) * (end - start) ** 2 * away * (1.02 - away**4)
                if merit > most:
                    most, lagrangian.split_asset = merit, asset
                    lagrangian.split_pieces = 1 << piece if away < 0.5 else ~(1 << piece)
        if whole:
            _count(lagrangian, asset, nearest_piece(model, asset, x, domains.allowed[asset]), 1.0)
    for risk in range(len(model.shapes)):
        if model.shapes[risk] == Shape.QUADRATIC:
            added = dot(lagrangian.own_variances[model.matrix_of[risk]], spread, len(spread))
            lagrangian.figures[risk] += model.scales[risk] * added
    lagrangian.figures[-1] += 2 * dot(model.impact, spread, len(spread)) if model.impact_power == 2.0 else 0.0


@routine
def least_value(lagrangian: Lagrangian, domains: Domains) -> float:
    """Infinite if no weights keep the rows, and minus infinity if they could not be solved."""
    sub, qp = lagrangian.sub, lagrangian.sub.qp
    unit, shaped = set_emphasis(sub, lagrangian.wanted), qp.first
    _price_pieces(lagrangian, unit)
    while True:
        for variable in range(shaped, qp.size):
            _shape(lagrangian, domains, variable)
        shaped, status = qp.size, solve_weighted(sub, lagrangian.wanted)
        if status == Status.UNFINISHED:
            return -np.inf
        price_assets(sub)
        gain, count = _best_points(lagrangian, domains)
        if count == 0:
            break
        wanted = min(count, max(_FEWEST_NEW_ASSETS, qp.slots))
        largest_first(lagrangian.appeal, lagrangian.labels, count, wanted - 1)
        for asset in lagrangian.labels[:wanted]:
            include(sub, asset, domains.lowest[asset], domains.highest[asset], 0.0)
    if status == Status.INFEASIBLE:
        return np.inf
    _describe(lagrangian, domains)
    for piece in range(len(lagrangian.surcharges)):
        for asset in range(len(lagrangian.x)):
            lagrangian.surcharges[piece, asset] *= unit
    return float(unit * (gain + dot(sub.emphasis, sub.figures, len(sub.figures)) / 2))
