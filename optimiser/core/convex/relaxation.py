"""The convex relaxation over all assets, solved by growing a subproblem with the assets that price well."""

from optimiser.arrays import Indices, Vector
from optimiser.core.convex.subproblem import Stance, Subproblem, include, price_assets
from optimiser.core.convex.tradeoff import solve_weights
from optimiser.core.jit import routine
from optimiser.core.numerics.ranking import largest_first
from optimiser.core.qp.active_set import Status
from optimiser.core.qp.pricing import kinked_slopes
from optimiser.tolerances import LEVERAGE_LIMIT

_FEWEST_NEW_ASSETS = 8


@routine
def solve_relaxation(sub: Subproblem, stances: Indices, appeal: Vector, labels: Indices) -> Status:
    """Optimise over the loaded assets and all open ones, ignoring counts and the open assets' buy-ins.

    Every asset with a stance of `HELD` or beyond must be loaded. `appeal` and `labels` are scratch, of length N.
    """
    model, qp = sub.model, sub.qp
    reduced, current, max_size, variable = sub.reduced, model.current, model.max_size, sub.variable
    while True:
        status = solve_weights(sub)
        if status == Status.UNBOUNDED or status == Status.UNFINISHED:
            return status
        price_assets(sub)
        count, trade_price, gross_price, tolerance = 0, qp.trade_price, qp.gross_price, qp.tolerance
        for asset in range(len(reduced)):
            long, short = kinked_slopes(reduced[asset], 0.0, current[asset], trade_price, gross_price)
            slope = min(long, short) if model.allow_short else long
            if slope < -tolerance and variable[asset] < 0 and stances[asset] == Stance.OPEN:
                appeal[count], labels[count] = -slope, asset
                count += max_size[asset] > 0.0
        qp.work += 8 * len(reduced)
        if count == 0:
            break
        positions = 0
        for index in range(qp.size):
            positions += qp.x[index] != 0.0
        wanted = min(count, max(_FEWEST_NEW_ASSETS, positions))
        largest_first(appeal, labels, count, wanted - 1)
        for index in range(wanted):
            include(sub, labels[index], stances[labels[index]], 0.0)
    for index in range(qp.first, qp.size):
        if status == Status.SOLVED and abs(qp.x[index]) >= LEVERAGE_LIMIT * (1 - 1e-9):
            return Status.AT_LEVERAGE_LIMIT
    return status
