"""Factor models from returns: each asset is regressed on the factors, over the dates that it has."""

import math
from collections import defaultdict

import numpy as np
from scipy import linalg

from optimiser.arrays import Mask, Matrix, Vector
from optimiser.data.covariance import Factored
from optimiser.data.deviations import cross_products, deviations_of
from optimiser.data.estimates import Sample
from optimiser.data.factor_returns import aligned_factors
from optimiser.errors import JobError
from optimiser.spec import Job, Notice
from optimiser.spec.dataset import MOST_FACTORS

_NOISE = 1e-12  # of a variance
# A short history is explained by no more components than this share of its dates.
_COMPONENTS_PER_DATE = 1 / 3


def factor_model(sample: Sample, job: Job) -> tuple[Factored, list[Notice]]:
    assert sample.returns is not None
    deviations, notices = deviations_of(sample.returns), list[Notice]()
    if job.estimation.covariance == "pca":
        is_whole = np.array([asset not in sample.gaps for asset in sample.assets])
        series = _components(deviations, is_whole, job.estimation.factors)
        names = tuple(f"PC{number + 1}" for number in range(series.shape[1]))
    else:
        names, series, notices = aligned_factors(sample, job)
    loadings, specific = np.zeros((len(sample.assets), len(names))), np.zeros(len(sample.assets))
    for dates, columns in _by_history(sample, len(series)):
        count, used = int(dates.sum()), len(names)
        if job.estimation.covariance == "pca":
            used = used if dates.all() else min(used, max(int(count * _COMPONENTS_PER_DATE), 1))
        elif count < used + 2:
            raise _too_short(sample.assets[columns[0]], count, used, is_whole=bool(dates.all()))
        own, factors = (
            deviations[np.flatnonzero(dates)[:, None], columns],
            deviations_of(series[dates, :used]),
        )
        own -= own.mean(axis=0)
        total, slopes = np.einsum("ti,ti->i", own, own), np.linalg.pinv(factors) @ own
        own -= factors @ slopes
        left = np.einsum("ti,ti->i", own, own)
        loadings[columns, :used], specific[columns] = slopes.T, left * (left > _NOISE * total) / (count - 1)
    centred = deviations_of(series)
    for column, asset in enumerate(sample.assets):
        if (halted := sample.halts.get(asset)) is not None:
            residuals = deviations[:, column] - centred @ loadings[column]
            specific[column] = _with_halts(specific[column], residuals, halted, ~sample.gaps[asset])
    return Factored(names, loadings, cross_products(centred, len(series) - 1), specific), notices


def _with_halts(specific: float, residuals: Vector, halted: Mask, known: Mask) -> float:
    """A halt is one residual, the sum over its dates, whose expected square is as many times the variance."""
    moves = np.bincount(np.cumsum(~halted)[halted], residuals[halted])
    freedom = known.sum() - 1
    return float((specific * freedom + moves @ moves) / (freedom + halted.sum()))


def _by_history(sample: Sample, observations: int) -> list[tuple[Mask, list[int]]]:
    """The dates that some assets have, with their columns."""
    columns, none = defaultdict[bytes, list[int]](list), np.zeros(observations, bool)
    for column, asset in enumerate(sample.assets):
        columns[sample.gaps.get(asset, none).tobytes()].append(column)
    return [(~np.frombuffer(gaps, bool), own) for gaps, own in columns.items()]


def _too_short(asset: str, count: int, factors: int, is_whole: bool) -> JobError:
    subject, cure, field = (
        ("The window", "Widen it", "window")
        if is_whole
        else (asset, "Raise estimation.min_observations", "estimation.min_observations")
    )
    detail = (
        f"{subject} has {count} returns, and a regression on {factors} factors needs {factors + 2}. {cure}."
    )
    return JobError("invalid_data", detail, field)


def _components(deviations: Matrix, is_whole: Mask, wanted: int | None) -> Matrix:
    """The leading principal components of the correlations, by date, each with a variance of 1.

    By default they are those beyond the largest eigenvalue that noise would give (Marchenko and Pastur), or the first.
    """
    sizes = np.sqrt(np.einsum("ti,ti->i", deviations, deviations))
    # Gaps would dim the components on their dates, so assets with gaps take part only where they are most.
    used = (sizes > 0) & (is_whole if is_whole.sum() >= max(len(sizes) / 2, wanted or 0) else True)
    scores = deviations[:, used]
    scores /= sizes[used]
    dates, assets = scores.shape
    if not assets:
        return np.zeros((dates, 1))
    # The smaller of the two matrices of products has the same eigenvalues.
    products = cross_products(scores if assets <= dates else scores.T, 1)
    leading = len(products) - min(wanted or 1, len(products)), len(products) - 1
    edge = (1 + math.sqrt(assets / dates)) ** 2
    values, vectors = ([], products) if wanted else linalg.eigh(products, subset_by_value=(edge, np.inf))
    if not len(values):
        values, vectors = linalg.eigh(products, subset_by_index=leading)
    if (real := int(np.count_nonzero(np.array(values) > 1e-10))) < (wanted or 1):
        detail = f"estimation.factors is {wanted}, but these returns have only {real} components."
        raise JobError("invalid_data", detail, "estimation.factors")
    vectors = vectors[:, ::-1][:, :MOST_FACTORS]
    series: Matrix = scores @ vectors if assets <= dates else vectors.copy()
    # The sign is arbitrary, so each is made to rise with the average asset.
    signs = np.where(scores.sum(axis=1) @ series < 0, -1.0, 1.0)
    series *= signs * math.sqrt(dates - 1) / np.linalg.norm(series, axis=0)
    return series
