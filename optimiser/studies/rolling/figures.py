"""What portfolios promised and what they gave, in the same units, and the reasons to doubt a backtest."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean

import numpy as np

from optimiser.arrays import Vector
from optimiser.data.deviations import RETURN_NOISE
from optimiser.data.estimates import Sample
from optimiser.data.suspects import suspect_returns
from optimiser.data.wording import counted, listing
from optimiser.spec import Job, Notice, Result
from optimiser.spec.studies.rolling import Performance, Promise
from optimiser.studies.rolling.account import Account, Leg
from optimiser.studies.rolling.market import Market

_PREFIXES_AND_NAMES = {
    "realised": ("", "portfolio"),
    "equal_weight": ("equal_weight_", "equal-weight book"),
    "benchmark": ("benchmark_", "benchmark"),
}


def promise_of(portfolio: Result, job: Job, sample: Sample) -> Promise:
    """A mean of log returns is lower than that of the simple returns it is set against, so it is converted."""
    mean, volatility = portfolio.annualised.expected_return, portfolio.annualised.volatility
    if job.estimation.returns == "log" and sample.growth is not None:
        mean += volatility**2 / 2
    elif job.estimation.returns == "log":
        assert sample.returns is not None
        weights = np.array([portfolio.weights.get(asset, 0.0) for asset in sample.assets])
        shortfall = (np.expm1(sample.returns) - sample.returns).mean(axis=0)
        mean += float(weights @ shortfall) * sample.periods_per_year
    tracking_error = portfolio.active.tracking_error if portfolio.active else None
    return Promise(mean_return=mean, volatility=volatility, tracking_error=tracking_error)


def mean_promise(
    promises: Sequence[Promise | None], legs: Sequence[Leg | None], opening: Promise | None
) -> Promise | None:
    """A kept book keeps its promise. `opening` is in force until a window gives one."""
    if not any(promise and leg for promise, leg in zip(promises, legs, strict=True)):
        return None
    in_force, by_period = opening, []
    for promise, leg in zip(promises, legs, strict=True):
        in_force = promise or in_force
        if in_force and leg:
            by_period += [in_force] * len(leg.returns)
    errors = [each.tracking_error**2 for each in by_period if each.tracking_error is not None]
    return Promise(
        mean_return=fmean(each.mean_return for each in by_period),
        volatility=math.sqrt(fmean(each.volatility**2 for each in by_period)),
        tracking_error=math.sqrt(fmean(errors)) if errors else None,
    )


def performance(
    legs: Sequence[Leg | None], benchmark: Sequence[Leg | None], periods_per_year: float, rate: float
) -> Performance | None:
    """`benchmark` has the benchmark's leg beside each of `legs`, or is empty."""
    if not (traded_legs := [leg for leg in legs if leg]):
        return None
    returns = np.concatenate([leg.returns for leg in traded_legs])
    path = np.append(1.0, np.cumprod(1 + returns))
    mean, volatility, sharpe = _annualised(returns, periods_per_year, rate)
    # Ruin cuts a leg short.
    active = [
        own - other
        for leg, beside in zip(legs, benchmark, strict=False)
        if leg and beside
        for own, other in zip(leg.returns, beside.returns, strict=False)
    ]
    gain, error, ratio = _annualised(np.array(active), periods_per_year, 0.0) if active else (None,) * 3
    return Performance(
        mean_return=mean,
        volatility=volatility,
        sharpe=sharpe,
        total_return=path[-1] - 1,
        max_drawdown=(1 - path / np.maximum.accumulate(path)).max(),
        turnover=sum(leg.turnover for leg in traded_legs),
        cost=sum(leg.cost for leg in traded_legs),
        borrowing=sum(leg.borrowing for leg in traded_legs),
        active_return=gain,
        tracking_error=error,
        information_ratio=ratio,
    )


def _annualised(returns: Vector, periods: float, hurdle: float) -> tuple[float, float | None, float | None]:
    """The mean, the standard deviation, and the mean above the hurdle over that."""
    mean, deviation = float(returns.mean()) * periods, None
    if len(returns) > 1:
        deviation = float(returns.std(ddof=1)) * math.sqrt(periods) if np.ptp(returns) > RETURN_NOISE else 0.0
    return mean, deviation, (mean - hurdle) / deviation if deviation else None


def backtest_warnings(market: Market, accounts: Mapping[str, Account]) -> list[Notice]:
    """`accounts` are by the name of their figures in the result."""
    if len(accounts["realised"].values) == 1:
        message = "No date follows the first window, so nothing was held. Shorten rolling.length."
        return [Notice(code="empty_backtest", message=message)]
    assets, notices = list(market.columns), []
    for key, account in accounts.items():
        prefix, name = _PREFIXES_AND_NAMES[key]
        if account.ruined_on:
            message = f"The {name} had lost everything by {account.ruined_on}; its value is 0 from then on."
            notices.append(Notice(code=f"{prefix}ruined", message=message))
        # A position is valued on the date it is bought too.
        stale = market.missing & (account.exposed | np.roll(account.exposed, -1, axis=0))
        if (columns := np.flatnonzero(stale.any(axis=0))).size:
            named = (f"{assets[i]} (first on {market.dates[stale[:, i].argmax()]})" for i in columns)
            message = (
                f"The {name} held {counted(columns.size, 'asset')} on dates with no data: "
                f"{listing(named, columns.size)}. Each kept its last value, and was traded at it. "
                "This flatters the backtest if one had failed or could not be traded."
            )
            notices.append(Notice(code=f"{prefix}stale_holding", message=message))
        for notice in suspect_returns(assets, market.dates, np.where(account.exposed, market.returns, 0.0)):
            message = f"Held by the {name} in the backtest: {notice.message}"
            notices.append(Notice(code=f"{prefix}suspect_backtest", message=message))
    return notices
