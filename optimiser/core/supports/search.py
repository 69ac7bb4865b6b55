"""The state that evolution and branching share: a subproblem, the portfolios found, and the supports tried.

A portfolio's support is the assets that are away from rest, each with its piece.
"""

import math
from enum import IntEnum

import numpy as np

from optimiser.arrays import IndexMatrix, Indices, Mask, Matrix, Vector
from optimiser.core.convex.model import REST, Model, nearest_piece
from optimiser.core.convex.subproblem import Subproblem, excess_of, new_subproblem, quadratic_risk, weight_of
from optimiser.core.jit import kernel, record, routine
from optimiser.core.numerics.rng import Rng, new_rng, scramble

# Rows of the pool. The population takes all rows from the last of these on.
BEST, CHILD, POPULATION = 0, 1, 2
# A portfolio that breaks a limit has a merit below this, and lower the more it breaks.
BROKEN = -1e100
# As sets of pieces, by their bits
ANY_PIECE, ANY_BUT_REST = -1, -2


class Operator(IntEnum):
    RELAXATION = 0
    CROSSOVER = 1
    MUTATION = 2
    ADD = 3
    DROP = 4
    SWAP = 5
    BRANCH_AND_BOUND = 6


OPERATORS = len(Operator)


@record
class Search:
    sub: Subproblem
    rng: Rng
    deadline: float
    # The pool of portfolios, a row each
    population: int  # how many rows from POPULATION on are in use
    assets: IndexMatrix
    pieces: IndexMatrix
    weights: Matrix  # from the anchors
    counts: Indices
    merits: Vector
    certified: Mask  # whether the weights are proven the best for these pieces
    keys: Indices  # a hash of the support
    lineage: Matrix  # how often each `Operator` has acted
    points: Matrix  # volatility and excess return
    # A cache of the supports solved, by key
    tried_keys: Indices
    tried_merits: Vector
    climbed: Indices  # 1 where a local search has passed through
    # The root relaxation, by asset
    relaxed: Vector
    entry_slope: Vector  # how little moving an asset adds, in its better direction
    entry_side: Vector
    # Scratch
    labels: Indices  # a list of assets, or of assets with pieces
    appeal: Vector  # the figure by which to rank each of that list
    priority: Vector  # by asset: its claim to a place in the child
    proposed: Vector  # by asset: its starting weight in the child; zero between uses
    in_child: Mask  # by asset; false between uses
    room: Vector  # by count: what the child leaves
    local_optima: int
    idle_children: int
    work_at_best: int


@kernel
def new_search(model: Model, population: int, seed: int, stop_flag: Indices, deadline: float) -> Search:
    (pieces, assets), rows = model.piece_valid.shape, POPULATION + population
    merits = np.empty(rows)
    merits[:] = -np.inf
    cache_size = 1 << 12 if assets <= 300 else 1 << 15
    return Search(
        sub=new_subproblem(model, stop_flag, deadline, 0),
        rng=new_rng(seed),
        deadline=deadline,
        population=0,
        assets=np.empty((rows, model.most_moved), np.int64),
        pieces=np.empty((rows, model.most_moved), np.int64),
        weights=np.empty((rows, model.most_moved)),
        counts=np.zeros(rows, np.int64),
        merits=merits,
        certified=np.zeros(rows, np.bool_),
        keys=np.zeros(rows, np.int64),
        lineage=np.zeros((rows, OPERATORS)),
        points=np.zeros((rows, 2)),
        tried_keys=np.zeros(cache_size, np.int64),
        tried_merits=np.empty(cache_size),
        climbed=np.empty(cache_size, np.int64),
        relaxed=np.zeros(assets),
        entry_slope=np.zeros(assets),
        entry_side=np.zeros(assets),
        labels=np.zeros(pieces * assets, np.int64),
        appeal=np.zeros(pieces * assets),
        priority=np.zeros(assets),
        proposed=np.zeros(assets),
        in_child=np.zeros(assets, np.bool_),
        room=np.zeros(len(model.room)),
        local_optima=0,
        idle_children=0,
        work_at_best=0,
    )


@routine
def piece_key(asset: int, piece: int) -> int:
    """One asset's part of a support's key."""
    if piece == REST:
        return 0
    return np.int64(scramble(np.uint64(16 * asset + piece)) >> np.uint64(1))  # type: ignore[return-value]


@routine
def merit_of(sub: Subproblem) -> float:
    return sub.score if sub.violation == 0.0 else BROKEN * (2.0 + sub.violation)


@routine
def improves(merit: float, other: float) -> bool:
    """Better by more than rounding."""
    return merit > other and (other == -np.inf or merit > other + 1e-11 * abs(other) + 1e-16)


@routine
def fits_counts(
    search: Search, asset: int, old: int, new: int, other: int, other_old: int, other_new: int
) -> bool:
    """Whether `search.room` allows moving an asset between pieces, together with another unless that is -1."""
    steps, room = search.sub.model.steps, search.room
    for count in range(len(room)):
        step = steps[count, new, asset] - steps[count, old, asset]
        if other >= 0:
            step += steps[count, other_new, other] - steps[count, other_old, other]
        if step > max(room[count], 0.0):
            return False
    return True


@routine
def store(search: Search, row: int) -> float:
    """Put the subproblem's portfolio in a row of the pool. Returns the fees of the pieces that it is on."""
    sub = search.sub
    model, qp, assets, pieces, weights = sub.model, sub.qp, search.assets, search.pieces, search.weights
    count, key, fees = 0, 1, 0.0  # a key of 0 marks an empty entry of the cache
    for variable in range(qp.first, qp.size):
        asset, weight = sub.asset[variable], weight_of(sub, variable)
        piece = nearest_piece(model, asset, weight, ANY_PIECE)
        if piece != REST:
            assets[row, count], pieces[row, count], weights[row, count] = asset, piece, weight
            count, key, fees = count + 1, key ^ piece_key(asset, piece), fees + model.piece_fee[piece, asset]
    search.counts[row], search.keys[row], search.merits[row] = count, key, merit_of(sub)
    search.certified[row] = sub.certified
    search.points[row, 0] = math.sqrt(quadratic_risk(sub, len(model.shapes) - 1, sub.point))
    search.points[row, 1] = excess_of(sub)
    return fees


@routine
def copy_row(search: Search, source: int, target: int) -> None:
    assets, pieces, weights, lineage, points = (
        search.assets,
        search.pieces,
        search.weights,
        search.lineage,
        search.points,
    )
    for index in range(search.counts[source]):
        assets[target, index], weights[target, index] = assets[source, index], weights[source, index]
        pieces[target, index] = pieces[source, index]
    for operator in range(OPERATORS):
        lineage[target, operator] = lineage[source, operator]
    points[target, 0], points[target, 1] = points[source, 0], points[source, 1]
    search.counts[target], search.keys[target] = search.counts[source], search.keys[source]
    search.merits[target], search.certified[target] = search.merits[source], search.certified[source]


@routine
def keep_if_best(search: Search) -> None:
    if improves(search.merits[CHILD], search.merits[BEST]):
        copy_row(search, CHILD, BEST)
        search.idle_children, search.work_at_best = 0, search.sub.qp.work
        if search.merits[BEST] > BROKEN:
            search.sub.qp.deadline = search.deadline


@kernel
def put(search: Search, row: int, x: Vector) -> bool:
    """Put a portfolio in a row of the pool, on the nearest pieces and unsolved. False if those break a count."""
    model, moved, fits = search.sub.model, 0, True
    for count in range(len(model.room)):
        search.room[count] = model.room[count]
    for asset in range(len(x)):
        piece = nearest_piece(model, asset, x[asset], ANY_PIECE)
        fits &= piece == REST or moved < model.most_moved
        if piece != REST and fits:
            search.assets[row, moved], search.pieces[row, moved], search.weights[row, moved] = (
                asset,
                piece,
                x[asset],
            )
            moved += 1
            for count in range(len(model.room)):
                search.room[count] -= model.steps[count, piece, asset]
    search.counts[row] = moved
    for count in range(len(model.room)):
        fits &= search.room[count] >= 0.0
    return fits


@kernel
def restart(search: Search) -> None:
    """Forget the population and the paths that were climbed, but not the best portfolio."""
    search.population = search.local_optima = search.idle_children = 0
    search.work_at_best = search.sub.qp.work
    for row in range(POPULATION, len(search.merits)):
        search.merits[row] = -np.inf
    for entry in range(len(search.climbed)):
        search.climbed[entry] = 0


@kernel
def pool_of(search: Search) -> tuple[IndexMatrix, Matrix, Indices, Vector, Mask, Matrix, Matrix]:
    """Live views of the pool's assets, weights, counts, merits, certificates, lineage and points."""
    return (
        search.assets,
        search.weights,
        search.counts,
        search.merits,
        search.certified,
        search.lineage,
        search.points,
    )


@kernel
def hints_of(search: Search) -> tuple[Vector, Vector, Vector, Matrix]:
    """Live views of what children are drawn from, and of the caps' emphases in the last solve."""
    return search.relaxed, search.entry_slope, search.entry_side, search.sub.mixes


@kernel
def effort_of(search: Search) -> tuple[int, int, int, int, int]:
    """Solves, distinct local optima, the children and work since the best last improved, and all work."""
    idle_work = search.sub.qp.work - search.work_at_best
    return search.sub.solves, search.local_optima, search.idle_children, idle_work, search.sub.qp.work
