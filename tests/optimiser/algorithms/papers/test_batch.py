import numpy as np
import pytest

from optimiser import Monitor
from optimiser.algorithms.papers.kernels.batch import score_rows
from optimiser.algorithms.papers.kernels.fitness import best_weights_of, build_fitness, standing
from optimiser.data.estimators import estimate
from optimiser.problem import build_problem
from tests.support.datasets import job, moments


def market(count, **fields):
    random = np.random.default_rng(count)
    factors = random.normal(size=(count + 5, count))
    mean, covariance = random.uniform(0.01, 0.1, count), factors.T @ factors / 100
    request = job(**fields)
    return mean, covariance, build_problem(request, estimate(moments(mean, covariance), request))


def mixed_genes(rows, count):
    """From one holding to all, so that some join a batch and some do not."""
    random = np.random.default_rng(rows)
    genes = random.random((rows, count)) * (random.random((rows, count)) < 2 * random.random((rows, 1)))
    genes[:, 1] += 0.1
    return genes


def scored(problem, genes, rows=None, monitor=None):
    fitness, scores = build_fitness(problem, monitor or Monitor()), np.full(len(genes), np.nan)
    score_rows(fitness, genes, np.arange(len(genes)) if rows is None else rows, scores)
    return scores, fitness


@pytest.mark.parametrize("count", [*range(11, 19), 101])
@pytest.mark.parametrize("cost", [0.0, 0.01])
def test_the_scores_and_the_best_portfolio_agree_with_numpy(count, cost):
    mean, covariance, problem = market(count, portfolio={"weights": {"A": 0.6}, "cost_rate": cost})
    genes = mixed_genes(43, count)
    weights = genes / genes.sum(axis=1, keepdims=True)
    traded = np.abs(weights - 0.6 * np.eye(count)[0]).sum(axis=1)
    ratios = (weights @ mean - cost * traded) / np.sqrt(np.diag(weights @ covariance @ weights.T))
    scores, fitness = scored(problem, genes)
    assert scores == pytest.approx(ratios, rel=1e-12)
    assert best_weights_of(fitness) == pytest.approx(weights[ratios.argmax()], rel=1e-12)
    assert standing(fitness, scores)[:2] == (43, scores.max())


def test_portfolios_in_a_batch_are_repaired():
    constraints = {"max_assets": 20, "bounds": {"A": {"max_weight": 0}}}
    _, covariance, problem = market(30, constraints=constraints, objective={"name": "min_risk"})
    genes = np.random.default_rng(0).random((19, 30))
    kept = genes * (np.arange(30) > 0)
    kept *= kept >= np.sort(kept)[:, [-20]]
    weights = kept / kept.sum(axis=1, keepdims=True)
    assert scored(problem, genes)[0] == pytest.approx(-np.diag(weights @ covariance @ weights.T), rel=1e-12)


@pytest.mark.parametrize("constraints", [{}, {"max_weight": 0.04}])
def test_a_score_does_not_depend_on_the_others_in_its_batch(constraints):
    problem, genes = market(53, constraints=constraints)[2], mixed_genes(30, 53)
    together = scored(problem, genes)[0].tolist()
    assert scored(problem, genes, np.random.default_rng(0).permutation(30))[0].tolist() == together
    assert [scored(problem, genes, np.array([row]))[0][row] for row in range(30)] == together


@pytest.mark.parametrize("stop", [Monitor.cancel, lambda monitor: monitor.start(1e-9, 1)])
def test_a_cancel_or_the_time_limit_stops_the_scoring_part_way(stop):
    monitor = Monitor()
    stop(monitor)
    scores, fitness = scored(market(101)[2], np.ones((5000, 101)), monitor=monitor)
    evaluations = standing(fitness, scores)[0]
    assert 0 < evaluations < 2500
    assert np.isfinite(scores[:evaluations]).all() and (scores[evaluations:] == -np.inf).all()
