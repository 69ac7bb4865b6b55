"""The convex relaxation over all assets, solved by growing a subproblem with the assets that price well."""

from optimiser.arrays import Indices, Vector
from optimiser.core.convex.subproblem import Subproblem, asset_slopes, include, price_assets
from optimiser.core.convex.tradeoff import solve_weights
from optimiser.core.jit import routine
from optimiser.core.numerics.ranking import largest_first
from optimiser.core.qp.active_set import Status
from optimiser.tolerances import LEVERAGE_LIMIT

_FEWEST_NEW_ASSETS = 8


@routine
def solve_relaxation(
    sub: Subproblem, lowest: Vector, highest: Vector, appeal: Vector, labels: Indices
) -> Status:
    """Optimise with each asset anywhere between its `lowest` and `highest`, ignoring counts and holes.

    Every asset that cannot rest must be loaded. `appeal` and `labels` are scratch, of length N.
    """
    qp, variable = sub.qp, sub.variable
    while True:
        status = solve_weights(sub)
        if status == Status.UNBOUNDED or status == Status.UNFINISHED:
            return status
        price_assets(sub)
        count = 0
        for asset in range(len(variable)):
            up, down = asset_slopes(sub, asset, 0.0)
            slope = min(up if highest[asset] > 0.0 else 0.0, down if lowest[asset] < 0.0 else 0.0)
            if slope < -qp.tolerance and variable[asset] < 0:
                appeal[count], labels[count] = -slope, asset
                count += 1
        qp.work += 8 * len(variable)
        if count == 0:
            break
        positions = 0
        for index in range(qp.size):
            positions += qp.x[index] != 0.0
        wanted = count if sub.is_low_rank else min(count, max(_FEWEST_NEW_ASSETS, positions))
        largest_first(appeal, labels, count, wanted - 1)
        for asset in labels[:wanted]:
            include(sub, asset, lowest[asset], highest[asset], 0.0)
    for index in range(qp.first, qp.size):
        if status == Status.SOLVED and abs(sub.point[index] - qp.gross_kink[index]) >= LEVERAGE_LIMIT * (
            1 - 1e-9
        ):
            return Status.AT_LEVERAGE_LIMIT
    return status
