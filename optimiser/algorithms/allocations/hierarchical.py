"""Hierarchical risk parity (Lopez de Prado, 2016), with Ward's linkage and the optimal order of leaves."""

import numpy as np
from scipy.spatial.distance import squareform

from optimiser.algorithms.allocations.leaf_order import leaf_order
from optimiser.algorithms.allocations.riskless import refuse_riskless
from optimiser.arrays import Indices, Mask, Matrix, Vector
from optimiser.data.covariance import dense, restricted
from optimiser.data.definiteness import correlations
from optimiser.data.estimates import Sample
from optimiser.errors import JobError
from optimiser.monitor import Monitor
from optimiser.problem import Problem


def hierarchical_weights(problem: Problem, eligible: Mask, sample: Sample, monitor: Monitor) -> Vector | None:
    columns, weights = np.flatnonzero(eligible), np.zeros(len(eligible))
    refuse_riskless("hierarchical_risk_parity", problem.covariance, columns, sample)
    if not len(columns):
        return None
    covariance = dense(restricted(problem.covariance, columns))
    weights[columns] = problem.mandate.invested[1]
    pending = [_ordered(covariance, monitor)]
    while pending:
        if len(cluster := pending.pop()) > 1:
            halves = np.split(cluster, [len(cluster) // 2])
            variances = [_variance(covariance, half) for half in halves]
            for half, other in zip(halves, variances[::-1], strict=True):
                weights[columns[half]] *= other / sum(variances) if any(variances) else 0.5
            pending += halves
    return weights


def _ordered(covariance: Matrix, monitor: Monitor) -> Indices:
    if len(covariance) < 3:
        return np.arange(len(covariance))
    distances = np.sqrt(np.maximum(1 - squareform(correlations(covariance), checks=False), 0.0) / 2)
    if (order := leaf_order(distances, monitor.out_of_time)) is None:
        detail = f"Time ran out while the tree of {len(covariance):,} assets was ordered. Raise algorithm.time_limit."
        raise JobError("no_solution_found", detail, "algorithm.time_limit")
    return order


def _variance(covariance: Matrix, cluster: Indices) -> float:
    """Under weights that are inverse to each asset's variance."""
    own = covariance[cluster[:, None], cluster]
    weights = 1 / own.diagonal()
    return max(float(weights @ own @ weights), 0.0) / float(weights.sum()) ** 2
