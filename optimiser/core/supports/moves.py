"""Changes to the child's support, and those that need only its own assets."""

import numpy as np

from optimiser.arrays import IndexMatrix, Vector
from optimiser.core.convex.model import REST
from optimiser.core.convex.subproblem import linear_change, ordered_kinks
from optimiser.core.jit import allocating, record, routine
from optimiser.core.numerics.kinks import least_of_kinked
from optimiser.core.supports.local_model import LocalModel
from optimiser.core.supports.search import CHILD, Search, fits_counts

NOBODY = -1
# A move takes one or two assets to other pieces. These are its columns.
ASSET, PIECE, OTHER_ASSET, OTHER_PIECE = range(4)


@record
class Moves:
    """The most promising moves, best first."""

    count: int
    what: IndexMatrix
    weight: Vector  # where the first asset is likely to end
    other_weight: Vector
    change: Vector  # predicted; negative is better
    to_beat: float  # the change that the next one must be below


@record
class Exits:
    """Each way for an asset of the child to leave its piece, whether or not the counts allow it alone."""

    count: int
    slots: IndexMatrix  # its place in the child, and its new piece
    step: Vector  # the change of its weight
    linear: Vector  # the least that the Lagrangian changes
    change: Vector  # what the model says it does


@allocating
def new_moves(wanted: int, limit: float) -> Moves:
    return Moves(
        count=0,
        what=np.empty((wanted, 4), np.int64),
        weight=np.empty(wanted),
        other_weight=np.empty(wanted),
        change=np.empty(wanted),
        to_beat=limit,
    )


@routine
def note(
    moves: Moves,
    asset: int,
    piece: int,
    weight: float,
    other: int,
    other_piece: int,
    other_weight: float,
    change: float,
) -> None:
    what, weights, other_weights, changes = moves.what, moves.weight, moves.other_weight, moves.change
    place = min(moves.count, len(changes) - 1)
    moves.count = place + 1
    while place > 0 and changes[place - 1] > change:
        for column in range(4):
            what[place, column] = what[place - 1, column]
        weights[place], other_weights[place] = weights[place - 1], other_weights[place - 1]
        changes[place] = changes[place - 1]
        place -= 1
    what[place, ASSET], what[place, PIECE], what[place, OTHER_ASSET], what[place, OTHER_PIECE] = (
        asset,
        piece,
        other,
        other_piece,
    )
    weights[place], other_weights[place], changes[place] = weight, other_weight, change
    if moves.count == len(changes):
        moves.to_beat = changes[-1]


@allocating
def find_exits(search: Search, local: LocalModel) -> Exits:
    sub = search.sub
    model, most = sub.model, search.counts[CHILD] * (len(sub.model.piece_valid) - 1)
    exits = Exits(
        count=0,
        slots=np.empty((most, 2), np.int64),
        step=np.empty(most),
        linear=np.empty(most),
        change=np.empty(most),
    )
    for slot in range(search.counts[CHILD]):
        asset, own, weight = (
            search.assets[CHILD, slot],
            search.pieces[CHILD, slot],
            search.weights[CHILD, slot],
        )
        curvature = local.own_curvature[slot]
        left, left_price, right, right_price = ordered_kinks(sub, asset)
        best = least_of_kinked(
            sub.reduced[asset] - curvature * weight, curvature, left, left_price, right, right_price
        )
        for piece in range(len(model.piece_valid)):
            if piece != own and model.piece_valid[piece, asset]:
                end = min(max(best, model.piece_lower[piece, asset]), model.piece_upper[piece, asset])
                fee = sub.qp.cost_price * (model.piece_fee[piece, asset] - model.piece_fee[own, asset])
                place, linear = exits.count, linear_change(sub, asset, weight, end) + fee
                exits.slots[place, 0], exits.slots[place, 1], exits.step[place] = slot, piece, end - weight
                exits.linear[place], exits.change[place] = (
                    linear,
                    linear + curvature * (end - weight) ** 2 / 2,
                )
                exits.count += 1
    return exits


@routine
def note_exits(search: Search, local: LocalModel, exits: Exits, moves: Moves, keep_count: bool) -> None:
    """Each exit alone; or, if a count has no room for it, together with each exit that makes room."""
    model, inverse = search.sub.model, local.inverse
    assets, pieces, weights = search.assets[CHILD], search.pieces[CHILD], search.weights[CHILD]
    for index in range(exits.count):
        slot, piece, step, change = (
            exits.slots[index, 0],
            exits.slots[index, 1],
            exits.step[index],
            exits.change[index],
        )
        asset, own = assets[slot], pieces[slot]
        is_inside = model.piece_lower[own, asset] <= model.piece_lower[piece, asset]
        is_inside &= model.piece_upper[piece, asset] <= model.piece_upper[own, asset]
        if is_inside and model.piece_fee[piece, asset] == model.piece_fee[own, asset]:
            continue  # the solve has already turned it down
        if fits_counts(search, asset, own, piece, NOBODY, REST, REST):
            if keep_count and piece == REST:  # drop only to become feasible, and then only if no swap helps
                change = np.inf if search.sub.violation == 0.0 else max(change, -1e-300)
            if change < moves.to_beat:
                note(moves, asset, piece, weights[slot] + step, NOBODY, REST, 0.0, change)
            continue
        for partner in range(exits.count):
            other, other_piece, other_step = (
                exits.slots[partner, 0],
                exits.slots[partner, 1],
                exits.step[partner],
            )
            if other != slot and fits_counts(
                search, asset, own, piece, assets[other], pieces[other], other_piece
            ):
                # The first step moves the other weight already, and leaves it harder to move further.
                followed = inverse[slot, other] / inverse[slot, slot]
                freedom = max(
                    inverse[other, other] - followed * inverse[slot, other], 1e-9 * inverse[other, other]
                )
                joint = (other_step - followed * step) ** 2 / freedom - other_step**2 / inverse[other, other]
                both = change + exits.change[partner] + joint / 2
                if both < moves.to_beat:
                    note(
                        moves,
                        asset,
                        piece,
                        weights[slot] + step,
                        assets[other],
                        other_piece,
                        weights[other] + other_step,
                        both,
                    )
