"""A search of 100 assets, too many to branch on and too brief for luck, against all 161,700 sets of three."""

from itertools import combinations

import numpy as np
import pytest

from optimiser import Dataset, Monitor, solve

ASSETS = 100
TRIPLES = np.array(list(combinations(range(ASSETS), 3)))


@pytest.mark.parametrize("objective", ["min_risk", "max_sharpe"])
@pytest.mark.parametrize("seed", range(4))
def test_a_few_climbs_reach_the_best_three_assets(seed, objective):
    random = np.random.default_rng(seed)
    loadings, mean = random.normal(0.05, 0.1, (ASSETS, 4)), random.uniform(0.03, 0.1, ASSETS)
    covariance = loadings @ loadings.T + np.diag(random.uniform(0.01, 0.04, ASSETS))
    reward = (mean if objective == "max_sharpe" else np.ones(ASSETS))[TRIPLES]
    directions = np.linalg.solve(covariance[TRIPLES[:, :, None], TRIPLES[:, None, :]], reward[:, :, None])[
        :, :, 0
    ]
    best = (directions * reward).sum(axis=1)[(directions > 0).all(axis=1)].max()

    names = [f"S{number}" for number in range(ASSETS)]
    moments = {"kind": "moments", "assets": names, "mean": mean.tolist(), "covariance": covariance.tolist()}
    brief = {"name": "memetic", "population": 8, "generations": 1}
    request, monitor = (
        {"objective": {"name": objective}, "constraints": {"max_assets": 3}, "algorithm": brief},
        Monitor(),
    )
    result = solve(Dataset.from_json(moments), request, monitor)
    assert result.objective.value == pytest.approx(
        best**0.5 if objective == "max_sharpe" else 1 / best, rel=1e-9
    )
    assert monitor.history().operators["branch_and_bound"] == 0
