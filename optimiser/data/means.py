"""Expected returns other than the historical ones: a prior, then any forecasts, then any views."""

from dataclasses import replace

import numpy as np

from optimiser.arrays import Matrix, Vector
from optimiser.data.covariance import SINGULAR_ESTIMATED, Covariance, is_singular, restricted, solved
from optimiser.data.definiteness import first_dependent_asset
from optimiser.data.deviations import deviations_of
from optimiser.data.estimates import Sample
from optimiser.data.facts import by_asset
from optimiser.data.universe import columns_of
from optimiser.errors import JobError
from optimiser.spec import Job

_MARKET_RISK_AVERSION = 2.5


def with_means(sample: Sample, covariance: Covariance, job: Job) -> Sample:
    estimation, periods = job.estimation, sample.periods_per_year
    if estimation.is_historical:
        return sample
    mean, of_series = sample.mean, sample.benchmark_mean
    if estimation.mean != "historical":
        prior, of_series = _PRIORS[estimation.mean](sample, covariance, job)
        forecasts = estimation.expected_returns if isinstance(estimation.expected_returns, dict) else {}
        mean = by_asset({asset: value / periods for asset, value in forecasts.items()}, sample.assets, prior)
        mean[len(mean) - len(sample.blank) :] = 0.0
        of_series = sample.benchmark_mean if job.benchmark_series in forecasts else of_series
    if estimation.views:
        mean = _with_views(mean, sample, covariance, job)
    weights = sample.benchmark_weights
    return replace(sample, mean=mean, benchmark_mean=of_series if weights is None else float(weights @ mean))


# Each prior also gives the mean of a benchmark that is a series.


def _zero(sample: Sample, _covariance: Covariance, _job: Job) -> tuple[Vector, float | None]:
    return np.zeros(len(sample.assets)), None if sample.benchmark is None else 0.0


def _bayes_stein(sample: Sample, covariance: Covariance, _job: Job) -> tuple[Vector, float | None]:
    """Jorion's: towards the mean of the least risky portfolio. A riskless asset's mean is certain, and stays."""
    if sample.returns is None:
        detail = "bayes_stein needs prices or returns by date, to know how uncertain the means are."
        raise JobError("invalid_request", detail, "estimation.mean")
    mean, risky = sample.returns.mean(axis=0), np.flatnonzero(covariance.diagonal())
    own = covariance if len(risky) == len(mean) else restricted(covariance, risky)
    if not len(risky) or is_singular(own, SINGULAR_ESTIMATED):
        detail = (
            "bayes_stein needs the inverse of the covariance, which is singular. Leave out duplicate assets, "
            "or set estimation.covariance to constant_correlation."
        )
        raise JobError("invalid_data", detail, "estimation.mean")
    of_ones, of_means = solved(own, np.column_stack([np.ones(len(risky)), mean[risky]])).T
    target = float(of_means.sum() / of_ones.sum())
    errors, prior_weight = mean[risky] - target, len(risky) + 2
    share = prior_weight / (
        prior_weight + len(sample.returns) * float(errors @ (of_means - target * of_ones))
    )
    mean[risky] -= share * errors
    if sample.benchmark is None:
        return mean, None
    return mean, (1 - share) * float(sample.benchmark.mean()) + share * target


def _equilibrium(sample: Sample, covariance: Covariance, job: Job) -> tuple[Vector, float | None]:
    given, rate = job.estimation.market_risk_aversion, job.objective.risk_free_rate / sample.periods_per_year
    aversion = _MARKET_RISK_AVERSION if given is None else given
    if sample.benchmark_weights is not None:
        return rate + aversion * (covariance @ sample.benchmark_weights), None
    assert sample.benchmark is not None and sample.returns is not None
    market = deviations_of(sample.benchmark[:, None])[:, 0]
    price = aversion / (len(market) - 1)
    return rate + price * (market @ sample.returns), rate + price * float(market @ market)


_PRIORS = {"zero": _zero, "bayes_stein": _bayes_stein, "equilibrium": _equilibrium}


def _with_views(prior: Vector, sample: Sample, covariance: Covariance, job: Job) -> Vector:
    views = job.estimation.views
    mixes: Matrix = np.array([_mix(place, sample, job) for place in range(len(views))])
    images: Matrix = np.array([covariance @ mix for mix in mixes])
    system = images @ mixes.T
    for place in np.flatnonzero(system.diagonal() <= 1e-14 * mixes**2 @ covariance.diagonal())[:1]:
        detail = "The view's mix of assets has no risk, so its return is not uncertain. Give it in expected_returns."
        raise JobError("invalid_data", detail, f"estimation.views.{place}.assets")
    system.flat[:: len(system) + 1] /= [view.confidence for view in views]
    if (place := first_dependent_asset(system, -SINGULAR_ESTIMATED)) is not None:
        detail = (
            "The view is certain, and the certain views before it already settle it. Lower its confidence."
        )
        raise JobError("invalid_data", detail, f"estimation.views.{place}.confidence")
    misses = np.array([view.expected_return for view in views]) / sample.periods_per_year - mixes @ prior
    mean: Vector = prior + np.linalg.solve(system, misses) @ images
    return mean


def _mix(place: int, sample: Sample, job: Job) -> Vector:
    weights, field = job.estimation.views[place].assets, f"estimation.views.{place}.assets"
    for dropped in sample.dropped:
        if dropped.asset in weights:
            detail = f"The view is on {dropped.asset}, which was dropped: it has {dropped.reason}."
            raise JobError("invalid_data", detail + sample.keeping_advice, field)
    mix = np.zeros(len(sample.assets))
    known = sample.assets[: len(mix) - len(sample.blank)]
    mix[columns_of(weights, known, field, "the universe")] = list(weights.values())
    return mix
