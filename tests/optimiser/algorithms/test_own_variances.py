"""The diagonal that is taken out of a risk matrix, against eigenvalues and a semidefinite programme."""

import clarabel
import numpy as np
import pytest
from scipy.sparse import csc_matrix

from optimiser.algorithms.memetic.own_variances import OwnVariances
from tests.support.factor_desks import factor_moments


@pytest.mark.parametrize("kind", ["factors", "few dates", "twins", "scales"])
@pytest.mark.parametrize("count", [1, 2, 15, 80])
def test_the_rest_stays_semidefinite_however_the_worth_shifts(count, kind):
    random = np.random.default_rng(count)
    _, matrix = factor_moments(random, count)
    if kind == "few dates":
        returns = random.normal(size=(count + 1, count))
        matrix = returns.T @ returns
    elif kind == "twins":
        matrix[-1], matrix[:, -1] = matrix[0].copy(), matrix[:, 0].copy()
        matrix[-1, -1] = matrix[0, 0] * (1 + 1e-7)
    elif kind == "scales":
        scales = 10 ** random.uniform(-5, 1, count)
        matrix *= np.outer(scales, scales)
    finder, sizes = OwnVariances.of(matrix), matrix.diagonal() ** 0.5
    for _ in range(9):
        own = finder.widest(random.lognormal(0, 2, count), 20)
        assert (own > 0).all()
        assert np.linalg.eigvalsh((matrix - np.diag(own)) / np.outer(sizes, sizes))[0] >= -1e-14


@pytest.mark.parametrize("seed", range(10))
def test_a_singular_matrix_has_none(seed):
    returns = np.random.default_rng(seed).normal(size=(30, 12))
    assert OwnVariances.of(np.cov(returns[:12].T)) is None
    returns[:, 0] = returns[:, 1] - returns[:, 2]
    assert OwnVariances.of(np.cov(returns.T)) is None
    returns[:, 0] = 0
    assert OwnVariances.of(np.cov(returns.T)) is None


def greatest_sum_of_roots(matrix, weights):
    """Of weights'r, over r^2 <= d and a semidefinite matrix - diag(d). The variables are d, and then r."""
    count = len(matrix)
    (rows, columns), (own, roots) = np.tril_indices(count), np.eye(2 * count).reshape(2, count, -1)
    blocks = [np.where((rows == columns)[:, None], own[rows], 0)]
    blocks += [-np.array([d, d, 2 * r]) for d, r in zip(own, roots, strict=True)]
    right = np.append(matrix[rows, columns] * np.where(rows == columns, 1, 2**0.5), [1, -1, 0] * count)
    cones = [clarabel.PSDTriangleConeT(count), *[clarabel.SecondOrderConeT(3)] * count]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    data = csc_matrix((2 * count, 2 * count)), -weights @ roots, csc_matrix(np.vstack(blocks)), right, cones
    solution = clarabel.DefaultSolver(*data, settings).solve()
    assert solution.status == clarabel.SolverStatus.Solved
    return -solution.obj_val


@pytest.mark.parametrize("seed", range(6))
def test_it_is_near_the_optimum_of_the_semidefinite_programme(seed):
    random = np.random.default_rng(seed)
    matrix = np.cov(random.multivariate_normal(*factor_moments(random, 12), 30).T)
    worth = random.uniform(0.2, 2, 12)
    weights = worth * np.linalg.inv(matrix).diagonal() ** 0.5
    reached = weights @ OwnVariances.of(matrix).widest(worth, 60) ** 0.5
    assert 0.98 <= reached / greatest_sum_of_roots(matrix, weights) <= 1
