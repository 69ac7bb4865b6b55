"""The true optimum of a small mandate: every choice of pieces, less those that a relaxation rules out."""

import heapq
from itertools import count
from typing import NamedTuple

import numpy as np

from tests.support.desk.case import Terms
from tests.support.desk.pieces import nearest, pieces_of
from tests.support.desk.programme import LEVERAGE, Programme, Solution

TIE = 1e-8  # relative: bounds this close are equal but for rounding


class Answer(NamedTuple):
    """`status` is optimal, infeasible, unbounded or no_positive_return; only the first has figures.

    Optimal weights need not be unique, so compare values.
    """

    status: str
    value: float | None = None
    weights: dict | None = None


def best_portfolio(case, request=None, pieces_of_weights=None):
    """`request` replaces the case's. `pieces_of_weights`, a map by asset, holds its discrete choices fixed.

    Raises `ArithmeticError` if Clarabel cannot settle a problem on which the answer depends.
    """
    terms = Terms(case, request)
    options = [pieces_of(terms, asset) for asset in range(len(case.assets))]
    if not all(options):
        return Answer("infeasible")
    if pieces_of_weights is None:
        options += [[False, True]] * len(terms.issuers)
    else:
        options = _choices_of(terms, options, terms.by_asset(dict(pieces_of_weights), 0))
    found = _best_first(Programme(terms), options)
    if found is None:
        return Answer("infeasible")
    if found.score == -np.inf:
        return Answer("no_positive_return")
    if found.score == np.inf or np.abs(found.weights).max() > 0.99 * LEVERAGE:
        return Answer("unbounded")
    weights = {
        asset: weight for asset, weight in zip(case.assets, found.weights.tolist(), strict=True) if weight
    }
    return Answer("optimal", -found.score if terms.name == "min_risk" else found.score, weights)


def _choices_of(terms, options, weights):
    chosen = [[nearest(pieces, weight)] for pieces, weight in zip(options, weights, strict=True)]
    if terms.concentration:
        # The weights answer the case's own request, whose threshold may be the limit that is being moved.
        rule = terms.case.request.get("constraints", {}).get("concentration", terms.concentration)
        chosen += [[bool(abs(position) > rule["threshold"] + 1e-7)] for position in terms.issuers @ weights]
    return chosen


def _best_first(programme, options):
    """A node lists the options left for each asset, then each issuer. The first to come up settled is the best."""
    queue, order = [], count()

    def add(node, parent):
        open_choices = sum(len(each) > 1 for each in node)
        try:
            found = _relaxation(programme, node)
        except ArithmeticError:
            # The parent's bound still holds. A settled node is tried again, and raises, only if it matters.
            found = Solution(parent.score)
        if found is not None:
            # Among equal bounds the deepest goes first, or every tie would be explored.
            rank = found.score - (TIE * open_choices * abs(found.score) if np.isfinite(found.score) else 0)
            heapq.heappush(queue, (-rank, open_choices, next(order), node, found))

    add(options, Solution(np.inf))
    while queue:
        _, open_choices, _, node, found = heapq.heappop(queue)
        if not open_choices:
            return found if found.weights is not None else _relaxation(programme, node)
        index = _choice_to_settle(programme.terms, node, found.weights)
        for option in node[index]:
            add([*node[:index], [option], *node[index + 1 :]], found)
    return None


def _choice_to_settle(terms, node, weights):
    """Any open choice would be right. Large issuers and large trades move the bound soonest."""
    open_choices = [index for index, each in enumerate(node) if len(each) > 1]
    if weights is None:
        return open_choices[0]
    sizes = np.abs(np.concatenate([weights - terms.current, terms.issuers @ weights]))
    return max(open_choices, key=lambda index: sizes[index])


def _relaxation(programme, node):
    terms = programme.terms
    assets, issuers = node[: len(terms.current)], node[len(terms.current) :]
    surely_held = np.array([all(piece.held for piece in pieces) for pieces in assets])
    perhaps_held = sum(any(piece.held for piece in pieces) for pieces in assets)
    tickets = sum(all(piece.traded for piece in pieces) for pieces in assets)
    if (
        any((surely_held & limit.members).sum() > limit.most for limit in terms.counts)
        or perhaps_held < terms.limits.get("min_assets", 0)
        or tickets > terms.limits.get("max_trades", np.inf)
    ):
        return None
    lows = np.array([min(piece.low for piece in pieces) for pieces in assets])
    highs = np.array([max(piece.high for piece in pieces) for pieces in assets])
    return programme.solve(lows, highs, tickets, [each[0] if len(each) == 1 else None for each in issuers])
