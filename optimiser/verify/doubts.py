"""Reasons not to trust a portfolio that keeps every limit: its data, its estimator, or a side it has taken."""

import math
from collections.abc import Iterator

import numpy as np

from optimiser.arrays import Vector
from optimiser.data.dataset import Dataset
from optimiser.data.deviations import deviations_of
from optimiser.data.estimates import Estimates
from optimiser.data.facts import by_asset
from optimiser.data.panel import Panel
from optimiser.data.still_prices import accruing, frozen_spells
from optimiser.data.universe import columns_of
from optimiser.data.week_dates import aligned_series
from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.spec import Job, Notice, Result
from optimiser.spec.result import StopReason

_IMPLAUSIBLE_FACTOR = 1.5
_BUDGET_TOLERANCE = 1e-3  # of a budget
# Per year. Only cash and its like are this steady, and only against the wrong rate do they earn such a ratio.
_CASH_VOLATILITY, _WILDEST_SHARPE = 0.01, 10.0
_LARGEST_ROUNDING_VOLATILITY = 0.02


def with_doubts(result: Result, dataset: Dataset, job: Job, estimates: Estimates, weights: Vector) -> Result:
    """The result with its warnings. Raises `unbounded` for a ratio whose risk is only the rounding of prices."""
    notices = [*_turned_sides(result, job), *_implausible_risk(result, job, estimates, weights)]
    notices += _missed_budgets(result, job, estimates)
    if dataset.dates is not None:
        notices += _stale_holdings(result, dataset, job)
    if rounded := _only_rounding(result, dataset, job, estimates):
        cause = (
            f"{listing(rounded, len(rounded))} grows steadily, and varies only by the rounding of its prices"
        )
        if job.objective.name in ("max_sharpe", "max_return_to_risk") and job.kind != "evaluate":
            detail = (
                f"{job.objective.name} has no maximum: {cause}, so it is riskless, and it beats the risk-free rate. "
                "Leave it out of the universe, or use min_risk or max_utility."
            )
            raise JobError("unbounded", detail, "objective.name")
        notices.append(Notice(code="nearly_riskless", message=f"There is no Sharpe ratio: {cause}."))
        figures = {
            name: getattr(result, name).model_copy(update={"sharpe": None})
            for name in ("metrics", "annualised")
        }
        result = result.model_copy(update=figures)
    notices += _cash_like(result, job)
    return result.model_copy(update={"warnings": [*result.warnings, *notices]}) if notices else result


def uncertified(stop_reason: StopReason) -> Notice:
    if stop_reason == "time_limit":
        cause = "time ran out before they were solved exactly. Raise algorithm.time_limit."
    else:
        cause = "neither solver could confirm them. Nearly riskless or duplicate assets are the usual cause."
    message = f"The weights keep every limit, but may be far from the best: {cause}"
    return Notice(code="uncertified", message=message)


def _turned_sides(result: Result, job: Job) -> Iterator[Notice]:
    book, bounds = job.portfolio.weight_by_asset if job.portfolio else {}, job.constraints.bounds
    turned = [
        f"{asset} is {'short' if weight < 0 else 'long'} at {weight:.4g}"
        + (f" and was at {book[asset]:.4g}" if book.get(asset) else "")
        for asset in job.constraints.required
        if ((weight := result.weights.get(asset, 0.0)) < 0) != (book.get(asset, 0.0) < 0)
        and not (asset in bounds and bounds[asset].side)
    ]
    if turned:
        message = (
            f"With allow_short, required and bounds fix a position's size and not its side: "
            f"{listing(turned, len(turned))}. To fix that, set the asset's side in bounds."
        )
        yield Notice(code="required_side_changed", message=message)


def _implausible_risk(result: Result, job: Job, estimates: Estimates, weights: Vector) -> Iterator[Notice]:
    sample, holdings = estimates.sample, weights.nonzero()[0]
    if estimates.estimator == "sample" or sample.returns is None or not len(holdings):
        return
    series = deviations_of(sample.returns[:, holdings]) @ weights[holdings]
    had = math.sqrt(series @ series / (len(series) - 1) * sample.periods_per_year)
    estimated = result.annualised.volatility
    # Weights that were fitted to a sample look too safe on it, and shrinkage is right to say more.
    fitted = len(holdings) * (1 + math.log(len(weights) / len(holdings))) if len(holdings) > 1 else 0.0
    freedom = max(1 - fitted / len(series), 0.0)
    # The mean stands in for a return that is missing, so a history with gaps looks safer than it was.
    freedom *= sample.gaps.keys().isdisjoint(result.weights)
    if had > _IMPLAUSIBLE_FACTOR * estimated or estimated * freedom > _IMPLAUSIBLE_FACTOR * had:
        message = (
            f"The {estimates.estimator} covariance gives these weights a volatility of {estimated:.3%} a year, but "
            f"over the window they had {had:.3%}. The weights and any limit on volatility rest on the first "
            f"figure. Compare with estimation.covariance set to {_another_estimator(job, estimates.estimator)}."
        )
        yield Notice(code="implausible_risk", message=message)


def _another_estimator(job: Job, estimator: str) -> str:
    if job.estimation.missing != "available":
        return "sample" if estimator == "constant_correlation" else "constant_correlation"
    # That policy takes only the factor estimators.
    return "pca" if estimator == "factors" else "constant_correlation, and estimation.missing to drop_assets"


def _missed_budgets(result: Result, job: Job, estimates: Estimates) -> Iterator[Notice]:
    if job.objective.name != "risk_parity" or job.kind == "evaluate":
        return
    assets = [asset for asset in result.weights if asset not in estimates.sample.blank]
    budgets = by_asset(1.0 if job.objective.budgets is None else job.objective.budgets, assets, 0.0)
    budgets /= budgets.sum()
    shares = by_asset(result.risk_contributions, assets, 0.0)
    misses = np.abs(shares - budgets) * (np.abs(shares - budgets) > _BUDGET_TOLERANCE * budgets + 1e-9)
    if missed := int(np.count_nonzero(misses)):
        described = (
            f"{assets[place]} has {shares[place]:.2%} for a budget of {budgets[place]:.2%}"
            for place in np.argsort(-misses)[:missed]
        )
        message = f"A limit binds, so the shares of risk are not the budgets: {listing(described, missed)}."
        yield Notice(code="budgets_not_met", message=message)


def _series_of(assets: list[str], dataset: Dataset, job: Job) -> Panel:
    columns = columns_of(assets, dataset.assets, "universe")
    return aligned_series(dataset).panel.within(job.window).with_assets(columns)


def _stale_holdings(result: Result, dataset: Dataset, job: Job) -> Iterator[Notice]:
    """What is held now counts too, since it is valued and sold at that price."""
    holdings = list(result.weights)
    if job.portfolio:
        known = set(dataset.assets)
        holdings = [asset for asset in dict.fromkeys([*holdings, *job.portfolio.positions]) if asset in known]
    if holdings and (spells := frozen_spells(_series_of(holdings, dataset, job))):
        described = (f"{asset} ({spell})" for asset, spell in spells.items())
        message = (
            f"The portfolio holds, or held, assets with stale prices: {listing(described, len(spells))}. "
            "An asset that is not trading looks safer than it is, and may not trade at that price."
        )
        yield Notice(code="stale_prices", message=message)


def _only_rounding(result: Result, dataset: Dataset, job: Job, estimates: Estimates) -> list[str]:
    """The steadily growing assets held, if their rounding is most of the portfolio's risk."""
    if dataset.kind != "prices" or not 0 < result.annualised.volatility < _LARGEST_ROUNDING_VOLATILITY:
        return []
    sample = estimates.sample
    holdings = [asset for asset in result.weights if asset not in sample.blank]
    assert sample.returns is not None
    steady = [
        asset
        for asset, is_steady in zip(holdings, accruing(_series_of(holdings, dataset, job)), strict=True)
        if is_steady
    ]
    deviations = sample.returns[:, columns_of(steady, sample.assets, "universe")].std(axis=0, ddof=1)
    rounding = float(deviations @ np.abs([result.weights[asset] for asset in steady]))
    return steady if 2 * rounding**2 > result.metrics.volatility**2 else []


def _cash_like(result: Result, job: Job) -> Iterator[Notice]:
    figures, largest = result.annualised, next(iter(result.weights), "cash")
    if figures.volatility < _CASH_VOLATILITY and (figures.sharpe or 0.0) > _WILDEST_SHARPE:
        message = (
            f"The Sharpe ratio of {figures.sharpe:,.0f} means little: the portfolio, led by {largest}, "
            f"is nearly riskless on this data, and earns {figures.expected_return:.2%} a year against a "
            f"risk_free_rate of {job.objective.risk_free_rate:g}. Check that rate, or leave cash and its like out "
            "of the universe."
        )
        yield Notice(code="nearly_riskless", message=message)
