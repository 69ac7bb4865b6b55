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
from optimiser.trades.ledger import ZERO, Entry, Ledger
from optimiser.trades.rounding import TIME_LIMIT, Rounded, round_to_lots
from optimiser.verify.limits import breaches
from optimiser.verify.measures import Settled, measure
from optimiser.verify.relative import active_figures

# Twice the small change, which ordinary books with many positions at their caps often pass.
_IDLE_CASH = 0.02


def plan_trades(
    job: Job, estimates: Estimates, mandate: Mandate, book: Book, target: Vector, monitor: Monitor
) -> tuple[Trades, list[Notice]]:
    """Orders towards verified target weights. `job` carries the book as weights."""
    rounded = round_to_lots(job, estimates, mandate, book, target, monitor)
    ledger = rounded.ledger
    weights = _weights_of(estimates, book, ledger)
    distance = float(np.abs(weights - target).sum())
    settled = Settled(
        turnover=float(ledger.traded / (2 * book.value)),
        cost=float(ledger.cost / (ledger.value or book.value)),
        changes={
            name: float(entry.change * book.prices[name] / book.value)
            for name, entry in ledger.entries.items()
        },
    )
    measures = measure(job, estimates, weights, settled)
    assets = estimates.sample.assets
    by_size = {
        assets[i]: float(weights[i]) for i in sorted(weights.nonzero()[0], key=lambda i: -abs(weights[i]))
    }
    entries = sorted(ledger.entries.items(), key=lambda item: (item[1].change > 0, -item[1].value, item[0]))
    trades = Trades(
        orders=[_order(book, name, entry) for name, entry in entries],
        holdings={name: _quantity(ledger.holdings[name]) for name in by_size},
        cash=float(ledger.cash),
        weights=by_size,
        cost=float(ledger.cost),
        value=round(float(ledger.value), 2),
        distance=distance,
        annualised=measures.annualised(estimates.sample.periods_per_year),
        active=active_figures(measures),
    )
    # Lots never meet a fixed sum exactly. What they leave is no breach, and much of it is idle cash.
    least, most = mandate.invested
    excused = ("budget", "constraints.min_invested") if least == most else ()
    notices = [
        Notice(
            code="rounding_breaks_limit",
            message=f"In whole lots, {breach.message}: {breach.limit} is broken by {breach.size:.3g}. "
            f"The orders end at a distance of {distance:.3g} from the target, "
            "and none near it were found that break fewer limits.",
        )
        for breach in breaches(job, estimates, weights, settled)
        if breach.limit not in excused
    ]
    wanted = [assets[i] for i in target.nonzero()[0]]
    if lost := [name for name in wanted if name not in by_size]:
        message = f"In whole lots, the target for {listing(lost, len(lost))} rounds to no position."
        notices.append(Notice(code="rounded_to_nothing", message=message))
    notices += _idle_cash(rounded)
    if rounded.timed_out:
        message = (
            f"Rounding to lots ran into its time limit of {TIME_LIMIT:g} s. These are the best orders found by "
            "then, and another run may give others."
        )
        notices.append(Notice(code="rounding_timed_out", message=message))
    return trades, [*notices, *_price_notices(book, list(dict.fromkeys([*book.holdings, *wanted])))]


def _order(book: Book, asset: str, entry: Entry) -> Order:
    before = book.holdings.get(asset, ZERO)
    crosses_zero = before * (after := before + entry.change) < 0
    return Order(
        asset=asset,
        side="buy" if entry.change > 0 else "sell",
        quantity=_quantity(abs(entry.change)),
        price=float(book.prices[asset]),
        value=float(entry.value),
        cost=float(entry.cost),
        closing_quantity=_quantity(abs(before)) if crosses_zero else None,
        opening_quantity=_quantity(abs(after)) if crosses_zero else None,
    )


def _weights_of(estimates: Estimates, book: Book, ledger: Ledger) -> Vector:
    """For each asset of the sample, its share of the value after trading."""
    assets, holdings = estimates.sample.assets, ledger.holdings
    worth = np.array(
        [float(holdings[name] * book.prices[name]) if name in holdings else 0.0 for name in assets]
    )
    return worth / float(ledger.value) if worth.any() else worth


def _quantity(units: Fraction) -> int | float:
    return int(units) if units.denominator == 1 else float(units)


def _idle_cash(rounded: Rounded) -> list[Notice]:
    if rounded.idle <= _IDLE_CASH:
        return []
    by_obstacle = defaultdict(list)
    for asset, obstacle in rounded.obstacles.items():
        by_obstacle[obstacle].append(asset)
    money = rounded.idle * float(rounded.ledger.value)
    beyond = "" if abs(money - rounded.ledger.cash) < 0.005 else " beyond the target's"
    sentences = [
        f"{money:,.2f} stays in cash{beyond}, {rounded.idle:.1%} of the book.",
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
