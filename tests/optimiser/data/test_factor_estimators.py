"""`pca`, `factors` and `missing: available`, against their formulas."""

import numpy as np
import pytest

from optimiser import read_dataset, solve
from optimiser.data.covariance import dense
from optimiser.data.estimators import estimate
from optimiser.submission import check_submission
from tests.support.datasets import job, messages, refusal, series
from tests.support.public_data import data_path, load_csv

DATES = np.busday_offset("2024-01-01", np.arange(261))
RANDOM = np.random.default_rng(0)
FACTORS = RANDOM.normal(0, 0.01, (260, 2))
RETURNS = FACTORS @ RANDOM.normal([[1], [0]], 0.8, (2, 12)) + RANDOM.normal(0.0005, 0.006, (260, 12))


def prices_of(returns, **gaps):
    prices = 100 * np.vstack([np.ones(returns.shape[1]), (1 + returns).cumprod(axis=0)]).astype(object)
    for asset, rows in gaps.items():
        prices[rows, int(asset[1:])] = None
    return series({f"S{number}": column.tolist() for number, column in enumerate(prices.T)}, DATES)


def on_factors(values=FACTORS, dates=DATES[1:], **fields):
    given = series({f"F{number}": each.tolist() for number, each in enumerate(values.T)}, dates, "returns")
    return {"covariance": "factors", "factor_returns": given.to_json().model_dump(mode="json")} | fields


def estimated(dataset, estimation, **fields):
    return estimate(dataset, job(estimation=estimation, **fields))


def by_regression(returns, factors):
    """Each column on the dates that it has."""
    slopes, specific = [], []
    for column in returns.T:
        has = ~np.isnan(column)
        design = np.column_stack([np.ones(has.sum()), factors[has]])
        fit = np.linalg.lstsq(design, column[has])[0]
        slopes.append(fit[1:])
        specific.append(np.var(column[has] - design @ fit, ddof=1))
    return np.array(slopes) @ np.cov(factors.T) @ np.array(slopes).T + np.diag(specific)


def by_components(returns, count):
    values, vectors = np.linalg.eigh(np.corrcoef(returns.T))
    count = count or int((values > (1 + (returns.shape[1] / len(returns)) ** 0.5) ** 2).sum())
    kept = vectors[:, -count:] * values[-count:] @ vectors[:, -count:].T
    np.fill_diagonal(kept, 1)
    return kept * np.outer(*[returns.std(axis=0, ddof=1)] * 2)


def assert_same(estimates, expected):
    np.testing.assert_allclose(dense(estimates.covariance), expected, rtol=1e-7, atol=1e-9 * expected.max())


@pytest.mark.parametrize(("rows", "count"), [(260, None), (260, 1), (260, 5), (9, 3)])
def test_pca_keeps_the_leading_components_and_every_variance(rows, count):
    estimates = estimated(
        prices_of(RETURNS), {"covariance": "pca", "factors": count}, window={"end": str(DATES[rows])}
    )
    assert_same(estimates, by_components(RETURNS[:rows], count))
    assert len(estimates.covariance.factors) == (count or 2)
    assert estimates.covariance.loadings[:, 0].sum() > 0


def test_both_match_their_formulas_on_the_s_and_p_500():
    dataset = load_csv("us/sp500_2015_2020.csv")
    factors = read_dataset(data_path("us/factors_2013_2020.csv"), kind="returns")
    returns = dataset.values[1:] / dataset.values[:-1] - 1
    assert_same(estimated(dataset, {"covariance": "pca"}), by_components(returns, None))
    estimates = estimated(dataset, {"covariance": "factors", "factor_returns": factors.to_json()})
    assert_same(estimates, by_regression(returns, factors.values[np.isin(factors.dates, dataset.dates[1:])]))
    assert estimates.covariance.loadings[dataset.assets.index("SP500_INDEX"), 0] == pytest.approx(1, abs=0.03)
    assert not [code for code in messages(estimates.sample) if code.startswith("factor")]


def test_an_asset_that_never_moves_stays_riskless():
    dataset = prices_of(np.column_stack([RETURNS, np.zeros(260)]))
    for estimation in ({"covariance": "pca", "factors": 2}, on_factors()):
        estimates = estimated(dataset, estimation)
        assert estimates.singular and not dense(estimates.covariance)[-1].any()


def test_daily_factors_are_compounded_to_the_jobs_frequency():
    ends = np.flatnonzero(np.append(np.diff(DATES.astype("datetime64[M]")).astype(int), 1))

    def monthly(daily):
        levels = np.vstack([np.ones(daily.shape[1]), (1 + daily).cumprod(axis=0)])[ends]
        return levels[1:] / levels[:-1] - 1

    expected, dataset = by_regression(monthly(RETURNS), monthly(FACTORS)), prices_of(RETURNS)
    assert_same(estimated(dataset, on_factors()), by_regression(RETURNS, FACTORS))
    assert_same(estimated(dataset, on_factors(frequency="monthly")), expected)
    firsts = DATES[ends[1:]].astype("datetime64[M]").astype("datetime64[D]")
    assert_same(estimated(dataset, on_factors(monthly(FACTORS), firsts, frequency="monthly")), expected)
    as_returns = series(
        dict(zip("ABCDEFGHIJKL", monthly(RETURNS).T.tolist(), strict=True)), firsts, "returns"
    )
    assert_same(estimated(as_returns, on_factors()), expected)


@pytest.mark.parametrize(
    ("estimation", "cause"),
    [
        (on_factors(FACTORS[20:], DATES[21:]), "Set a window within the factors' dates"),
        (on_factors(FACTORS[:-20], DATES[1:-20]), "Set a window within the factors' dates"),
        (on_factors(FACTORS[::5], DATES[1::5]), "are weekly, and the assets' daily"),
        (on_factors(np.column_stack([FACTORS, FACTORS.sum(axis=1)])), "F2 is a mix of those before it"),
        (on_factors(np.column_stack([FACTORS, np.full(260, 1e-4)])), "F2 never varies"),
        ({"covariance": "pca", "factors": 13}, "at most 12 components"),
    ],
)
def test_factors_that_cannot_serve_are_refused_at_submission(estimation, cause):
    error = refusal(check_submission, prices_of(RETURNS), job(estimation=estimation))
    assert cause in error.detail and error.field.startswith("estimation.factor")


def test_factors_that_are_a_day_out_or_miss_a_day_are_named():
    dataset = prices_of(RETURNS)
    assert "factors_out_of_step" in messages(
        estimated(dataset, on_factors(np.roll(FACTORS, 1, axis=0))).sample
    )
    shut = on_factors(np.delete(FACTORS, 50, axis=0), np.delete(DATES[1:], 50))
    assert "1 period" in messages(estimated(dataset, shut).sample)["factor_dates_missing"]


LISTED_LATE = prices_of(RETURNS, S0=slice(150), S1=slice(230), S2=slice(200, None), S3=slice(100, 120))


def test_each_asset_is_estimated_on_the_dates_that_it_has():
    estimates = estimated(LISTED_LATE, on_factors(missing="available"))
    returns = RETURNS.copy()
    returns[:150, 0] = returns[99:120, 3] = np.nan
    returns = np.delete(returns, [1, 2], axis=1)
    expected, means = by_regression(returns, FACTORS), np.nanmean(returns, axis=0)
    # S3, now the second, was halted for 21 of its 260 returns.
    has, move = ~np.isnan(returns[:, 1]), np.prod(1 + RETURNS[99:120, 3]) - 1
    means[1] = (returns[has, 1].sum() + move) / 260
    fit, (squares,), *_ = np.linalg.lstsq(np.column_stack([np.ones(239), FACTORS[has]]), returns[has, 1])
    unexplained = move - 21 * means[1] - (FACTORS - FACTORS.mean(axis=0))[~has].sum(axis=0) @ fit[1:]
    expected[1, 1] += (squares + unexplained**2) / 259 - squares / 238
    assert_same(estimates, expected)
    assert estimates.sample.mean == pytest.approx(means)
    assert {each.asset: each.reason for each in estimates.sample.dropped} == {
        "S1": "only 30 returns, and min_observations is 60",
        "S2": f"no price after {DATES[199]}",
    }
    assert "S0 (110), S3 (239)" in messages(estimates.sample)["short_history"]
    assert "S1" in estimated(LISTED_LATE, on_factors(missing="available", min_observations=30)).sample.assets


@pytest.mark.parametrize("covariance", [{"covariance": "pca"}, on_factors()])
def test_a_fall_during_a_long_halt_counts_as_it_does_during_a_short_one(covariance):
    returns = RETURNS.copy()
    returns[105, 3] = -0.8
    dataset, estimation = prices_of(returns, S3=slice(100, 110)), covariance | {"missing": "available"}
    halted, carried = (estimated(dataset, estimation | {"max_gap": most}) for most in (5, 10))
    total = returns[:99, 3].sum() + np.prod(1 + returns[99:110, 3]) - 1 + returns[110:, 3].sum()
    assert halted.sample.mean[3] == pytest.approx(total / 260)
    assert halted.covariance.diagonal()[3] == pytest.approx(carried.covariance.diagonal()[3], rel=0.2)


def test_factors_that_miss_the_common_risk_are_doubted_though_a_holding_has_gaps():
    returns = RETURNS + np.random.default_rng(1).normal(0, 0.05, (260, 1))
    request = {"estimation": on_factors(missing="available"), "objective": {"name": "risk_parity"}}
    assert "set to pca" in messages(solve(prices_of(returns, S0=slice(50)), request))["implausible_risk"]


def test_the_estimator_that_is_advised_beside_gaps_can_be_used():
    # One component takes the first eight assets, and misses that the last four move as one.
    returns = np.random.default_rng(1).normal(0, 0.001, (260, 12)) + FACTORS[:, [0] * 8 + [1] * 4]
    dataset, limits = prices_of(returns, S8=slice(20)), {"excluded": [f"S{number}" for number in range(8)]}
    request = {"objective": {"name": "risk_parity"}, "constraints": limits}
    estimation = {"covariance": "pca", "factors": 1, "missing": "available"}
    advice = messages(solve(dataset, request | {"estimation": estimation}))["implausible_risk"]
    assert advice.endswith("constant_correlation, and estimation.missing to drop_assets.")
    followed = {"covariance": "constant_correlation", "missing": "drop_assets"}
    assert "implausible_risk" not in messages(solve(dataset, request | {"estimation": followed}))


def test_a_new_listing_changes_no_other_assets_components():
    estimates = estimated(LISTED_LATE, {"covariance": "pca", "factors": 2, "missing": "available"})
    covariance, expected = dense(estimates.covariance), by_components(RETURNS[:, 4:], 2)
    np.testing.assert_allclose(covariance[2:, 2:], expected, rtol=1e-7)
    assert covariance[0, 2:] == pytest.approx(np.cov(RETURNS.T)[0, 4:], abs=0.15 * expected.max())


def test_no_historical_risk_is_taken_over_a_gap():
    request = {
        "estimation": on_factors(missing="available"),
        "constraints": {"required": ["S0"], "min_weight": 0.01},
    }
    assert solve(LISTED_LATE, request | {"objective": {"name": "min_risk"}}).tail_risk is None
    error = refusal(solve, LISTED_LATE, request | {"objective": {"risk": "cvar"}})
    assert error.field == "objective.risk" and "S0, S3 had gaps" in error.detail
