"""From a sample to its estimates. Each dense estimator makes one N x N matrix and works on it in place."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from optimiser.arrays import Matrix, Vector
from optimiser.data.covariance import (
    SINGULAR_ESTIMATED,
    SINGULAR_GIVEN,
    Factored,
    is_singular,
    padded,
    restricted,
)
from optimiser.data.dataset import Dataset
from optimiser.data.deviations import cross_products, deviations_of
from optimiser.data.estimates import Estimates, Sample
from optimiser.data.factor_estimators import factor_model
from optimiser.data.means import with_means
from optimiser.data.sampling import select_sample
from optimiser.data.universe import columns_of
from optimiser.spec.estimation import FACTOR_ESTIMATORS
from optimiser.spec.job import Job

OBSERVATIONS_PER_ASSET_FOR_SAMPLE = 10


class _Shrunk(NamedTuple):
    covariance: Matrix
    intensity: float
    least_eigenvalue: float  # the correlations have none below it


class _Target(NamedTuple):
    correlation: float
    intensity: float
    least_eigenvalue: float


def estimate(dataset: Dataset, job: Job) -> Estimates:
    sample = select_sample(dataset, job)
    known = len(sample.assets) - len(sample.blank)
    returns = None if sample.returns is None else sample.returns[:, :known]
    estimates = _estimated(dataset, job, replace(sample, assets=sample.assets[:known], returns=returns))
    covariance = padded(estimates.covariance, len(sample.blank)) if sample.blank else estimates.covariance
    factors = covariance if isinstance(covariance, Factored) else None
    sample = replace(sample, warnings=estimates.sample.warnings, factors=factors)
    return replace(estimates, sample=with_means(sample, covariance, job), covariance=covariance)


def preview(dataset: Dataset, job: Job) -> Sample:
    """The sample as `estimate` gives it. The covariance is left out where no mean, limit or refusal rests on it."""
    estimation, on_factors = job.estimation, any(each.factor for each in job.constraints.exposures)
    if estimation.is_historical and estimation.covariance != "factors" and not on_factors:
        return select_sample(dataset, job)
    return estimate(dataset, job).sample


def _estimated(dataset: Dataset, job: Job, sample: Sample) -> Estimates:
    returns = sample.returns
    if returns is None:
        return _given(dataset, sample)
    observations, assets = returns.shape
    estimator: str = job.estimation.covariance
    if estimator in FACTOR_ESTIMATORS:
        model, notices = factor_model(sample, job)
        sample = replace(sample, warnings=(*sample.warnings, *notices))
        return Estimates(sample, model, estimator, is_singular(model, SINGULAR_ESTIMATED))
    if estimator == "auto":
        enough = observations >= OBSERVATIONS_PER_ASSET_FOR_SAMPLE * assets
        estimator = "sample" if enough or sample.growth is not None else "constant_correlation"
    shrinkage, least_eigenvalue = None, 0.0
    if estimator == "constant_correlation":
        covariance, shrinkage, least_eigenvalue = _constant_correlation(returns)
    elif estimator == "ledoit_wolf":
        covariance, shrinkage, least_eigenvalue = _ledoit_wolf(returns)
    elif estimator == "ewma":
        covariance = _ewma(returns, job.estimation.ewma_decay)
    else:
        covariance = cross_products(deviations_of(returns), observations - 1)
    singular = least_eigenvalue <= SINGULAR_ESTIMATED and (
        observations <= assets or is_singular(covariance, SINGULAR_ESTIMATED)
    )
    return Estimates(sample, covariance, estimator, singular, shrinkage)


def shrinkage_would_help(estimates: Estimates) -> bool:
    """Whether `constant_correlation` would leave no riskless mix of assets. It keeps a riskless asset so."""
    returns = estimates.sample.returns
    if returns is None or estimates.shrinkage is not None or not estimates.covariance.diagonal().all():
        return False
    scores, _ = _standardised(returns)
    dates, assets = scores.shape
    # Z'Z and ZZ' have the same sum of squares, so advice about many assets needs no matrix of their size.
    products = cross_products(scores if assets <= dates else scores.T, dates - 1)
    total = float(np.square(scores.sum(axis=1)).sum()) / (dates - 1) - assets
    target = _correlation_target(scores, assets, total, float(np.vdot(products, products)) - assets)
    return target.least_eigenvalue > SINGULAR_ESTIMATED


def _given(dataset: Dataset, sample: Sample) -> Estimates:
    covariance = dataset.given_covariance
    if sample.assets != dataset.assets:
        covariance = restricted(covariance, columns_of(sample.assets, dataset.assets, "universe"))
    elif isinstance(covariance, Factored):
        covariance = replace(covariance, specific=covariance.specific.copy())
    else:
        covariance = covariance.copy()
    return Estimates(sample, covariance, "given", is_singular(covariance, SINGULAR_GIVEN))


def _standardised(returns: Matrix) -> tuple[Matrix, Vector]:
    """The returns' scores, and their standard deviations."""
    scores = deviations_of(returns)
    deviations = np.sqrt(np.einsum("ti,ti->i", scores, scores) / (len(returns) - 1))
    scores /= np.where(deviations > 0, deviations, 1.0)
    return scores, deviations


def _constant_correlation(returns: Matrix) -> _Shrunk:
    """The sample correlations, shrunk towards their mean. Each asset keeps its sample variance."""
    scores, deviations = _standardised(returns)
    matrix = cross_products(scores, len(returns) - 1)
    np.fill_diagonal(matrix, 0.0)
    moving = int(np.count_nonzero(deviations))
    target = _correlation_target(scores, moving, float(matrix.sum()), float(np.vdot(matrix, matrix)))
    matrix *= 1 - target.intensity
    matrix += target.intensity * target.correlation
    np.fill_diagonal(matrix, 1.0)
    # Row by row, each entry takes one product of two deviations, and the matrix stays exactly symmetric.
    for row, deviation in zip(matrix, deviations, strict=True):
        row *= deviation * deviations
    return _Shrunk(matrix, target.intensity, target.least_eigenvalue if deviations.all() else 0.0)


def _correlation_target(scores: Matrix, moving: int, total: float, sum_of_squares: float) -> _Target:
    """From the sums of the correlations off the diagonal, and of their squares. It overwrites `scores`.

    The target and the intensity are Ledoit and Wolf's ("Honey, I shrunk the sample covariance matrix", 2004),
    taken on standardised returns z so that no asset's scale matters. docs/estimates.md has the formula. Its sums
    over pairs of assets are expanded into sums over dates, which need no second matrix.
    """
    observations, pairs = len(scores), max(moving * (moving - 1), 1)
    mean = total / pairs
    distance = sum_of_squares - pairs * mean**2

    own = (observations - 1) / observations  # the mean of an asset's z squared
    totals, cubes = scores.sum(axis=1), np.einsum("ti,ti,ti->t", scores, scores, scores)
    squares = np.square(scores, out=scores)
    lengths, fourth = squares.sum(axis=1), float(np.vdot(squares, squares)) / observations
    noise = float(lengths @ lengths) / observations - fourth - own**2 * sum_of_squares
    shared = float(cubes @ totals) / observations - fourth - own**2 * pairs * mean
    # With equal correlations, as of two assets, the target is the sample itself.
    differs = distance > 1e-12 * sum_of_squares
    intensity = min(max((noise - mean * shared) / (observations * distance), 0.0), 1.0) if differs else 0.0
    return _Target(mean, intensity, intensity * min(1 - mean, 1 + (moving - 1) * mean))


def _ledoit_wolf(returns: Matrix) -> _Shrunk:
    """(1 - s) S + s v I: Ledoit and Wolf (2004), with S = X'X / T and v its mean variance.

    s = min(1, b / d), where d = |S - v I|^2 and b = sum over t of |x_t x_t' - S|^2 / T^2.
    """
    observations, assets = returns.shape
    deviations = deviations_of(returns)
    covariance = cross_products(deviations, observations)
    mean_variance = float(covariance.trace()) / assets
    squared_norm = float(np.vdot(covariance, covariance))
    distance = squared_norm - assets * mean_variance**2
    lengths = np.einsum("ti,ti->t", deviations, deviations)
    noise = (float(lengths @ lengths) / observations - squared_norm) / observations
    shrinkage = min(1.0, noise / distance) if distance > 0 and noise > 0 else 0.0
    covariance *= 1 - shrinkage
    covariance.flat[:: assets + 1] += shrinkage * mean_variance
    return _Shrunk(covariance, shrinkage, shrinkage * mean_variance / (covariance.diagonal().max() or 1.0))


def _ewma(returns: Matrix, decay: float) -> Matrix:
    """sum of w_t x_t x_t' / (1 - sum of w_t^2), about the weighted mean: `sample` as the decay nears 1."""
    weights = decay ** np.arange(len(returns) - 1.0, -1.0, -1.0)
    weights /= weights.sum()
    deviations = deviations_of(returns, weights)
    deviations *= np.sqrt(weights)[:, None]
    # 1 - sum of w^2, written so that it does not cancel when one weight is nearly 1.
    return cross_products(deviations, 2 * float(weights[1:] @ weights.cumsum()[:-1]))
