"""Making the child from ranked candidates, within the counts."""

import numpy as np

from optimiser.core.convex.model import REST, distance_to, nearest_piece
from optimiser.core.jit import routine
from optimiser.core.numerics.rng import uniform
from optimiser.core.qp.state import LOWER, UPPER
from optimiser.core.supports.search import ANY_BUT_REST, CHILD, Search, fits_counts
from optimiser.problem.kinds import BUDGET

_SLACK = 1e-9


@routine
def propose(search: Search, count: int, asset: int, weight: float, priority: float) -> int:
    """Add to the candidates in `labels`, with start weights in `proposed`. Returns how many there then are."""
    if nearest_piece(search.sub.model, asset, weight, ANY_BUT_REST) < 0:
        return count
    if search.proposed[asset] == 0.0:
        search.labels[count], search.proposed[asset], search.priority[asset] = asset, weight, priority
        return count + 1
    search.priority[asset] += priority
    return count


@routine
def _take(search: Search, asset: int, piece: int, weight: float) -> bool:
    place = search.counts[CHILD]
    if place == search.sub.model.most_moved or not fits_counts(search, asset, REST, piece, -1, REST, REST):
        return False
    search.assets[CHILD, place], search.pieces[CHILD, place], search.weights[CHILD, place] = (
        asset,
        piece,
        weight,
    )
    search.counts[CHILD], search.in_child[asset] = place + 1, True
    for count in range(len(search.room)):
        search.room[count] -= search.sub.model.steps[count, piece, asset]
    return True


@routine
def _mends_a_count(search: Search, asset: int, piece: int) -> bool:
    mends = False
    for count in range(len(search.room)):
        mends |= search.room[count] < 0.0 and search.sub.model.steps[count, piece, asset] < 0.0
    return mends


@routine
def _is_overdrawn(search: Search) -> bool:
    least = 0.0
    for room in search.room:
        least = min(least, room)
    return least < 0.0


@routine
def _sort_next(search: Search, place: int, count: int) -> int:
    """Bring the candidate of highest priority from `place` on to that place, and return it."""
    labels, priority, best = search.labels, search.priority, place
    for index in range(place, count):
        best = index if priority[labels[index]] > priority[labels[best]] else best
    labels[place], labels[best] = labels[best], labels[place]
    return int(labels[place])


@routine
def _mend_counts(search: Search) -> None:
    """Move the assets that the relaxation has nearest to a piece that helps."""
    model = search.sub.model
    while _is_overdrawn(search):
        best, best_piece, least = -1, REST, np.inf
        for piece in range(1, len(model.piece_valid)):
            for asset in range(len(search.relaxed)):
                is_free = model.piece_valid[piece, asset] and not search.in_child[asset]
                if is_free and _mends_a_count(search, asset, piece):
                    distance = distance_to(model, asset, piece, search.relaxed[asset])
                    distance = (distance + 1e-6) * (1 + uniform(search.rng))
                    if distance < least and fits_counts(search, asset, REST, piece, -1, REST, REST):
                        best, best_piece, least = asset, piece, distance
        search.sub.qp.work += 10 * len(search.relaxed)
        if best < 0 or not _take(search, best, best_piece, search.relaxed[best]):
            return


@routine
def _take_the_needed(search: Search, count: int) -> bool:
    """The assets that cannot rest, and those that bring the counts within their limits."""
    model, is_complete = search.sub.model, True
    for asset in search.labels[:count]:
        if not model.piece_valid[REST, asset]:
            weight, untried = search.proposed[asset], ANY_BUT_REST
            piece = nearest_piece(model, asset, weight, untried)
            while piece >= 0 and not _take(search, asset, piece, weight):
                untried &= ~(1 << piece)
                piece = nearest_piece(model, asset, weight, untried)
            is_complete &= piece >= 0
    for place in range(count):
        if not _is_overdrawn(search):
            break
        asset = _sort_next(search, place, count)
        piece = nearest_piece(model, asset, search.proposed[asset], ANY_BUT_REST)
        if not search.in_child[asset] and _mends_a_count(search, asset, piece):
            _take(search, asset, piece, search.proposed[asset])
    _mend_counts(search)
    return is_complete and not _is_overdrawn(search)


@routine
def assemble(search: Search, count: int, target: int, stretched: bool) -> bool:
    """Make the child of about `target` candidates by priority. False if the counts cannot be met."""
    model, proposed = search.sub.model, search.proposed
    assets, pieces, weights = search.assets[CHILD], search.pieces[CHILD], search.weights[CHILD]
    floor, ceiling = model.row_terms[LOWER, BUDGET], model.row_terms[UPPER, BUDGET]
    search.counts[CHILD] = 0
    for index in range(len(search.room)):
        search.room[index] = model.room[index]
    is_complete = _take_the_needed(search, count)
    least = most = total = 0.0
    for index in range(search.counts[CHILD]):
        least += model.piece_lower[pieces[index], assets[index]]
        most += model.piece_upper[pieces[index], assets[index]]
    for place in range(count):
        if search.counts[CHILD] == model.most_moved:
            break
        asset = _sort_next(search, place, count)
        piece = nearest_piece(model, asset, proposed[asset], ANY_BUT_REST)
        lower, upper = model.piece_lower[piece, asset], model.piece_upper[piece, asset]
        # A sale may yet pay for a purchase, so only a book of purchases alone can be seen to overspend.
        affordable = stretched or ceiling <= 0.0 or least < 0.0 or least + lower <= ceiling + _SLACK
        helps_budget = (most < floor - _SLACK and upper > 0.0) or (least > ceiling + _SLACK and lower < 0.0)
        wanted = affordable and (search.counts[CHILD] < target or helps_budget)
        if wanted and not search.in_child[asset] and _take(search, asset, piece, proposed[asset]):
            least, most = least + lower, most + upper
    for asset in search.labels[:count]:
        proposed[asset] = 0.0
    for index in range(search.counts[CHILD]):
        search.in_child[assets[index]] = False
        total += weights[index]
    # Weights that sit on the current book stay there, or the solve would begin by trading them all back.
    if total > 0.1 and floor > 0.1 and not search.sub.qp.has_trade_kinks:
        for index in range(search.counts[CHILD]):
            weights[index] *= min(max(total, floor), ceiling) / total
    return is_complete
