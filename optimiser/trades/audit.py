"""A rounded book's own weights and figures, and the limits of the request that it breaks."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from optimiser.arrays import Vector
from optimiser.data.estimates import Estimates
from optimiser.spec import Job
from optimiser.spec.result import Metrics
from optimiser.trades.book import Book
from optimiser.trades.ledger import Ledger
from optimiser.verify.limits import RETURN_TOLERANCE, WEIGHT_TOLERANCE, Breach, breaches
from optimiser.verify.measures import measure


def weights_of(estimates: Estimates, book: Book, ledger: Ledger) -> Vector:
    """For each asset of the sample, its share of the value after trading."""
    assets, held = estimates.sample.assets, ledger.holdings
    worth = np.array([float(held[name] * book.prices[name]) if name in held else 0.0 for name in assets])
    return worth / float(ledger.value) if worth.any() else worth


def annualised(job: Job, estimates: Estimates, weights: Vector, paid: float) -> Metrics:
    """What the weights leave of 1 earns the risk-free rate. `paid` is the orders' cost, on the weights' scale."""
    assert job.portfolio is not None
    sample, cash = estimates.sample, 1 - float(weights.sum())
    periods = sample.periods_per_year
    rate = job.objective.risk_free_rate / periods
    gain = -paid / (job.portfolio.holding_years * periods)
    if sample.growth is None or not weights.any():
        estimates, gain = replace(estimates, sample=replace(sample, growth=None)), gain + cash * rate
    else:
        # Held without rebalancing, cash is one more position, whose share drifts like the others.
        factor = math.exp(rate) if job.estimation.returns == "log" else 1 + rate
        growth = np.column_stack([sample.growth[:, weights != 0], factor ** np.arange(len(sample.growth))])
        estimates = replace(estimates, sample=replace(sample, growth=growth))
        weights = np.append(weights[weights != 0], cash)
    before_costs = measure(job.model_copy(update={"portfolio": None}), estimates, weights)
    sharpe = replace(before_costs, excess_return=before_costs.excess_return + gain).sharpe
    return Metrics(
        expected_return=(before_costs.expected_return + gain) * periods,
        volatility=math.sqrt(before_costs.variance * periods),
        sharpe=None if sharpe is None else sharpe * math.sqrt(periods),
    )


def broken_limits(
    job: Job, estimates: Estimates, weights: Vector, figures: Metrics, turnover: float
) -> list[Breach]:
    """Leftover cash is no breach, and the limits on figures are judged on the book's own."""
    lifted = dict.fromkeys(["min_return", "max_volatility", "max_turnover"])
    on_weights = job.model_copy(update={"constraints": job.constraints.model_copy(update=lifted)})
    return [
        *(breach for breach in breaches(on_weights, estimates, weights) if breach.limit != "budget"),
        *_broken_figures(job, estimates, figures, turnover),
    ]


def _broken_figures(job: Job, estimates: Estimates, figures: Metrics, turnover: float) -> Iterator[Breach]:
    limits, sample = job.constraints, estimates.sample
    largest = float(np.abs(sample.mean).max()) * sample.periods_per_year
    checks = (
        ("min_return", "expected return a year", figures.expected_return, RETURN_TOLERANCE * largest),
        ("max_volatility", "volatility a year", figures.volatility, WEIGHT_TOLERANCE * figures.volatility),
        ("max_turnover", "turnover", turnover, WEIGHT_TOLERANCE),
    )
    for field, label, figure, tolerance in checks:
        if (limit := getattr(limits, field)) is not None:
            size, side = (limit - figure, "below") if field == "min_return" else (figure - limit, "above")
            if size > tolerance:
                message = f"the {label} is {figure:.10g}, {side} {field} {limit:g}"
                yield Breach(f"constraints.{field}", size, message)
