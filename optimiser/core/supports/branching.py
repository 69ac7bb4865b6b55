"""Branch and bound on the assets' pieces: best bound first, diving from each node along the relaxed portfolio."""

import math

import numpy as np

from optimiser.arrays import Vector
from optimiser.core.bounds.domains import (
    Domains,
    apply_counts,
    can_rest,
    choose_split,
    new_domains,
    restrict,
)
from optimiser.core.bounds.dual import Dual, rule_out, tighten
from optimiser.core.convex.model import OBJECTIVE, Model
from optimiser.core.convex.relaxation import solve_relaxation
from optimiser.core.convex.subproblem import Subproblem, asset_slopes, charge_fees, clear, include, weight_of
from optimiser.core.jit import kernel, routine
from optimiser.core.numerics.ranking import largest_first
from optimiser.core.qp.active_set import Status
from optimiser.core.qp.state import LOWER, must_stop
from optimiser.core.supports.local_search import solve_child
from optimiser.core.supports.search import (
    ANY_PIECE,
    BEST,
    BROKEN,
    CHILD,
    OPERATORS,
    Operator,
    Search,
    keep_if_best,
    put,
    store,
)
from optimiser.core.supports.tree import ASSET, PARENT, PIECES, ROOT, Tree, add_node, pop, push
from optimiser.problem.kinds import BUDGET, Goal
from optimiser.tolerances import PRUNING_GAP


@routine
def _first_guess(search: Search, domains: Domains, x: Vector) -> None:
    """Start the root from the current book if trading is priced, else from a few of the best lone assets."""
    model, appeal, labels = search.sub.model, search.appeal, search.labels
    place, missing, widest = model.matrix_of[OBJECTIVE], model.row_terms[LOWER, BUDGET], 0.0
    for asset in range(len(x)):
        x[asset] = model.trade_kink[asset] if search.sub.qp.has_trade_kinks else 0.0
        missing, widest = missing - x[asset], max(widest, domains.highest[asset])
        reward = 1.0 if model.goal == Goal.LEAST_RISK else model.gains[asset]
        appeal[asset] = reward / math.sqrt(
            max(model.diagonals[place, asset] / model.typical[place], 0.0) + 1e-6
        )
        labels[asset] = asset
    if missing > 0.5 and widest > 0.0:
        count = int(min(len(x), max(6.0, 1.5 / widest)))
        largest_first(appeal, labels, len(x), count - 1)
        for index in range(count):
            x[labels[index]] += missing / count


@routine
def _read_decisions(model: Model, tree: Tree, node: int, domains: Domains) -> None:
    for asset in range(len(domains.allowed)):
        if domains.allowed[asset] != domains.valid[asset]:
            restrict(model, domains, asset, ANY_PIECE)
    while node != ROOT:
        asset = tree.decisions[node, ASSET]
        restrict(model, domains, asset, domains.allowed[asset] & tree.decisions[node, PIECES])
        node = tree.decisions[node, PARENT]


@routine
def _solve_node(search: Search, domains: Domains, x: Vector) -> Status:
    """From x, which becomes the relaxed portfolio."""
    sub, fees = search.sub, 0.0
    clear(sub)
    for asset in range(len(x)):
        if not can_rest(domains, asset) or (
            x[asset] != 0.0 and domains.lowest[asset] < domains.highest[asset]
        ):
            include(sub, asset, domains.lowest[asset], domains.highest[asset], x[asset])
            fees += domains.least_fee[asset]
    charge_fees(sub, fees)
    status = solve_relaxation(sub, domains.lowest, domains.highest, search.appeal, search.labels)
    for asset in range(len(x)):
        x[asset] = 0.0
    for variable in range(sub.qp.first, sub.qp.size):
        x[sub.asset[variable]] = weight_of(sub, variable)
    return status


@routine
def _still_optimal(sub: Subproblem, domains: Domains, x: Vector) -> bool:
    """Whether the relaxed portfolio fits the new domains, so that it need not be solved again."""
    fees, misfits = 0.0, 0
    for asset in range(len(x)):
        misfits += (x[asset] < domains.lowest[asset]) | (x[asset] > domains.highest[asset])
        misfits += sub.variable[asset] < 0 and not can_rest(domains, asset)
        fees += domains.least_fee[asset]
    return misfits == 0 and fees <= sub.fees


@routine
def _note_root(search: Search, domains: Domains, x: Vector) -> None:
    for asset in range(len(x)):
        up, down = asset_slopes(search.sub, asset, 0.0)
        weight = search.relaxed[asset] = x[asset]
        goes_down = weight < 0.0 or (weight == 0.0 and (down < up or domains.highest[asset] <= 0.0))
        goes_down &= domains.lowest[asset] < 0.0
        search.entry_side[asset] = -1.0 if goes_down else 1.0
        search.entry_slope[asset] = 0.0 if weight != 0.0 else down if goes_down else up


@routine
def _keep_child(search: Search, origin: Operator) -> None:
    store(search, CHILD)
    for operator in range(OPERATORS):
        search.lineage[CHILD, operator] = operator == origin.value
    keep_if_best(search)


@routine
def _cutoff(search: Search) -> float:
    best = search.merits[BEST]
    return float(best + PRUNING_GAP * abs(best) + 1e-15) if best > BROKEN else -np.inf


@routine
def _bound_by_envelopes(
    search: Search, tree: Tree, node: int, dual: Dual, domains: Domains
) -> tuple[int, int]:
    """Tighten a node's bound and its domains. Returns an asset and the pieces to try first, or -1."""
    qp, model, cutoff = dual.lagrangian.sub.qp, search.sub.model, _cutoff(search)
    qp.deadline, work = search.deadline, qp.work
    tree.bounds[node] = tighten(dual, domains, tree.bounds[node], cutoff, node == ROOT)
    search.sub.qp.work += qp.work - work
    asset, near = dual.split_asset, dual.split_pieces
    if tree.bounds[node] <= cutoff or dual.level == -np.inf:
        return -1, 0
    if asset < 0 and put(search, CHILD, dual.x):
        solve_child(search)
        _keep_child(search, Operator.BRANCH_AND_BOUND)
    if rule_out(dual, domains, cutoff, False):
        tree.closed_bound = max(tree.closed_bound, cutoff)
        if not apply_counts(model, domains):
            tree.bounds[node] = cutoff
    return asset, near


@kernel
def explore(search: Search, tree: Tree, dual: Dual, most_solves: int, by_envelopes: bool) -> bool:
    """Solve up to `most_solves` nodes. The first call's first is the root. The envelopes need a portfolio to beat.

    Returns false if rounding kept a relaxation from being solved with proof.
    """
    sub = search.sub
    model, qp, relaxed = sub.model, sub.qp, search.relaxed
    domains, x = new_domains(model), np.empty(len(relaxed))
    if by_envelopes and tree.nodes > 1 and rule_out(dual, domains, _cutoff(search), True):
        tree.closed_bound = max(tree.closed_bound, _cutoff(search))
    node, solved, all_proven = -1, False, True
    while node >= 0 or tree.open_nodes > 0:
        if node < 0:
            node, solved, dual.line_count = pop(tree), False, dual.root_lines
            if tree.bounds[node] > _cutoff(search):
                _read_decisions(model, tree, node, domains)
                for asset in range(len(x)):
                    x[asset] = relaxed[asset]
                if node == ROOT and not by_envelopes:
                    _first_guess(search, domains, x)
                if not apply_counts(model, domains):
                    node = -1
                    continue
        asset, near = -1, 0
        if not solved and tree.bounds[node] > _cutoff(search):
            if most_solves == 0 or must_stop(qp):
                push(tree, node)
                break
            most_solves -= 1
            if by_envelopes:
                asset, near = _bound_by_envelopes(search, tree, node, dual, domains)
        if not solved and asset < 0 and tree.bounds[node] > _cutoff(search):
            status, solved = _solve_node(search, domains, x), True
            all_proven &= status != Status.UNFINISHED or qp.interrupted
            if node == ROOT and not by_envelopes:
                _note_root(search, domains, x)
            if status == Status.SOLVED:
                tree.bounds[node] = min(tree.bounds[node], sub.score)
            elif status == Status.INFEASIBLE:
                tree.bounds[node] = -np.inf
        if solved and tree.bounds[node] > _cutoff(search) and sub.violation == 0.0:
            asset, near = choose_split(sub, domains, x)
            if asset < 0:
                _keep_child(search, Operator.RELAXATION if node == ROOT else Operator.BRANCH_AND_BOUND)
        if asset < 0 or tree.bounds[node] <= _cutoff(search):
            tree.closed_bound = max(tree.closed_bound, tree.bounds[node])
            node = -1
            continue
        if domains.allowed[asset] & ~near:
            push(tree, add_node(tree, node, asset, ~near))
        node = add_node(tree, node, asset, near)
        restrict(model, domains, asset, domains.allowed[asset] & near)
        if not apply_counts(model, domains):
            node = -1
        solved = solved and not by_envelopes and _still_optimal(sub, domains, x)
    return all_proven
