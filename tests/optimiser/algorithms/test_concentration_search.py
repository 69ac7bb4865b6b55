"""A limit on concentration against every choice of the owners that are above its threshold."""

from itertools import combinations

import numpy as np
import pytest

from optimiser import solve
from tests.support import conic
from tests.support.desk import judge
from tests.support.desk.known import close_to
from tests.support.factor_desks import AVERSION, factor_case, seeds


def best_by_enumeration(case, name, owners, threshold, total):
    """Each limit scales with the sum of the weights, so the best Sharpe ratio is the least risk for a return of 1."""
    ones, root = np.ones(len(case.mean)), np.linalg.cholesky(case.covariance).T
    cost = -case.mean * 2 / AVERSION if name == "max_utility" else 0 * ones
    values = []
    for size in range(int(total / threshold) + 1):
        for above in map(list, combinations(range(len(owners)), size)):
            within = threshold * ones - np.delete(owners, above, axis=0)
            positive = np.vstack([np.eye(len(ones)), within, total * ones - owners[above].sum(axis=0)])
            x = conic.minimise(cost, case.mean if name == "max_sharpe" else ones, positive, root)
            if x is not None:
                values.append(judge(case, dict(zip(case.assets, x / x.sum(), strict=True))).value)
    return min(values) if name == "min_risk" else max(values)


@pytest.mark.parametrize("by_issuer", [False, True])
@pytest.mark.parametrize("seed", seeds(range(6)))
def test_the_optimum_is_reached_and_proven(seed, by_issuer):
    random, name = np.random.default_rng(seed), ("min_risk", "max_sharpe", "max_utility")[seed % 3]
    labels = random.permutation([*range(9), *random.integers(9, size=3)]) if by_issuer else np.arange(10)
    threshold, total = random.uniform(0.1, 0.12), random.uniform(0.25, 0.39)
    rule = {"threshold": threshold, "max_total": total}
    objective = {"name": name} | ({"risk_aversion": AVERSION} if name == "max_utility" else {})
    request = {"objective": objective, "constraints": {"concentration": rule}}
    case = factor_case(random, len(labels), request)
    if by_issuer:
        rule["column"], columns = "issuer", {"issuer": [f"I{label}" for label in labels]}
        request["attributes"] = {"kind": "attributes", "assets": case.assets, "columns": columns}
    best = best_by_enumeration(case, name, (np.unique(labels)[:, None] == labels) * 1.0, threshold, total)
    for prove in (False, True):
        result = solve(case.dataset, request | {"algorithm": {"prove": prove}})
        verdict = judge(case, result.weights)
        assert verdict.broken == []
        assert (verdict.value, result.objective.bound) == (close_to(best), close_to(best))
        assert result.objective.optimal
