"""The state that evolution and branching share: a subproblem, the portfolios found, and the supports tried."""

import math
from enum import IntEnum

import numpy as np

from optimiser.arrays import IndexMatrix, Indices, Mask, Matrix, Vector
from optimiser.core.convex.model import Model
from optimiser.core.convex.subproblem import Subproblem, new_subproblem, quadratic_form, weight_of
from optimiser.core.jit import kernel, record, routine
from optimiser.core.numerics.rng import Rng, new_rng, scramble

# Rows of the pool. The population takes all rows from the last of these on.
BEST, CHILD, POPULATION = 0, 1, 2
# A portfolio that breaks a limit has a merit below this, and lower the more it breaks.
BROKEN = -1e100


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
    weights: Matrix
    counts: Indices
    merits: Vector
    certified: Mask  # whether the weights are proven the best for these assets
    keys: Indices  # a hash of the assets held and their sides
    lineage: Matrix  # how often each `Operator` has acted
    points: Matrix  # volatility and excess return
    # A cache of the supports solved, by key
    tried_keys: Indices
    tried_merits: Vector
    climbed: Indices  # 1 where a local search has passed through
    # The root relaxation, by asset
    relaxed: Vector
    entry_slope: Vector  # how little an asset adds, on its better side
    entry_side: Vector
    # Scratch
    labels: Indices  # a list of assets
    appeal: Vector  # the figure by which to rank each of that list
    priority: Vector  # by asset: its claim to a place in the child
    proposed: Vector  # by asset: its starting weight in the child; zero between uses
    entry_gain: Vector  # by asset: the most that adding it to the child could gain
    held: Mask  # by asset, in the child; false between uses
    group_counts: Vector  # by counted group, in the child
    local_optima: int
    idle_children: int
    work_at_best: int


@kernel
def new_search(model: Model, population: int, seed: int, stop_flag: Indices, deadline: float) -> Search:
    assets, rows = len(model.mean), POPULATION + population
    merits = np.empty(rows)
    merits[:] = -np.inf
    cache_size = 1 << 12 if assets <= 300 else 1 << 15
    return Search(
        sub=new_subproblem(model, stop_flag, deadline),
        rng=new_rng(seed),
        deadline=deadline,
        population=0,
        assets=np.empty((rows, model.max_assets), np.int64),
        weights=np.empty((rows, model.max_assets)),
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
        appeal=np.zeros(assets),
        labels=np.zeros(assets, np.int64),
        priority=np.zeros(assets),
        proposed=np.zeros(assets),
        entry_gain=np.zeros(assets),
        held=np.zeros(assets, np.bool_),
        group_counts=np.zeros(len(model.max_counts)),
        local_optima=0,
        idle_children=0,
        work_at_best=0,
    )


@routine
def position_key(model: Model, asset: int, weight: float) -> int:
    """One position's part of a support's key. The side matters only where a buy-in separates long from short."""
    short = weight < 0.0 and model.min_size[asset] > 0.0
    return np.int64(scramble(np.uint64(2 * asset + 2 + short)) >> np.uint64(1))  # type: ignore[return-value]


@routine
def merit_of(sub: Subproblem) -> float:
    return sub.score if sub.violation == 0.0 else BROKEN * (2.0 + sub.violation)


@routine
def improves(merit: float, other: float) -> bool:
    """Better by more than rounding."""
    return merit > other and (other == -np.inf or merit > other + 1e-11 * abs(other) + 1e-16)


@routine
def store(search: Search, row: int) -> None:
    """Put the subproblem's portfolio in a row of the pool."""
    sub = search.sub
    model, qp, assets, weights = sub.model, sub.qp, search.assets, search.weights
    count = key = 0
    for variable in range(qp.first, qp.size):
        weight = weight_of(qp, variable)
        if weight != 0.0:
            assets[row, count], weights[row, count] = sub.asset[variable], weight
            key ^= position_key(model, sub.asset[variable], weight)
            count += 1
    search.counts[row], search.keys[row], search.merits[row] = count, key, merit_of(sub)
    search.certified[row] = sub.certified
    search.points[row, 0], search.points[row, 1] = (
        math.sqrt(quadratic_form(sub, model.covariance)),
        sub.excess,
    )


@routine
def copy_row(search: Search, source: int, target: int) -> None:
    assets, weights, lineage, points = search.assets, search.weights, search.lineage, search.points
    for index in range(search.counts[source]):
        assets[target, index], weights[target, index] = assets[source, index], weights[source, index]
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
def effort_of(search: Search) -> tuple[int, int, int, int]:
    """Solves, distinct local optima, and the children and work since the best last improved."""
    idle_work = search.sub.qp.work - search.work_at_best
    return search.sub.solves, search.local_optima, search.idle_children, idle_work
