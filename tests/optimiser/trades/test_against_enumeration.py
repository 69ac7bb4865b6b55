"""Orders against the rule in docs/orders.md, applied to every choice of lots on small random books."""

import os

import numpy as np
import pytest

from tests.support.small_books import KINDS, RISK_FREE, by_name, random_book

# Set EVOFOLIO_TEST_PROBLEMS for a longer run.
BOOKS = int(os.environ.get("EVOFOLIO_TEST_PROBLEMS", 15 * len(KINDS)))


def best_choices(every, furthest, tolerance):
    """The rows that the rule may choose, ties included."""
    allowed = (every.cash >= 0) & (every.distance <= furthest)

    def best_of(rows):
        rows = rows & (every.broken == every.broken[rows].min())
        return rows, np.flatnonzero(rows)[every.departure[rows].argmin()]

    rows, best = best_of(allowed)
    ordinary = every.breaches[:, ~every.pinned].sum(axis=1)
    mended = (every.cash >= 0) & (ordinary == 0) & (every.distance <= furthest + 2 * ordinary[best])
    if ordinary[best] and mended.any():
        rows, best = best_of(mended | (np.arange(len(rows)) == best))
    return rows & (every.departure <= every.departure[best] + tolerance)


@pytest.mark.parametrize("seed", range(BOOKS))
def test_orders_follow_the_rule(seed):
    book = random_book(seed)
    trades, warnings = book.orders()
    units = np.array([trades.holdings.get(name, 0) for name in by_name(book.target)])
    found, every = book.outcomes(units), book.outcomes(book.choices())
    codes = [warning.code for warning in warnings]

    year = trades.annualised
    assert found.cash[0] >= 0
    assert trades.distance == pytest.approx(found.distance[0])
    assert (year.expected_return, year.volatility) == pytest.approx(
        (*found.expected_return, *found.volatility)
    )
    assert year.sharpe == pytest.approx((year.expected_return - RISK_FREE) / year.volatility)
    assert codes.count("rounding_breaks_limit") == found.broken[0]
    assert ("idle_cash" in codes) == (found.cash[0] > 0.02)

    # The orders are a best choice with some more long lots, which break no more limits and stay near.
    furthest = book.outcomes(np.trunc(book.aims)).distance[0] + 0.05
    best = best_choices(every, furthest, tolerance=3e-4 + book.rate / 4)
    more = units - every.units[best]
    starts = (more >= 0).all(axis=1) & (more[:, book.target < 0] == 0).all(axis=1)
    if not starts.any():
        # A sale against its aim, which is none of the choices, may pay for a better book still.
        assert ((units - book.held) * (book.aims - book.held) < 0).any()
        assert found.departure[0] < every.departure[best].min() + 0.01
        starts = ~starts
    assert found.broken[0] <= every.broken[best][starts].max()
    assert found.distance[0] <= max(furthest, every.distance[best][starts].max()) + 1e-12

    # No further lot can be bought.
    buyable = (book.target > 0) & ~book.stays & ((book.aims >= book.held) | (found.cash[0] > 0.01))
    further = book.outcomes(units + np.eye(len(units))[buyable])
    harmless = (further.breaches <= found.breaches).all(axis=1)
    assert not (harmless & (further.cash >= 0) & (further.distance < furthest - 1e-12)).any()
