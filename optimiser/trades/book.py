"""The starting book: checked, priced and valued once."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from fractions import Fraction
from functools import lru_cache

import numpy as np

from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Sample
from optimiser.data.facts import by_asset, tables_of
from optimiser.data.sampling import select_sample
from optimiser.data.universe import with_near_matches
from optimiser.data.week_dates import aligned_series
from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.problem.mandate import build_mandate
from optimiser.spec import Constraints, Job, Notice, Portfolio
from optimiser.spec.job import STUDY_KINDS
from optimiser.spec.portfolio import MOST_MONEY

Quantities = dict[str, Fraction]

# One wrong letter in four.
_TYPO_LIKENESS = 0.75
_MOST_LEVERAGE = 100
_BARRING = ("min_weight", "max_weight", "bounds", "allow_short", "excluded", "frozen", "no_buy")


@dataclass(frozen=True)
class Book:
    """Exact figures. Every asset that is held or may be bought has a price and a lot."""

    holdings: Quantities  # none is zero
    cash: Fraction  # after any flow, so it may be negative
    prices: dict[str, Fraction]
    lots: Quantities
    buy_rates: dict[str, Fraction]
    sell_rates: dict[str, Fraction]
    fee: Fraction
    impacts: dict[str, Fraction]
    impact_power: float
    value: Fraction  # holdings and cash together
    close_dates: dict[str, date]  # for the prices that came from the dataset
    last_date: date | None  # of the window


def open_book(dataset: Dataset, job: Job, sample: Sample) -> tuple[Job, Book | None, list[Notice]]:
    """The job with its portfolio as weights, the book if it wants orders, and warnings. Raises `JobError`."""
    portfolio = job.portfolio
    if portfolio is None:
        return job, None, []
    notices = _check_names(portfolio, dataset, {asset for table in tables_of(job) for asset in table.assets})
    book, weights, value = None, portfolio.weight_by_asset, portfolio.value
    if fault := job.excess_of_weights():
        raise JobError("invalid_data", f"{fault.capitalize()}.", "portfolio.weights")
    if portfolio.wants_orders:
        book = _value(portfolio, dataset, job, sample)
        weights = {
            name: float(units * book.prices[name] / book.value) for name, units in book.holdings.items()
        }
        value = float(book.value)
    elif (total := sum(weights.values())) > max(job.constraints.invested[1], 1) + 0.001:
        fate = "" if job.kind == "evaluate" else ", and is sold"
        message = f"portfolio.weights sum to {total:.6g}; the excess over 1 counts as borrowed{fate}."
        notices.append(Notice(code="weights_above_one", message=message))
    if value and not book and portfolio.flow:
        weights = {name: weight * (1 - portfolio.flow / value) for name, weight in weights.items()}
    job = job.model_copy(update={"portfolio": portfolio.as_weights(weights, value)})
    return job, book, [*notices, *_sold_outside(weights, dataset, job, sample)]


# Parsing is slow, and every account of a study has the same prices, lots and rates.
@lru_cache(maxsize=2**14)
def exact(number: float) -> Fraction:
    """The decimal that the caller wrote, not its nearest binary fraction."""
    return Fraction(repr(number))


def _value(portfolio: Portfolio, dataset: Dataset, job: Job, sample: Sample) -> Book:
    holdings = {name: exact(units) for name, units in portfolio.by_name("holdings").items() if units}
    buyable = _buyable(job, sample)
    names = list(dict.fromkeys([*holdings, *buyable]))
    given = portfolio.by_name("prices")
    closes, close_dates, last_date = _last_closes(dataset, job, set(names) - set(given))
    quoted = closes | given
    for role, needed in (("held", holdings), ("in the universe", buyable)):
        if unpriced := [name for name in needed if name not in quoted]:
            known = set(dataset.assets)
            named = (
                name if name in known or _is_cash(name) else with_near_matches(name, dataset.assets)
                for name in unpriced
            )
            cause = "none in the window" if dataset.kind == "prices" else f"only {dataset.kind}"
            detail = (
                f"No price for these assets, which are {role}: {listing(named, len(unpriced))}. "
                f"The dataset has {cause}. Correct any name that it spells otherwise; "
                "if that is not the cause, add them to portfolio.prices"
                f"{', or cash to portfolio.cash' if any(map(_is_cash, unpriced)) else ''}."
            )
            raise JobError("invalid_data", detail, "portfolio.prices")
    prices = {name: exact(quoted[name]) for name in names}
    buying = by_asset(portfolio.cost_rate, names, 0.0)
    selling = by_asset(portfolio.sell_cost_rate, names, buying)
    lots, buy_rates, sell_rates, impacts = (
        dict(zip(names, map(exact, numbers.tolist()), strict=True))
        for numbers in (
            by_asset(portfolio.lot_size, names, 1.0),
            buying,
            selling,
            by_asset(portfolio.impact, names, 0.0),
        )
    )
    cash = exact(portfolio.cash or 0.0) + exact(portfolio.flow)
    worth = [units * prices[name] for name, units in holdings.items()]
    value = cash + sum(worth)
    _check_value(float(value), float(sum(map(abs, worth))), float(selling.max(initial=0.0)), portfolio)
    return Book(
        holdings,
        cash,
        prices,
        lots,
        buy_rates,
        sell_rates,
        exact(portfolio.fixed_fee),
        impacts,
        portfolio.impact_power,
        value,
        close_dates,
        last_date,
    )


def _buyable(job: Job, sample: Sample) -> list[str]:
    """Whatever is held now. A limit that may give way bars nothing."""
    if job.kind == "evaluate":
        return []
    limits = {name: getattr(job.constraints, name) for name in _BARRING if not job.relax}
    bare = job.model_copy(update={"portfolio": None, "constraints": Constraints.model_construct(**limits)})
    sizes = build_mandate(bare, sample).pieces.max_size
    return [name for name, size in zip(sample.assets, sizes, strict=True) if size > 0]


def _check_value(value: float, gross: float, rate: float, portfolio: Portfolio) -> None:
    if value < 0.01 and portfolio.flow < 0:
        detail = (
            f"A flow of {portfolio.flow:,.2f} leaves nothing of a book worth {value - portfolio.flow:,.2f}."
        )
        raise JobError("invalid_data", detail, "portfolio.flow")
    if value < 0.01:
        fault = "orders need a positive value. Add cash, which includes the proceeds of short sales"
    elif max(value, gross) > MOST_MONEY:
        fault = f"above {MOST_MONEY:g}, cents cannot be kept exact. Give cash and prices in a larger unit"
    elif gross > _MOST_LEVERAGE * value or gross * rate >= value:
        fault = f"that is too little to trade positions of {gross:,.2f} in all. Check cash and cost_rate"
    else:
        return
    field = "portfolio.holdings" if portfolio.holdings else "portfolio.cash"
    raise JobError("invalid_data", f"Holdings and cash are worth {value:,.2f}; {fault}.", field)


def _last_closes(
    dataset: Dataset, job: Job, names: set[str]
) -> tuple[dict[str, float], dict[str, date], date | None]:
    """Each asset's last price in the window as it was uploaded, its date, and the window's last date."""
    if dataset.kind != "prices" or not names:
        return {}, {}, None
    panel = aligned_series(dataset).panel.within(job.window)
    dates, values = panel.dates[::-1], panel.values[::-1]
    priced = ~np.isnan(values)
    ages = priced.argmax(axis=0)
    closes, close_dates = {}, {}
    for column, name in enumerate(dataset.assets):
        if name in names and priced[age := ages[column], column]:
            closes[name], close_dates[name] = float(values[age, column]), dates[age].item()
    return closes, close_dates, dates[priced.any(axis=1).argmax()].item()


def _check_names(portfolio: Portfolio, dataset: Dataset, rows: set[str]) -> list[Notice]:
    """A name outside the dataset may be a real holding, however like another it is: GLD is not GILD."""
    known, holdings, prices = set(dataset.assets), portfolio.by_name("holdings"), portfolio.by_name("prices")
    lots = portfolio.by_name("lot_size")
    _refuse_other_case("weights", portfolio.weight_by_asset, known)
    _refuse_other_case("holdings", holdings, known)
    known |= set(holdings)
    notices = []
    for field, names in (("prices", prices), ("lot_size", lots)):
        _refuse_other_case(field, names, known)
        # Spare rows of the attributes have a warning of their own.
        if unused := [name for name in names if name not in known and name not in rows]:
            absent = known - set(names)
            described = (
                f"{name} (like {like})" if (like := _like(name, absent)) else name for name in unused
            )
            message = (
                f"portfolio.{field} names assets that are neither held nor in the dataset, to no effect: "
                f"{listing(described, len(unused))}."
            )
            notices.append(Notice(code="unused_names", message=message))
    return notices


def _refuse_other_case(field: str, names: Collection[str], known: set[str]) -> None:
    if not (unknown := [name for name in names if name not in known]):
        return
    absent = {name.strip().casefold(): name for name in sorted(known) if name not in names}
    for name in unknown:
        if match := absent.get(name.strip().casefold()):
            detail = (
                f"{name!r} is not in the dataset: did you mean {match}? "
                "If it is another asset, give it a name that differs in more than case and spaces."
            )
            raise JobError("invalid_data", detail, f"portfolio.{field}")


def _like(name: str, others: set[str]) -> str | None:
    matches = [] if _is_cash(name) else get_close_matches(name, others, 1, _TYPO_LIKENESS)
    return matches[0] if matches else None


def _is_cash(name: str) -> bool:
    return "cash" in name.casefold()


def _without_history(holdings: list[str], dataset: Dataset, job: Job) -> list[str]:
    """Those that the result's `before` cannot estimate. It evaluates the book, and a study has none."""
    if job.kind in STUDY_KINDS:
        return []
    try:
        blank = select_sample(dataset, job.model_copy(update={"kind": "evaluate"})).blank
    except JobError:
        return []
    return [name for name in holdings if name in blank and not _is_cash(name)]


def _sold_outside(weights: dict[str, float], dataset: Dataset, job: Job, sample: Sample) -> list[Notice]:
    inside, known = set(sample.assets), set(dataset.assets)
    outside = [name for name, weight in weights.items() if weight and name not in inside]
    if not outside:
        return []
    reasons = {each.asset: each.reason for each in sample.dropped}

    def described(name: str) -> str:
        if name in reasons:
            place = f"dropped, as it has {reasons[name]}"
        elif name in known:
            place = "outside the universe"
        else:
            like = _like(name, known - set(weights))
            place = f"not in the dataset, which has {like}" if like else "not in the dataset"
        return f"{name} ({100 * weights[name]:.4g}%, {place})"

    message = (
        "Held but not among the assets to choose from, so sold in full, or bought back if short: "
        f"{listing(map(described, outside), len(outside))}."
    )
    if blank := _without_history(outside, dataset, job):
        message += f" With no usable history for {listing(blank, len(blank))}, `before` leaves out that risk."
    if any(name in reasons for name in outside):
        message += " To keep one that cannot be traded, list it in constraints.frozen."
    if any(_is_cash(name) and name not in known for name in outside):
        message += " Cash needs no line, and here counts as a trade: it is portfolio.cash, or what weights leave of 1."
    return [Notice(code="sold_outside_universe", message=message)]
