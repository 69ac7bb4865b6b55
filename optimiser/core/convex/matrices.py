"""Reading a model's matrices, of which the covariance may be in factor form. Those that add return their work."""

import numpy as np

from optimiser.arrays import Indices, Vector
from optimiser.core.convex.model import COVARIANCE, Model
from optimiser.core.jit import routine
from optimiser.core.numerics.simd import add_multiple, dot


@routine
def _is_factored(model: Model, place: int) -> bool:
    return model.is_factored and place == COVARIANCE


@routine
def add_entries(model: Model, place: int, asset: int, others: Indices, weight: float, total: Vector) -> int:
    """Add this multiple of the entries between an asset and each of the others."""
    if not _is_factored(model, place):
        row = (model.covariance if place == COVARIANCE else model.other_matrices[place - 1])[asset]
        for index in range(len(others)):
            total[index] += weight * row[np.uint64(others[index])]  # unsigned, so that no index wraps round
        return 0
    roots, own = model.roots, model.roots[asset]
    for index in range(len(others)):
        specific = model.specific[asset] if others[index] == asset else 0.0
        total[index] += weight * (dot(own, roots[np.uint64(others[index])], len(own)) + specific)
    return len(others) * (len(own) // 2 + 8)


@routine
def expose(model: Model, assets: Indices, x: Vector, exposures: Vector) -> None:
    for factor in range(len(exposures)):
        exposures[factor] = 0.0
    for index in range(len(assets)):
        if x[index] != 0.0:
            add_multiple(exposures, x[index], model.roots[assets[index]], len(exposures))


@routine
def square_of(model: Model, place: int, assets: Indices, x: Vector, exposures: Vector) -> float:
    """x'Mx. `exposures` is scratch."""
    total = 0.0
    if _is_factored(model, place):
        expose(model, assets, x, exposures)
        for index in range(len(assets)):
            total += model.specific[assets[index]] * x[index] ** 2
        return total + dot(exposures, exposures, len(exposures))
    matrix = model.covariance if place == COVARIANCE else model.other_matrices[place - 1]
    for index in range(len(assets)):
        if x[index] != 0.0:
            row = np.uint64(assets[index])
            inner = 0.5 * x[index] * matrix[row, row]
            for other in range(index):
                inner += x[other] * matrix[row, np.uint64(assets[other])]
            total += 2.0 * x[index] * inner
    return total


@routine
def add_image(
    model: Model, place: int, assets: Indices, x: Vector, weight: float, total: Vector, exposures: Vector
) -> int:
    """Add this multiple of Mx, for all N assets. `exposures` is scratch."""
    if weight == 0.0:
        return 0
    if _is_factored(model, place):
        expose(model, assets, x, exposures)
        for asset in range(len(total)):
            total[asset] += weight * dot(model.roots[asset], exposures, len(exposures))
        for index in range(len(assets)):
            total[assets[index]] += weight * model.specific[assets[index]] * x[index]
        return len(total) * (len(exposures) + 8)
    matrix, work = model.covariance if place == COVARIANCE else model.other_matrices[place - 1], 0
    for index in range(len(assets)):
        if x[index] != 0.0:
            add_multiple(total, weight * x[index], matrix[assets[index]], len(total))
            work += len(total)
    return work
