"""The `trades` of a result, and what to know before sending them."""

from collections import defaultdict
from fractions import Fraction

import numpy as np

from optimiser.arrays import Vector
from optimiser.data.estimates import Estimates
from optimiser.data.wording import listing
from optimiser.monitor import Monitor
from optimiser.problem.mandate import Mandate
from optimiser.spec import Job, Notice
from optimiser.spec.result import Order, Trades
from optimiser.trades.book import Book
from optimiser.trades.ledger import Ledger
from optimiser.trades.rounding import round_to_lots
from optimiser.verify.limits import breaches
from optimiser.verify.measures import Settled, measure

# Twice the small change, which ordinary books with many positions at their caps often pass.
_IDLE_CASH = Fraction(2, 100)


def plan_trades(
    job: Job, estimates: Estimates, mandate: Mandate, book: Book, target: Vector, monitor: Monitor
) -> tuple[Trades, list[Notice]]:
    """Orders towards verified target weights. `job` carries the book as weights."""
    ledger, obstacles = round_to_lots(job, estimates, mandate, book, target, monitor)
    weights = _weights_of(estimates, book, ledger)
    distance = float(np.abs(weights - target).sum())
    settled = Settled(
        float(ledger.traded / (2 * book.value)), float(ledger.cost / (ledger.value or book.value))
    )
    assets = estimates.sample.assets
    by_size = {
        assets[i]: float(weights[i]) for i in sorted(weights.nonzero()[0], key=lambda i: -abs(weights[i]))
    }
    entries = sorted(ledger.entries.items(), key=lambda item: (item[1].change > 0, -item[1].value, item[0]))
    trades = Trades(
        orders=[
            Order(
                asset=name,
                side="buy" if entry.change > 0 else "sell",
                quantity=_quantity(abs(entry.change)),
                price=float(book.prices[name]),
                value=float(entry.value),
                cost=float(entry.cost),
            )
            for name, entry in entries
        ],
        holdings={name: _quantity(ledger.holdings[name]) for name in by_size},
        cash=float(ledger.cash),
        weights=by_size,
        cost=float(ledger.cost),
        value=round(float(ledger.value), 2),
        distance=distance,
        annualised=measure(job, estimates, weights, settled).annualised(estimates.sample.periods_per_year),
    )
    notices = [
        Notice(
            code="rounding_breaks_limit",
            message=f"In whole lots, {breach.message}: {breach.limit} is broken by {breach.size:.3g}. "
            f"The orders end at a distance of {distance:.3g} from the target, "
            "and none near it were found that break fewer limits.",
        )
        for breach in breaches(job, estimates, weights, settled)
        if breach.limit != "budget"  # leftover cash is no breach
    ]
    wanted = [assets[i] for i in target.nonzero()[0]]
    if lost := [name for name in wanted if name not in by_size]:
        message = f"In whole lots, the target for {listing(lost, len(lost))} rounds to no position."
        notices.append(Notice(code="rounded_to_nothing", message=message))
    notices += _idle_cash(ledger, obstacles)
    return trades, [*notices, *_price_notices(book, list(dict.fromkeys([*book.holdings, *wanted])))]


def _weights_of(estimates: Estimates, book: Book, ledger: Ledger) -> Vector:
    """For each asset of the sample, its share of the value after trading."""
    assets, holdings = estimates.sample.assets, ledger.holdings
    worth = np.array(
        [float(holdings[name] * book.prices[name]) if name in holdings else 0.0 for name in assets]
    )
    return worth / float(ledger.value) if worth.any() else worth


def _quantity(units: Fraction) -> int | float:
    return int(units) if units.denominator == 1 else float(units)


def _idle_cash(ledger: Ledger, obstacles: dict[str, str]) -> list[Notice]:
    if ledger.cash <= _IDLE_CASH * ledger.value:
        return []
    by_obstacle = defaultdict(list)
    for asset, obstacle in obstacles.items():
        by_obstacle[obstacle].append(asset)
    sentences = [
        f"{float(ledger.cash):,.2f} stays in cash, {float(ledger.cash / ledger.value):.1%} of the book.",
        *(f"One more lot of {listing(names, len(names))} {cause}." for cause, names in by_obstacle.items()),
        "Smaller lots, in portfolio.lot_size, would leave less.",
    ]
    return [Notice(code="idle_cash", message=" ".join(sentences))]


def _price_notices(book: Book, used: list[str]) -> list[Notice]:
    dates = {name: book.close_dates[name] for name in used if name in book.close_dates}
    if not dates:
        return []
    message = (
        f"Historical closes up to {book.last_date} stood in for the trading prices of "
        f"{listing(dates, len(dates))}. Give portfolio.prices before sending these orders."
    )
    notices = [Notice(code="historical_prices", message=message)]
    if stale := [f"{name} ({day})" for name, day in dates.items() if day != book.last_date]:
        message = (
            f"These were valued and traded at a close from before {book.last_date}: "
            f"{listing(stale, len(stale))}. Check that each is still traded."
        )
        notices.append(Notice(code="stale_trading_price", message=message))
    return notices
