import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.covariance import ledoit_wolf

from optimiser.data.estimators import estimate
from tests.support.datasets import job, moments, series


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


def test_auto_needs_ten_observations_an_asset_for_the_sample_covariance():
    assert [estimated(random_returns(count, 3)).estimator for count in (29, 30)] == ["ledoit_wolf", "sample"]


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
