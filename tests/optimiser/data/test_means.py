"""Estimated means and views, against their formulas and He and Litterman's tables."""

import numpy as np
import pytest
from pydantic import ValidationError

from optimiser import solve
from optimiser.data.covariance import dense
from optimiser.data.estimators import estimate
from optimiser.spec import Job
from optimiser.submission import check_submission
from tests.support.datasets import job, messages, moments, refusal, series
from tests.support.public_data import load_csv

# He and Litterman (1999): Australia, Canada, France, Germany, Japan, the UK and the USA, here A to G.
VOLATILITIES = np.array([16.0, 20.3, 24.8, 27.1, 21.0, 20.0, 18.7]) / 100
MARKET = dict(zip("ABCDEFG", [1.6, 2.2, 5.2, 5.5, 11.6, 12.4, 61.5], strict=True))
CORRELATIONS = [
    [1.000, 0.488, 0.478, 0.515, 0.439, 0.512, 0.491],
    [0.488, 1.000, 0.664, 0.655, 0.310, 0.608, 0.779],
    [0.478, 0.664, 1.000, 0.861, 0.355, 0.783, 0.668],
    [0.515, 0.655, 0.861, 1.000, 0.354, 0.777, 0.653],
    [0.439, 0.310, 0.355, 0.354, 1.000, 0.405, 0.306],
    [0.512, 0.608, 0.783, 0.777, 0.405, 1.000, 0.652],
    [0.491, 0.779, 0.668, 0.653, 0.306, 0.652, 1.000],
]
COUNTRIES = moments(np.full(7, -0.01), CORRELATIONS * np.outer(VOLATILITIES, VOLATILITIES))
GERMANY = {"assets": {"D": 1, "C": -5.2 / 17.6, "F": -12.4 / 17.6}, "return": 0.05}
CANADA = {"assets": {"B": 1, "G": -1}, "return": 0.03}
RETURNS = np.random.default_rng(0).normal(0.001, [0.01, 0.02, 0.015, 0.03], (80, 4))
HISTORY = series(dict(zip("ABCD", RETURNS.T.tolist(), strict=True)), kind="returns")


def implied(**estimation):
    return job(benchmark={"weights": MARKET}, estimation={"mean": "equilibrium"} | estimation)


@pytest.mark.parametrize(
    ("views", "published"),
    [
        ([GERMANY], [4.3, 7.6, 9.3, 11.0, 4.5, 7.0, 8.1]),
        ([GERMANY, CANADA], [4.4, 8.7, 9.5, 11.2, 4.6, 7.0, 7.5]),
    ],
)
def test_he_and_littermans_tables(views, published):
    assert 100 * estimate(COUNTRIES, implied(views=views)).sample.mean == pytest.approx(published, abs=0.05)


def test_in_equilibrium_the_benchmark_is_the_best_portfolio():
    """The dataset's own means are below the rate, which must not get the job refused."""
    request = implied().model_copy(update={"objective": job(objective={"risk_free_rate": 0.02}).objective})
    result = solve(COUNTRIES, check_submission(COUNTRIES, request))
    assert result.weights == pytest.approx(
        {asset: weight / 100 for asset, weight in MARKET.items()}, abs=1e-7
    )
    assert result.annualised.expected_return == pytest.approx(0.02 + 2.5 * result.annualised.volatility**2)
    assert result.active.expected_return == pytest.approx(0, abs=1e-8)


def test_a_series_can_stand_for_the_market():
    request = job(benchmark={"series": "D"}, estimation={"mean": "equilibrium", "market_risk_aversion": 3})
    sample = estimate(HISTORY, request).sample
    assert [*sample.mean, sample.benchmark_mean] == pytest.approx(3 * np.cov(RETURNS.T)[3])


@pytest.mark.parametrize("confidence", [0.1, 0.5, 1])
def test_confidence_is_the_share_of_the_way_that_a_view_moves_a_forecast(confidence):
    view = {"assets": {"A": 1, "B": -1}, "return": 0.252, "confidence": confidence}
    estimation = {"mean": "zero", "expected_returns": {"A": 0.126}, "views": [view]}
    sample = estimate(HISTORY, job(estimation=estimation)).sample
    assert sample.mean[0] - sample.mean[1] == pytest.approx(0.0005 * (1 + confidence))
    assert "the zero mean was used" in messages(sample)["partial_expected_returns"]


@pytest.mark.parametrize("covariance", ["sample", "pca"])
@pytest.mark.parametrize("is_real", [False, True])
def test_bayes_stein_is_jorions_formula(covariance, is_real):
    dataset = load_csv("bist/bist30_2018.csv") if is_real else HISTORY
    estimates = estimate(dataset, job(estimation={"mean": "bayes_stein", "covariance": covariance}))
    returns, inverse = estimates.series, np.linalg.inv(dense(estimates.covariance))
    means, (dates, assets) = returns.mean(axis=0), returns.shape
    errors = means - (inverse @ means).sum() / inverse.sum()
    share = (assets + 2) / (assets + 2 + dates * errors @ inverse @ errors)
    assert estimates.sample.mean == pytest.approx(means - share * errors)


@pytest.mark.parametrize(
    ("estimation", "field", "cause"),
    [
        ({"mean": "bayes_stein"}, "estimation.mean", "needs prices or returns"),
        (
            {"views": [{"assets": {"Z": 1}, "return": 0.1}]},
            "estimation.views.0.assets",
            "not in the universe: 'Z'",
        ),
        ({"views": [CANADA | {"confidence": 1}] * 2}, "estimation.views.1.confidence", "already settle it"),
    ],
)
def test_what_cannot_be_estimated_is_refused_at_submission(estimation, field, cause):
    error = refusal(check_submission, COUNTRIES, implied(**estimation))
    assert error.field == field and cause in error.detail


@pytest.mark.parametrize(
    "estimation",
    [
        {"mean": "equilibrium"},
        {"market_risk_aversion": 2},
        {"factors": 3},
        {"missing": "available"},
        {"covariance": "factors"},
    ],
)
def test_a_field_that_lacks_its_partner_is_refused(estimation):
    with pytest.raises(ValidationError, match=r"needs|no effect"):
        job(estimation=estimation)


def test_a_view_survives_being_stored_and_one_in_percent_is_named():
    request = implied(views=[CANADA | {"return": 3}])
    assert '"return":3' in request.model_dump_json()
    result = solve(COUNTRIES, Job.model_validate_json(request.model_dump_json()))
    assert "estimation.views.0.return 3 is 300%" in messages(result)["rate_like_percent"]
