"""Checks of a mean and covariance that were estimated elsewhere."""

import numpy as np

from optimiser.arrays import Matrix, Vector
from optimiser.data.definiteness import correlations, first_dependent_asset, inverse_deviations
from optimiser.errors import JobError
from optimiser.spec.result import Notice

LARGEST_MOMENT = 1e15
SMALLEST_VARIANCE = 1e-40

# Half a unit in the sixth significant digit, and in the sixth decimal place.
RELATIVE_ROUNDING = 5e-6
DECIMAL_ROUNDING = 5e-7
# However small the variances, no more than this much of a correlation is put down to rounding.
MOST_ROUNDING = 0.02
# What floating-point arithmetic alone does to a correlation.
ARITHMETIC_NOISE = 1e-14


def check_moments(assets: tuple[str, ...], mean: Vector, covariance: Matrix) -> tuple[Matrix, list[Notice]]:
    """The covariance, exactly symmetric and positive semidefinite, and a warning if that took a repair."""
    _check_magnitudes(assets, mean, covariance)
    rounding = _rounding(covariance)
    asymmetry = _check_symmetry(assets, covariance, rounding)
    repaired: Matrix = (covariance + covariance.T) / 2
    faults = ["symmetric"] if asymmetry > 100 * ARITHMETIC_NOISE else []
    if first_dependent_asset(repaired, ARITHMETIC_NOISE * len(assets)) is not None:
        # Independent errors in N x N entries move an eigenvalue by at most about 2 sqrt(N) times their size.
        _check_semidefinite(assets, repaired, np.minimum(2 * len(assets) ** 0.5 * rounding, MOST_ROUNDING))
        repaired = _without_negative_eigenvalues(repaired)
        faults.append("positive semidefinite")
    if not faults:
        return repaired, []
    message = (
        f"The covariance is {' and '.join(faults)} only to within rounding. It was made exactly so, which "
        f"changed no entry by more than {np.abs(repaired - covariance).max():.2g}."
    )
    return repaired, [Notice(code="covariance_repaired", message=message)]


def _refusal(detail: str) -> JobError:
    return JobError("invalid_data", detail, "dataset.covariance")


def _check_magnitudes(assets: tuple[str, ...], mean: Vector, covariance: Matrix) -> None:
    limit = f"it must be a number of size at most {LARGEST_MOMENT:g}"
    if (bad := np.flatnonzero(~(np.abs(mean) <= LARGEST_MOMENT))).size:
        detail = f"The mean of {assets[bad[0]]} is {mean[bad[0]]:g}; {limit}."
        raise JobError("invalid_data", detail, "dataset.mean")
    for i, j in np.argwhere(~(np.abs(covariance) <= LARGEST_MOMENT))[:1]:
        raise _refusal(f"The covariance of {assets[i]} and {assets[j]} is {covariance[i, j]:g}; {limit}.")
    for i, variance in enumerate(covariance.diagonal()):
        if variance < 0:
            raise _refusal(
                f"The covariance is not positive semidefinite: the variance of {assets[i]} is {variance:g}."
            )
        if 0 < variance < SMALLEST_VARIANCE:
            raise _refusal(f"The variance of {assets[i]}, {variance:g}, is too small to compute with; use 0.")
        if variance == 0 and (covariance[i].any() or covariance[:, i].any()):
            raise _refusal(
                f"The covariance is not positive semidefinite: {assets[i]} has no variance, "
                "so its row and column must be all zero."
            )


def _rounding(covariance: Matrix) -> Vector:
    """How far rounding may have moved each asset's correlations."""
    rounding = np.full(len(covariance), RELATIVE_ROUNDING)
    for extra_places in range(6):
        if np.array_equal(covariance.round(6 + extra_places), covariance):
            from_places = DECIMAL_ROUNDING / 10**extra_places * inverse_deviations(covariance) ** 2
            np.clip(from_places, RELATIVE_ROUNDING, MOST_ROUNDING, out=rounding)
            break
    return rounding


def _check_symmetry(assets: tuple[str, ...], covariance: Matrix, rounding: Vector) -> float:
    """The largest difference between a correlation and its mirror image."""
    scaled = correlations(covariance)
    difference = np.abs(scaled - scaled.T)
    for i, j in np.argwhere(difference > 2.001 * np.sqrt(np.outer(rounding, rounding)))[:1]:
        raise _refusal(
            f"The covariance is not symmetric: it is {covariance[i, j]:.8g} for {assets[i]} and {assets[j]}, "
            f"but {covariance[j, i]:.8g} for {assets[j]} and {assets[i]}."
        )
    return float(difference.max())


def _check_semidefinite(assets: tuple[str, ...], covariance: Matrix, slack: Vector) -> None:
    last = first_dependent_asset(covariance, slack)
    if last is None:
        return
    row = correlations(covariance)[last, :last]
    other = int(np.abs(row).argmax())
    cause = (
        f"it implies a correlation of {row[other]:.6g} between {assets[other]} and {assets[last]}"
        if abs(row[other]) > 1
        else f"a portfolio of {assets[last]} and the assets before it would have a negative variance. "
        "Estimating each pair from different dates can cause this"
    )
    raise _refusal(f"The covariance is not positive semidefinite: {cause}.")


def _without_negative_eigenvalues(covariance: Matrix) -> Matrix:
    """Clip the eigenvalues of the correlations at zero, keeping every asset's own variance."""
    eigenvalues, vectors = np.linalg.eigh(correlations(covariance))
    factor = vectors * np.sqrt(eigenvalues.clip(0))
    factor *= (np.sqrt(covariance.diagonal()) / np.linalg.norm(factor, axis=1))[:, None]
    repaired: Matrix = factor @ factor.T
    return repaired
