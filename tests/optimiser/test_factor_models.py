"""A factor model as a dataset: its checks, and answers equal to those of its dense covariance."""

import tracemalloc

import numpy as np
import pytest

from optimiser import Dataset, run_study, solve
from optimiser.core.convex import scaling
from optimiser.data.covariance import Factored, is_singular, solved
from optimiser.preflight.memory import estimate_memory
from tests.support.datasets import job, messages, refusal
from tests.support.factor_models import as_moments, covariance_of, synthetic_model

SMALL = {
    "kind": "factor_model",
    "assets": ["A", "B"],
    "factors": ["market", "size"],
    "loadings": [[1.1, 0.5], [0.8, -0.5]],
    "factor_covariance": [[0.03, 0.0], [0.0, 0.01]],
    "specific_variance": [0.02, 0.01],
}
MODEL = synthetic_model(320, 8)
EVEN = dict.fromkeys(MODEL.assets, 1 / 320)
SHORTS = {"allow_short": True, "max_gross": 2, "max_weight": 0.02}
TRACKING = {"objective": {"name": "min_risk", "risk": "tracking_variance"}, "benchmark": {"weights": EVEN}}
UTILITY = {"name": "max_utility", "risk_aversion": 20}
# Each holds enough assets for the low-rank method to take over.
CONVEX = {
    "sharpe": {"constraints": SHORTS},
    "return to risk": {"objective": {"name": "max_return_to_risk"}, "constraints": {"allow_short": True}},
    "no risk in the goal": {"objective": {"name": "max_return"}, "constraints": {"max_weight": 0.004}},
    "a cap": {"objective": {"name": "max_return"}, "constraints": SHORTS | {"max_volatility": 0.12}},
    "dollar neutral": {"constraints": SHORTS | {"max_invested": 0}},
    "a floor": TRACKING | {"constraints": {"min_return": 0.053, "max_active_weight": 0.002}},
    "information": {"objective": {"name": "max_information_ratio"}, "benchmark": {"weights": EVEN}},
    "turnover": {
        "objective": UTILITY,
        "portfolio": {"weights": EVEN, "cost_rate": 0.002, "borrow_rate": 0.01},
        "constraints": SHORTS | {"max_turnover": 0.3, "min_return": 0.045},
    },
    "impact": {"objective": UTILITY, "portfolio": {"weights": EVEN, "impact": 2.0}},
    "diversification": {"objective": {"name": "max_diversification"}, "constraints": SHORTS},
}


@pytest.mark.parametrize("name", CONVEX)
def test_a_large_convex_problem_has_the_answer_of_the_dense_covariance(name):
    ours, expected = solve(MODEL, CONVEX[name]), solve(as_moments(MODEL), CONVEX[name])
    assert ours.objective.optimal and len(ours.weights) > scaling.most_dense(0) / 2
    assert ours.objective.value == pytest.approx(expected.objective.value, rel=1e-6)
    assert ours.weights == pytest.approx(expected.weights, abs=1e-5)
    prices = [[limit.shadow_price for limit in each.limits[:3]] for each in (ours, expected)]
    assert prices[0] == pytest.approx(prices[1], rel=1e-2, abs=1e-6)


@pytest.mark.parametrize(
    "request_",
    [
        {"algorithm": {"name": "closed_form"}, "objective": UTILITY, "constraints": {"allow_short": True}},
        {"algorithm": {"name": "pso", "generations": 2}},
        {"objective": {"name": "risk_parity"}},
        {"objective": {"name": "hierarchical_risk_parity"}},
        {"algorithm": {"prove": True}, "constraints": {"max_assets": 6}, "universe": MODEL.assets[:100]},
    ],
)
def test_so_has_every_other_method(request_):
    assert solve(MODEL, request_).weights == pytest.approx(
        solve(as_moments(MODEL), request_).weights, abs=1e-8
    )


def test_limits_that_thousands_of_small_weights_cannot_keep_are_proven_so():
    exposure = {
        "name": "beta",
        "factor": "F0",
        "max": float(np.sort(MODEL.loadings[:, 0])[:250].mean()) - 1e-4,
    }
    request = {
        "objective": {"name": "min_risk"},
        "constraints": {"max_weight": 0.004, "exposures": [exposure]},
    }
    assert refusal(solve, MODEL, request).code == "infeasible"
    exposure["max"] += 2e-4
    assert solve(MODEL, request).factor_risk.exposures["F0"] == pytest.approx(exposure["max"])


def test_the_specific_variances_tighten_the_bound():
    """With no limit on names the benchmark is held, so the plain bound is zero."""
    assert solve(MODEL, TRACKING | {"constraints": {"max_assets": 25}}).objective.gap < 0.1


def test_no_matrix_of_assets_by_assets_is_made():
    model = synthetic_model(4000, 5)
    request = {
        "constraints": {"max_assets": 10, "allow_short": True, "max_gross": 2},
        "algorithm": {"generations": 1},
    }
    solve(MODEL, request)
    tracemalloc.start()
    try:
        solve(model, request)
        solve(model, {"objective": {"name": "risk_parity"}, "benchmark": {"weights": 1, "normalise": True}})
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 4000**2 / 4
    largest = Dataset("factor_model", tuple(map(str, range(20_000))), factors=tuple(map(str, range(100))))
    assert sum(need.size for need in estimate_memory(largest, job(**request))) < 2**30


def test_factor_risk_is_each_factors_share_of_the_variance():
    book = {
        "kind": "evaluate",
        "portfolio": {"weights": {"A": 0.75, "B": 0.25}},
        "benchmark": {"weights": 0.5},
    }
    result = solve(Dataset.from_json(SMALL), book)
    parts = np.array([1.025**2 * 0.03, 0.25**2 * 0.01, 0.75**2 * 0.02 + 0.25**2 * 0.01])
    assert result.factor_risk.exposures == pytest.approx({"market": 1.025, "size": 0.25})
    shares = [*result.factor_risk.contributions.values(), result.factor_risk.specific]
    assert (shares, result.metrics.risk) == (pytest.approx(parts / parts.sum()), pytest.approx(parts.sum()))
    assert result.active_factor_risk.exposures == pytest.approx({"market": 0.075, "size": 0.25})


@pytest.mark.parametrize(
    ("part", "value", "cause"),
    [
        ("loadings", [[1.1, 0.5]], "loadings has 1 row for 2 assets"),
        ("loadings", [[1.1, 0.5], [0.8]], "for B has 1 value for 2 factors"),
        ("loadings", [[1.1, 0.5], [0.8, 1e200]], "loadings has 1e+200 for B"),
        ("factor_covariance", [[0.03]], "factor_covariance has 1 row for 2 factors"),
        ("factor_covariance", [[0.03, 0.02], [0.02, 0.01]], "factor_covariance is not positive semidefinite"),
        ("factor_covariance", [[0.03, 0.01], [0.0, 0.01]], "factor_covariance is not symmetric"),
        ("specific_variance", [0.02, -0.01], "-0.01 for B"),
        ("specific_variance", [0.02], "specific_variance has 1 value for 2 assets"),
        ("mean", [0.1, 0.1, 0.1], "mean has 3 values for 2 assets"),
        ("factors", ["market", "market"], "listed more than once"),
        ("factors", list(map(str, range(501))), "at most 500"),
    ],
)
def test_a_faulty_part_is_named(part, value, cause):
    error = refusal(Dataset.from_json, SMALL | {part: value})
    assert error.field == f"dataset.{part}" and cause in error.detail


def test_it_is_stored_whole_and_its_factors_count_in_its_id():
    dataset = Dataset.from_json(SMALL)
    stored = Dataset.from_bytes(dataset.to_bytes())
    assert (stored.id, stored.to_json().model_dump(exclude_defaults=True)) == (dataset.id, SMALL)
    assert Dataset.from_json(SMALL | {"factors": ["market", "value"]}).id != dataset.id


def test_without_means_only_a_job_that_needs_none_runs():
    dataset = Dataset.from_json(SMALL)
    assert "no_expected_returns" in messages(solve(dataset, {"objective": {"name": "min_risk"}}))
    assert "has no mean, which max_sharpe needs" in refusal(solve, dataset, {}).detail
    assert (
        "no forecast for B"
        in refusal(solve, dataset, {"estimation": {"expected_returns": {"A": 0.1}}}).detail
    )
    assert not solve(dataset, {"estimation": {"expected_returns": {"A": 0.1, "B": 0.05}}}).warnings
    assert not solve(dataset, {"estimation": {"mean": "equilibrium"}, "benchmark": {"weights": 0.5}}).warnings


@pytest.mark.parametrize("frontier", [{"points": 3}, {"returns": [0.05]}])
def test_without_means_there_is_no_frontier(frontier):
    error = refusal(run_study, Dataset.from_json(SMALL), {"kind": "frontier", "frontier": frontier})
    assert error.detail.startswith("The factor model has no mean for A, B")


def test_a_limit_on_a_factor_needs_that_factor():
    request = {"constraints": {"exposures": [{"name": "beta", "factor": "f0", "max": 1}]}}
    assert "did you mean F0?" in refusal(solve, MODEL, request).detail
    assert "needs a factor model" in refusal(solve, as_moments(MODEL), request).detail


@pytest.mark.parametrize("bare", [0, 3, 4])
def test_solving_and_singularity_with_assets_that_are_all_factors(bare):
    model = synthetic_model(10, 3)
    specific = model.specific_variance * (np.arange(10) >= bare)
    factored = Factored(model.factors, model.loadings, model.factor_covariance, specific)
    assert is_singular(factored, 1e-10) == (bare > 3)
    if bare <= 3:
        matrix = covariance_of(model) - np.diag(model.specific_variance - specific)
        assert solved(factored, np.eye(10)) == pytest.approx(np.linalg.inv(matrix), rel=1e-6)
