import numpy as np
import pytest

from optimiser import Monitor
from optimiser.algorithms.papers.kernels.fitness import (
    best_weights_of,
    build_fitness,
    point_of,
    score_genes,
    score_positions,
)
from optimiser.data.estimators import estimate
from optimiser.problem import build_problem
from optimiser.verify.limits import breaches
from tests.support.datasets import job, moments


def setting(count, random, **fields):
    factors = random.normal(size=(count + 5, count))
    dataset = moments(random.uniform(0.01, 0.1, count), factors.T @ factors / 100)
    request = job(**fields)
    estimates = estimate(dataset, request)
    return request, estimates, build_fitness(build_problem(request, estimates), Monitor())


@pytest.mark.parametrize("held", [3, 40])
def test_sparse_and_dense_genes_score_the_sharpe_ratio_of_their_proportions(held):
    random = np.random.default_rng(held)
    _, estimates, fitness = setting(50, random)
    positions, sizes = random.integers(0, 50, held), random.random(held)
    genes = np.bincount(positions, sizes, 50)
    weights = genes / genes.sum()
    mean, volatility = weights @ estimates.sample.mean, np.sqrt(weights @ estimates.covariance @ weights)
    assert score_genes(fitness, genes) == pytest.approx(mean / volatility)
    assert score_positions(fitness, positions, sizes) == pytest.approx(mean / volatility)
    assert point_of(fitness, genes) == pytest.approx((volatility, mean))


def test_repair_keeps_the_largest_genes_and_clips_them():
    _, _, fitness = setting(4, np.random.default_rng(0), constraints={"max_assets": 3, "max_weight": 0.5})
    score_genes(fitness, np.array([1.0, 8.0, 0.5, 3.0]))
    assert best_weights_of(fitness) == pytest.approx([0.125, 0.5, 0, 0.375])


def test_any_genes_are_repaired_into_limits_that_some_portfolio_keeps():
    random = np.random.default_rng(1)
    for _ in range(300):
        count = int(random.integers(2, 15))
        held = int(random.integers(1, count))
        constraints = {
            "max_assets": int(random.integers(held, count + 1)),
            "min_weight": float(random.choice([0, 1, random.random()])) / held,
            "max_weight": float(random.choice([1, 3, 1 + random.random()])) / held,
            "bounds": {"A": {"max_weight": 0}},
        }
        request, estimates, fitness = setting(count, random, constraints=constraints)
        genes = random.random(count) ** 8 * (random.random(count) < random.random())
        genes[-1] += 1e-3
        assert np.isfinite(score_genes(fitness, genes))
        assert breaches(request, estimates, best_weights_of(fitness)) == []
