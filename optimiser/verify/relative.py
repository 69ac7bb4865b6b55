"""A portfolio beside its benchmark, and the book beside the portfolio."""

import math
from heapq import nlargest

import numpy as np

from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Estimates
from optimiser.data.estimators import estimate
from optimiser.data.facts import by_asset
from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.spec import Job, Notice
from optimiser.spec.objective import RiskChoice
from optimiser.spec.result import Active, Before
from optimiser.verify.measures import Measures, Settled, measure
from optimiser.verify.readings import Subject

_MOST_ACTIVE_WEIGHTS = 20


def active_figures(measures: Measures) -> Active | None:
    positions = measures.positions
    sample, covariance = positions.estimates.sample, positions.estimates.covariance
    if sample.benchmark_mean is None:
        return None
    periods, share = sample.periods_per_year, None
    error = math.sqrt(positions.risk(RiskChoice("tracking_variance")).total * periods)
    gain = (measures.expected_return - sample.benchmark_mean) * periods
    if (weights := sample.benchmark_weights) is not None:
        image = covariance @ weights
        shared, own = positions.sizes @ image[positions.columns], weights @ image
        share = (float(np.abs(positions.active).sum()) + abs(positions.cash)) / 2
    else:
        assert sample.benchmark is not None
        deviations = sample.benchmark - sample.benchmark.mean()
        shared, own = positions.parts().sum(axis=1) @ deviations, deviations @ deviations
    return Active(
        tracking_error=error,
        expected_return=gain,
        information_ratio=gain / error if error else None,
        beta=float(shared / own) if own > 1e-28 else None,
        active_share=share,
    )


def largest_active_weights(subject: Subject) -> dict[str, float]:
    differences = [each for each in subject.active_weights.items() if each[1]] if subject.benchmark else []
    return dict(nlargest(_MOST_ACTIVE_WEIGHTS, differences, key=lambda each: abs(each[1])))


def before_trading(dataset: Dataset, job: Job, estimates: Estimates) -> tuple[Before | None, list[Notice]]:
    """Holdings that the search could not keep were not estimated, so with those the estimates are made again."""
    if job.portfolio is None:
        return None, []
    book = {asset: weight for asset, weight in job.portfolio.weight_by_asset.items() if weight}
    if absent := set(book).difference(estimates.sample.assets):
        try:
            estimates = estimate(dataset, job.model_copy(update={"kind": "evaluate"}))
        except JobError:
            return None, []
        assert absent <= set(estimates.sample.assets)
    weights = by_asset(book, estimates.sample.assets, 0.0)
    if (growth := estimates.sample.growth) is not None and (growth @ weights + 1 - weights.sum()).min() <= 0:
        return None, []  # held from the first date it would have been wiped out, and has no returns
    measures = measure(job, estimates, weights, Settled(0.0, 0.0))
    before = Before(
        weights=dict(sorted(book.items(), key=lambda each: -abs(each[1]))),
        annualised=measures.annualised(estimates.sample.periods_per_year),
        active=active_figures(measures),
    )
    if not (blank := sorted(absent & estimates.sample.blank)):
        return before, []
    message = (
        f"There is no usable history for {listing(blank, len(blank))}, so the figures in before leave out "
        "that risk and return."
    )
    return before, [Notice(code="risk_left_out_before", message=message)]
