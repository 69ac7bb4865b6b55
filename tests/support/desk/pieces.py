"""The intervals that one asset's weight may lie on."""

from typing import NamedTuple

import numpy as np

ROUNDING = 1e-12


class Piece(NamedTuple):
    """The flags are set only if something counts them.

    A piece may count as held at 0, or as traded at the present weight. That loses nothing, because such a
    point is also a piece of its own.
    """

    low: float
    high: float
    held: bool
    traded: bool


def pieces_of(terms, asset):
    current, least_trade = terms.current[asset], terms.least_trade[asset]
    reach = terms.most_trade[asset]
    reachable = (
        current if terms.no_sell[asset] else current - reach,
        current if terms.no_buy[asset] else current + reach,
    )
    centre, room = terms.active_centre[asset], terms.most_active[asset]
    moves = [
        (current, current, False),
        (-np.inf, current - least_trade, True),
        (current + least_trade, np.inf, True),
    ]
    pieces = [
        Piece(max(low, start), min(high, end), True, traded)
        for low, high in _sizes(terms, asset)
        for start, end, traded in moves
    ]
    if not terms.required[asset]:
        pieces.append(Piece(0.0, 0.0, False, current != 0))
    pieces = _within(_within(pieces, *reachable), centre - room, centre + room)
    if terms.may_stay[asset] and not terms.excluded[asset]:
        pieces.append(Piece(current, current, True, False))
    counts_held = "min_assets" in terms.limits or any(count.members[asset] for count in terms.counts)
    counts_trades = "max_trades" in terms.limits or terms.fee > 0
    return _merged(
        piece._replace(held=bool(piece.held and counts_held), traded=bool(piece.traded and counts_trades))
        for piece in pieces
    )


def nearest(pieces, weight):
    """The piece that a weight is on; where two meet, the one that is charged for less."""

    def rank(piece):
        return max(piece.low - weight, weight - piece.high, ROUNDING), piece.held + piece.traded

    return min(pieces, key=rank)


def _sizes(terms, asset):
    if terms.in_universe[asset] and not terms.excluded[asset]:
        if terms.may_be_long[asset]:
            yield terms.least[asset], terms.most[asset]
        if terms.may_be_short[asset]:
            yield -terms.most[asset], -terms.least[asset]


def _within(pieces, low, high):
    cut = [piece._replace(low=max(piece.low, low), high=min(piece.high, high)) for piece in pieces]
    return [
        piece._replace(low=min(piece.low, piece.high)) for piece in cut if piece.low <= piece.high + ROUNDING
    ]


def _merged(pieces):
    merged = []
    for piece in sorted(pieces, key=lambda piece: (piece.held, piece.traded, piece.low)):
        last = merged[-1] if merged else None
        if last and (last.held, last.traded) == (piece.held, piece.traded) and piece.low <= last.high:
            merged[-1] = last._replace(high=max(last.high, piece.high))
        else:
            merged.append(piece)
    return merged
