"""What a node of the branch and bound leaves open: a set of pieces for each asset, as the bits of a number."""

import numpy as np

from optimiser.arrays import Indices, Vector
from optimiser.core.convex.model import REST, Model, distance_to, nearest_piece
from optimiser.core.convex.subproblem import Subproblem, weight_of
from optimiser.core.jit import allocating, record, routine
from optimiser.tolerances import DUST


@record
class Domains:
    """By asset."""

    valid: Indices  # all of its pieces
    allowed: Indices
    lowest: Vector  # the one interval that covers those allowed
    highest: Vector
    least_fee: Vector
    chosen: Indices  # the piece that the relaxed weight counts as being on


@routine
def restrict(model: Model, domains: Domains, asset: int, pieces: int) -> None:
    """Allow only these of its valid pieces."""
    allowed, lowest, highest, fee = pieces & domains.valid[asset], np.inf, -np.inf, np.inf
    for piece in range(len(model.piece_valid)):
        if allowed >> piece & 1:
            lowest, highest = (
                min(lowest, model.piece_lower[piece, asset]),
                max(highest, model.piece_upper[piece, asset]),
            )
            fee = min(fee, model.piece_fee[piece, asset])
    domains.allowed[asset], domains.lowest[asset], domains.highest[asset] = allowed, lowest, highest
    domains.least_fee[asset] = fee


@allocating
def new_domains(model: Model) -> Domains:
    pieces, count = model.piece_valid.shape
    domains = Domains(
        valid=np.zeros(count, np.int64),
        allowed=np.empty(count, np.int64),
        lowest=np.empty(count),
        highest=np.empty(count),
        least_fee=np.empty(count),
        chosen=np.zeros(count, np.int64),
    )
    for asset in range(count):
        for piece in range(pieces):
            domains.valid[asset] |= model.piece_valid[piece, asset] << piece
        restrict(model, domains, asset, -1)
    return domains


@routine
def can_rest(domains: Domains, asset: int) -> bool:
    return bool(domains.allowed[asset] >> REST & 1)


@routine
def _pieces_up_to(model: Model, domains: Domains, count: int, asset: int, most: float) -> int:
    """The allowed pieces whose step in this count is at most `most`."""
    pieces = 0
    for piece in range(len(model.piece_valid)):
        pieces |= (model.steps[count, piece, asset] <= most) << piece
    return int(pieces & domains.allowed[asset])


@routine
def least_step(model: Model, domains: Domains, count: int, asset: int) -> float:
    least, allowed = np.inf, domains.allowed[asset]
    for piece in range(len(model.piece_valid)):
        least = min(least, model.steps[count, piece, asset]) if allowed >> piece & 1 else least
    return float(least)


@routine
def apply_counts(model: Model, domains: Domains) -> bool:
    """Rule out the pieces for which no count has room. False if some asset is left with none."""
    allowed, has_changed = domains.allowed, True
    while has_changed:  # what one count rules out may leave another with no room
        has_changed = False
        for count in range(len(model.room)):
            room = model.room[count]
            for asset in range(len(allowed)):
                room -= least_step(model, domains, count, asset)
            if room < 0.0:
                return False
            for asset in range(len(allowed) if room == 0.0 else 0):
                fitting = _pieces_up_to(
                    model, domains, count, asset, least_step(model, domains, count, asset)
                )
                if fitting != allowed[asset]:
                    restrict(model, domains, asset, fitting)
                    has_changed = len(model.room) > 1
    empty = 0
    for asset in range(len(allowed)):
        empty += allowed[asset] == 0
    return empty == 0


@routine
def _choose_pieces(sub: Subproblem, domains: Domains, x: Vector) -> None:
    """A weight in a hole counts as having left rest."""
    for asset in range(len(x)):
        domains.chosen[asset] = REST
    for variable in range(sub.qp.first, sub.qp.size):
        asset, weight = sub.asset[variable], weight_of(sub, variable)
        others = domains.allowed[asset] & ~(1 << REST)
        if others and not (can_rest(domains, asset) and weight == 0.0):
            domains.chosen[asset] = nearest_piece(sub.model, asset, weight, others)


@routine
def _split_for_count(model: Model, domains: Domains, x: Vector, count: int) -> tuple[int, int]:
    """The asset furthest from a piece that counts for less, and its pieces that do not."""
    best, best_pieces, furthest = -1, 0, -1.0
    for asset in range(len(x)):
        step = model.steps[count, domains.chosen[asset], asset]
        if step > least_step(model, domains, count, asset):
            cheaper = _pieces_up_to(model, domains, count, asset, step - 0.5)
            distance = distance_to(model, asset, nearest_piece(model, asset, x[asset], cheaper), x[asset])
            if distance > furthest:
                best, best_pieces, furthest = asset, ~cheaper, distance
    return best, best_pieces


@routine
def choose_split(sub: Subproblem, domains: Domains, x: Vector) -> tuple[int, int]:
    """An asset and the pieces to try first, or -1 if the relaxed portfolio x is all that it seems."""
    model, qp, chosen = sub.model, sub.qp, domains.chosen
    _choose_pieces(sub, domains, x)
    for count in range(len(model.room)):
        used = 0.0
        for variable in range(qp.first, qp.size):
            used += model.steps[count, chosen[sub.asset[variable]], sub.asset[variable]]
        if used > model.room[count]:
            return _split_for_count(model, domains, x, count)
    best, best_pieces, worst = -1, 0, DUST
    for variable in range(qp.first, qp.size):
        asset = sub.asset[variable]
        piece, weight = chosen[asset], x[asset]
        if distance_to(model, asset, piece, weight) > DUST:
            distance = distance_to(
                model, asset, nearest_piece(model, asset, weight, domains.allowed[asset]), weight
            )
            if distance > worst or best < 0:
                above = 0
                for other in range(len(model.piece_valid)):
                    above |= (model.piece_lower[other, asset] > weight) << other
                best, best_pieces, worst = asset, above if above >> piece & 1 else ~above, distance
    if best >= 0:
        return best, best_pieces
    largest = -1.0
    for variable in range(qp.first, qp.size):
        asset = sub.asset[variable]
        if model.piece_fee[chosen[asset], asset] > domains.least_fee[asset] and abs(x[asset]) > largest:
            best, best_pieces, largest = asset, ~(1 << REST), abs(x[asset])
    return best, best_pieces
