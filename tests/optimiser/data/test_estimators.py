from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.covariance import ledoit_wolf

from optimiser import solve
from optimiser.data.estimators import estimate, shrinkage_would_help
from tests.support.datasets import job, moments, series
from tests.support.public_data import load_csv


def random_returns(periods, assets):
    random = np.random.default_rng(periods)
    return random.normal(0.001, 0.01, (periods, assets)) + random.normal(0, 0.01, (periods, 1))


def estimated(returns, **estimation):
    dataset = series({f"S{i}": column for i, column in enumerate(returns.T.tolist())}, kind="returns")
    return estimate(dataset, job(estimation=estimation))


@pytest.mark.parametrize("shape", [(60, 5), (8, 30), (2, 3), (20, 1)])
@pytest.mark.parametrize("estimator", ["sample", "ledoit_wolf", "ewma"])
def test_estimators_match_numpy_and_scikit_learn(estimator, shape):
    returns = random_returns(*shape)
    expected = {
        "sample": np.cov(returns.T),
        "ledoit_wolf": ledoit_wolf(returns)[0],
        "ewma": np.cov(returns.T, aweights=0.9 ** np.arange(len(returns))[::-1]),
    }[estimator]
    found = estimated(returns, covariance=estimator, ewma_decay=0.9)
    assert_allclose(found.covariance, expected, rtol=1e-10)
    assert_allclose(found.sample.mean, returns.mean(axis=0))
    assert np.array_equal(found.covariance, found.covariance.T)
    assert found.singular == (np.linalg.matrix_rank(np.atleast_2d(expected), rtol=1e-10) < shape[1])


def constant_correlation(returns):
    """The manual's formula, pair by pair."""
    periods, count = returns.shape
    deviations = returns.std(axis=0, ddof=1)
    z = (returns - returns.mean(axis=0)) / deviations
    correlation, moment = np.corrcoef(returns.T), z.T @ z / periods
    pairs = list(permutations(range(count), 2))
    mean = np.mean([correlation[pair] for pair in pairs])
    noise = sum(
        np.mean(z[:, i] ** 2 * z[:, j] ** 2)
        - moment[i, j] ** 2
        - mean * (np.mean(z[:, i] ** 3 * z[:, j]) - moment[i, i] * moment[i, j])
        for i, j in pairs
    )
    intensity = np.clip(noise / periods / sum((mean - correlation[pair]) ** 2 for pair in pairs), 0, 1)
    shrunk = intensity * mean + (1 - intensity) * correlation
    np.fill_diagonal(shrunk, 1)
    return shrunk * np.outer(deviations, deviations), intensity


@pytest.mark.parametrize("shape", [(60, 5), (8, 30), (200, 12)])
def test_constant_correlation_follows_its_formula_at_any_scale(shape):
    random = np.random.default_rng(0)
    returns = random.normal(0, 0.01, (shape[0], 2)) @ random.normal(0.5, 1, (2, shape[1]))
    returns = (returns + random.normal(0, 0.01, shape)) * 10 ** random.uniform(-7, 0, shape[1])
    expected, intensity = constant_correlation(returns)
    found = estimated(np.column_stack([returns, np.full(shape[0], 0.001)]), covariance="constant_correlation")
    assert 0 < intensity < 1
    assert found.shrinkage == pytest.approx(intensity, rel=1e-9)
    assert_allclose(found.covariance, np.pad(expected, (0, 1)), rtol=1e-9)
    assert np.array_equal(found.covariance, found.covariance.T)
    assert found.singular
    assert not estimated(returns, covariance="constant_correlation").singular


@pytest.mark.parametrize("assets", [1, 2])
def test_one_correlation_has_nothing_to_shrink_towards(assets):
    returns = random_returns(9, assets)
    found = estimated(returns)
    assert found.shrinkage == 0
    assert_allclose(found.covariance, np.atleast_2d(np.cov(returns.T)))


def test_the_intensity_is_reported_by_the_estimators_that_shrink():
    returns = random_returns(20, 5)
    assert estimated(returns, covariance="ledoit_wolf").shrinkage == pytest.approx(ledoit_wolf(returns)[1])
    assert estimated(returns, covariance="sample").shrinkage is None


def test_the_intensity_on_the_bist_30():
    assert solve(load_csv("bist/bist30_2018.csv")).inputs.shrinkage == pytest.approx(0.169393, abs=1e-6)


def test_auto_needs_ten_observations_an_asset_for_the_sample_covariance():
    assert [estimated(random_returns(count, 3)).estimator for count in (29, 30)] == [
        "constant_correlation",
        "sample",
    ]


def test_a_tiny_decay_leaves_the_last_two_returns():
    returns = random_returns(10, 2)
    assert_allclose(
        estimated(returns, covariance="ewma", ewma_decay=1e-30).covariance, np.cov(returns[-2:].T)
    )


@pytest.mark.parametrize("estimator", ["sample", "ewma"])
@pytest.mark.parametrize("growth", [1, 1.0001])
def test_a_riskless_asset_has_exactly_no_variance(estimator, growth):
    dataset = series({"CASH": [10.1 * growth**day for day in range(7)], "B": [5, 6, 5, 7, 6, 7, 6]})
    found = estimate(dataset, job(estimation={"covariance": estimator}))
    assert found.covariance[0].tolist() == [0, 0]
    assert found.singular


@pytest.mark.parametrize("scales", [[1, 1, 1], [1e-7, 1, 1e-3]])
def test_singularity_does_not_depend_on_scale(scales):
    returns = random_returns(50, 3)
    assert not estimated(returns * scales).singular
    returns[:, 2] = 0.3 * returns[:, 0] + 0.7 * returns[:, 1]
    assert estimated(returns * scales).singular


def test_a_given_covariance_is_cut_to_the_universe():
    dataset = moments([1, 2, 3], [[1, 1, 0.5], [1, 1, 0.5], [0.5, 0.5, 3]])
    assert estimate(dataset, job()).singular
    found = estimate(dataset, job(universe=["C", "A"]))
    assert (found.covariance.tolist(), found.estimator, found.singular) == (
        [[1, 0.5], [0.5, 3]],
        "given",
        False,
    )


@pytest.mark.parametrize("universe", [None, ["A", "B"]])
@pytest.mark.parametrize("kind", ["prices", "returns", "moments"])
def test_arrays_have_the_one_layout_that_kernels_are_compiled_for(kind, universe):
    columns = {name: [1, 1.1, 1.3, 1.2] for name in "ABC"}
    dataset = moments([1, 2, 3], np.eye(3)) if kind == "moments" else series(columns, kind=kind)
    found = estimate(dataset, job(universe=universe))
    for array in (found.covariance, found.sample.mean, found.sample.returns):
        assert array is None or (array.flags.c_contiguous and array.flags.writeable)


@pytest.mark.parametrize(
    "returns",
    [
        random_returns(8, 30),
        random_returns(40, 3)[:, [0, 1, 2, 2]],
        random_returns(2, 5),
        random_returns(4, 1) * np.arange(1, 8),
        random_returns(40, 1) * [1, -2],
    ],
    ids=["few dates", "a twin", "two dates", "all alike", "opposites"],
)
def test_shrinkage_is_advised_just_where_it_leaves_no_riskless_mix(returns):
    eigenvalues = np.linalg.eigvalsh(estimated(returns, covariance="constant_correlation").covariance)
    helps = eigenvalues[0] > 1e-9 * eigenvalues[-1]
    assert shrinkage_would_help(estimated(returns, covariance="sample")) == helps
