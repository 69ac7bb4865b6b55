"""Branch and bound on which assets are held: best bound first, diving from each node along the holdings."""

import math

import numpy as np

from optimiser.arrays import Indices, Vector
from optimiser.core.convex.model import Model
from optimiser.core.convex.relaxation import solve_relaxation
from optimiser.core.convex.subproblem import Stance, Subproblem, clear, include, weight_of
from optimiser.core.jit import kernel, routine
from optimiser.core.numerics.ranking import largest_first
from optimiser.core.qp.active_set import Status
from optimiser.core.qp.pricing import kinked_slopes
from optimiser.core.qp.state import must_stop
from optimiser.core.supports.search import BEST, BROKEN, CHILD, Operator, Search, keep_if_best, store
from optimiser.core.supports.tree import ASSET, PARENT, ROOT, STANCE, Tree, add_node, pop, push
from optimiser.problem.kinds import Goal
from optimiser.tolerances import DUST, PRUNING_GAP


@routine
def _first_guess(search: Search, start: Vector) -> None:
    """Start the root from the current book if trading is priced, else from a few of the best lone assets."""
    model, appeal, labels = search.sub.model, search.appeal, search.labels
    mean, current, own_risk, max_size = model.mean, model.current, model.own_risk, model.max_size
    invested = widest = 0.0
    for asset in range(len(start)):
        start[asset] = current[asset] if search.sub.qp.has_trade_kinks else 0.0
        invested += start[asset]
        widest = max(widest, max_size[asset])
        reward = 1.0 if model.goal == Goal.LEAST_RISK else mean[asset]
        appeal[asset] = reward / math.sqrt(max(own_risk[asset] * model.risk_scale, 0.0) + 1e-6)
        labels[asset] = asset
    if invested < 0.5 and widest > 0.0:
        count = int(min(len(start), max(6.0, 1.5 / widest)))
        largest_first(appeal, labels, len(start), count - 1)
        for index in range(count):
            start[labels[index]] += (1.0 - invested) / count


@routine
def _apply_counts(model: Model, stances: Indices) -> bool:
    """Rule out the open assets for which there is no room. False if the counts cannot be met."""
    counted, max_counts = model.counted, model.max_counts
    for group in range(-1, len(max_counts)):
        room = model.max_assets if group < 0 else max_counts[group]
        for asset in range(len(stances)):
            room -= stances[asset] >= Stance.HELD and (group < 0 or counted[group, asset] != 0.0)
        if room < 0:
            return False
        if room == 0:
            for asset in range(len(stances)):
                if stances[asset] == Stance.OPEN and (group < 0 or counted[group, asset] != 0.0):
                    stances[asset] = Stance.OUT.value
    available = 0
    for asset in range(len(stances)):
        available += stances[asset] != Stance.OUT
    return available >= model.min_assets


@routine
def _read_stances(model: Model, tree: Tree, node: int, stances: Indices) -> None:
    required, max_size, decisions = model.required, model.max_size, tree.decisions
    for asset in range(len(stances)):
        stances[asset] = Stance.OPEN.value if max_size[asset] > 0.0 else Stance.OUT.value
        stances[asset] = Stance.HELD.value if required[asset] else stances[asset]
    while node != ROOT:
        asset = decisions[node, ASSET]
        stances[asset] = max(stances[asset], decisions[node, STANCE])
        node = decisions[node, PARENT]


@routine
def _choose_asset(sub: Subproblem, stances: Indices) -> int:
    """The asset to decide next, or -1 if the relaxed portfolio keeps every limit."""
    model, qp, assets = sub.model, sub.qp, sub.asset
    min_size, counted, max_counts = model.min_size, model.counted, model.max_counts
    positions = 0
    for group in range(-1, len(max_counts)):
        count, largest, largest_size = 0, -1, 0.0
        for variable in range(qp.first, qp.size):
            asset, size = assets[variable], abs(weight_of(qp, variable))
            if (size > 0.0 or stances[asset] >= Stance.HELD) and (group < 0 or counted[group, asset] != 0.0):
                count += 1
                if stances[asset] == Stance.OPEN and size > largest_size:
                    largest, largest_size = asset, size
        if count > (model.max_assets if group < 0 else max_counts[group]):
            return largest
        positions = max(positions, count)
    worst, worst_distance = -1, -1.0
    for variable in range(qp.first, qp.size):
        asset, size = assets[variable], abs(weight_of(qp, variable))
        distance = min(size, min_size[asset] - size)
        too_small = size < min_size[asset] - DUST and (size > 0.0 or stances[asset] >= Stance.HELD)
        if too_small and distance > worst_distance:
            worst, worst_distance = asset, distance
    if worst >= 0 or positions >= model.min_assets:
        return worst
    for asset in range(len(stances)):
        unheld = sub.variable[asset] < 0 or weight_of(qp, sub.variable[asset]) == 0.0
        if (
            stances[asset] == Stance.OPEN
            and unheld
            and (worst < 0 or sub.reduced[asset] < sub.reduced[worst])
        ):
            worst = asset
    return worst


@routine
def _still_optimal(sub: Subproblem, stances: Indices, decided: int, weight: float) -> bool:
    """Whether the relaxed portfolio fits the new stances, so that it need not be solved again."""
    qp, assets = sub.qp, sub.asset
    for variable in range(qp.first, qp.size):
        if stances[assets[variable]] == Stance.OUT and weight_of(qp, variable) != 0.0:
            return False
    return weight != 0.0 and abs(weight) >= sub.model.min_size[decided]


@routine
def _note_root(search: Search, start: Vector) -> None:
    sub = search.sub
    model, qp, reduced = sub.model, sub.qp, sub.reduced
    relaxed, entry_slope, entry_side, current = (
        search.relaxed,
        search.entry_slope,
        search.entry_side,
        model.current,
    )
    for asset in range(len(start)):
        long, short = kinked_slopes(reduced[asset], 0.0, current[asset], qp.trade_price, qp.gross_price)
        weight = relaxed[asset] = start[asset]
        goes_short = model.allow_short and (weight < 0.0 or (weight == 0.0 and short < long))
        entry_side[asset] = -1.0 if goes_short else 1.0
        entry_slope[asset] = 0.0 if weight != 0.0 else short if goes_short else long


@kernel
def explore(search: Search, tree: Tree, most_solves: int) -> bool:
    """Solve up to `most_solves` relaxations. The first call's first is the root's.

    Returns false if rounding kept a relaxation from being solved with proof.
    """
    sub = search.sub
    model, qp, relaxed = sub.model, sub.qp, search.relaxed
    stances, start = np.empty(len(relaxed), np.int64), np.empty(len(relaxed))
    node, solved, all_proven = -1, False, True
    while node >= 0 or tree.open_nodes > 0:
        best = search.merits[BEST]
        cutoff = best + PRUNING_GAP * abs(best) + 1e-15 if best > BROKEN else -np.inf
        if node < 0:
            node, solved = pop(tree), False
            _read_stances(model, tree, node, stances)
            for asset in range(len(start)):
                start[asset] = relaxed[asset]
            if node == ROOT:
                _first_guess(search, start)
            if not _apply_counts(model, stances):
                node = -1
                continue
        if not solved and tree.bounds[node] > cutoff:
            if most_solves == 0 or must_stop(qp):
                push(tree, node)
                break
            most_solves -= 1
            clear(sub)
            for asset in range(len(start)):
                if stances[asset] >= Stance.HELD or (stances[asset] == Stance.OPEN and start[asset] != 0.0):
                    include(sub, asset, stances[asset], start[asset])
            status = solve_relaxation(sub, stances, search.appeal, search.labels)
            all_proven &= status != Status.UNFINISHED or qp.interrupted
            start[:] = 0.0
            for variable in range(qp.first, qp.size):
                start[sub.asset[variable]] = weight_of(qp, variable)
            if node == ROOT:
                _note_root(search, start)
            if status == Status.SOLVED:
                tree.bounds[node] = min(tree.bounds[node], sub.score)
            elif status == Status.INFEASIBLE:
                tree.bounds[node] = -np.inf
        asset = -1
        if tree.bounds[node] > cutoff and sub.violation == 0.0:
            asset = _choose_asset(sub, stances)
            if asset < 0:
                store(search, CHILD)
                search.lineage[CHILD] = 0.0
                search.lineage[
                    CHILD, (Operator.RELAXATION if node == ROOT else Operator.BRANCH_AND_BOUND).value
                ] = 1
                keep_if_best(search)
        if asset < 0:
            tree.closed_bound = max(tree.closed_bound, tree.bounds[node])
            node = -1
            continue
        near, far = Stance.HELD, Stance.OUT
        if stances[asset] == Stance.HELD:
            near, far = (Stance.SHORT, Stance.LONG) if start[asset] < 0.0 else (Stance.LONG, Stance.SHORT)
        push(tree, add_node(tree, node, asset, far.value))
        node = add_node(tree, node, asset, near.value)
        stances[asset] = near.value
        if not _apply_counts(model, stances):
            node = -1
        solved = _still_optimal(sub, stances, asset, start[asset])
    return all_proven
