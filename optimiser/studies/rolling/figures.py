"""What portfolios promised and what they gave, in the same units, and the reasons to doubt a backtest."""

import math
from collections.abc import Sequence

import numpy as np

from optimiser.data.estimates import Sample
from optimiser.data.estimators import RETURN_NOISE
from optimiser.data.suspects import suspect_returns
from optimiser.data.wording import counted, listing
from optimiser.spec import Job, Notice, Result
from optimiser.spec.studies.rolling import Performance, Promise
from optimiser.studies.rolling.account import Account, Leg
from optimiser.studies.rolling.market import Market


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
    return Promise(mean_return=mean, volatility=volatility)


def mean_promise(
    promises: Sequence[Promise | None], legs: Sequence[Leg | None], from_cash: bool
) -> Promise | None:
    """A kept book keeps its promise. Cash promises zero; the caller's own book promises nothing."""
    if not any(promise and leg for promise, leg in zip(promises, legs, strict=True)):
        return None
    in_force = Promise(mean_return=0.0, volatility=0.0) if from_cash else None
    figures, periods = [], []
    for promise, leg in zip(promises, legs, strict=True):
        in_force = promise or in_force
        if in_force and leg:
            figures.append((in_force.mean_return, in_force.volatility**2))
            periods.append(len(leg.returns))
    mean, variance = np.average(figures, axis=0, weights=periods)
    return Promise(mean_return=mean, volatility=math.sqrt(variance))


def performance(legs: Sequence[Leg | None], periods_per_year: float, rate: float) -> Performance | None:
    if not (traded_legs := [leg for leg in legs if leg]):
        return None
    returns = np.concatenate([leg.returns for leg in traded_legs])
    path = np.append(1.0, np.cumprod(1 + returns))
    mean, volatility = float(returns.mean()) * periods_per_year, None
    if len(returns) > 1:
        varies = np.ptp(returns) > RETURN_NOISE
        volatility = float(returns.std(ddof=1)) * math.sqrt(periods_per_year) if varies else 0.0
    return Performance(
        mean_return=mean,
        volatility=volatility,
        sharpe=(mean - rate) / volatility if volatility else None,
        total_return=path[-1] - 1,
        max_drawdown=(1 - path / np.maximum.accumulate(path)).max(),
        turnover=sum(leg.turnover for leg in traded_legs),
        cost=sum(leg.cost for leg in traded_legs),
    )


def backtest_warnings(market: Market, optimised: Account, equal: Account) -> list[Notice]:
    if len(optimised.values) == 1:
        message = "No date follows the first window, so nothing was held. Shorten rolling.length."
        return [Notice(code="empty_backtest", message=message)]
    assets, notices = list(market.columns), []
    for prefix, name, account in (
        ("", "portfolio", optimised),
        ("equal_weight_", "equal-weight book", equal),
    ):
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
