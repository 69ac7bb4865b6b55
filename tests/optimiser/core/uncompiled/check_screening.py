"""What the local model says of each add and swap, against the closed form of the optimum after it."""

import math

import numpy as np
import pytest

from optimiser.core.convex.model import OBJECTIVE
from optimiser.core.convex.scaling import build_model
from optimiser.core.convex.subproblem import include, price_assets
from optimiser.core.convex.tradeoff import solve_weights
from optimiser.core.supports.local_model import build_local_model
from optimiser.core.supports.moves import ASSET, OTHER_ASSET
from optimiser.core.supports.screening import screen
from optimiser.core.supports.search import CHILD, new_search, store
from optimiser.data.estimators import estimate
from optimiser.problem import build_problem
from optimiser.tolerances import LEVERAGE_LIMIT
from tests.support.datasets import job, moments

ASSETS, SUPPORT = 14, [0, 1, 2, 3]


def screened(seed, objective, most):
    """With shorts and no bounds, the model claims to be exact."""
    random = np.random.default_rng(seed)
    loadings, mean = random.normal(0.1, 0.1, (ASSETS, 3)), random.uniform(0.05, 0.1, ASSETS)
    covariance = loadings @ loadings.T + np.diag(random.uniform(0.01, 0.04, ASSETS))
    request = job(objective={"name": objective}, constraints={"allow_short": True, "max_assets": most})
    model, _ = build_model(build_problem(request, estimate(moments(mean, covariance), request)))
    search = new_search(model, 2, 0, np.zeros(1, np.int64), math.inf)
    for asset in SUPPORT:
        include(search.sub, asset, -LEVERAGE_LIMIT, LEVERAGE_LIMIT, 0.25)
    solve_weights(search.sub)
    store(search, CHILD)
    price_assets(search.sub)
    moves = screen(search, build_local_model(search), 100, False)
    listed = map(tuple, moves.what[: moves.count, [OTHER_ASSET, ASSET]].tolist())
    changes = dict(zip(listed, moves.change[: moves.count], strict=True))
    return mean, covariance, model, changes


def after(move):
    sold, bought = move
    return [asset for asset in SUPPORT if asset != sold] + [bought]


def every_move(most):
    return [(sold, bought) for sold in SUPPORT + [-1] * (most > len(SUPPORT)) for bought in range(4, ASSETS)]


@pytest.mark.parametrize("most", [4, 5])
@pytest.mark.parametrize("seed", range(6))
def test_it_lists_each_move_that_lowers_the_variance_with_its_true_gain(seed, most):
    _, covariance, model, changes = screened(seed, "min_risk", most)

    def half_risk(support):
        return model.scales[OBJECTIVE] / 2 / np.linalg.inv(covariance[np.ix_(support, support)]).sum()

    true = {move: half_risk(after(move)) - half_risk(SUPPORT) for move in every_move(most)}
    helpful = {move: change for move, change in true.items() if change < 0}
    assert helpful and list(changes.values()) == sorted(changes.values())
    # A newcomer is judged on the side that it would enter on by itself.
    assert changes == pytest.approx({move: helpful[move] for move in changes}, rel=1e-3, abs=1e-6)
    assert min(changes, key=changes.get) == min(helpful, key=helpful.get)
    assert len(changes) >= 0.8 * len(helpful)


@pytest.mark.parametrize("seed", range(6))
def test_it_ranks_moves_by_the_sharpe_ratio_that_they_give(seed):
    mean, covariance, _, changes = screened(seed, "max_sharpe", 5)

    def sharpe(support):
        return mean[support] @ np.linalg.solve(covariance[np.ix_(support, support)], mean[support])

    best = sorted(every_move(5), key=lambda move: -sharpe(after(move)))
    assert list(changes)[:3] == best[:3]
    assert all(sharpe(after(move)) > sharpe(SUPPORT) for move in changes)
