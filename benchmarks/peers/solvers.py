"""The peers, each with the formulation that a practised user would give it."""

import warnings
from itertools import count
from time import process_time

import cvxpy as cp
import daqp
import numpy as np
import pandas as pd
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pypfopt import EfficientFrontier
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk

from benchmarks.peers.timing import NEAR, Run

STALLED = 100  # generations

# cvxpy warns of every stop at a time limit.
warnings.filterwarnings("ignore", "Solution may be inaccurate")


def _scip_settings(seconds):
    return {"limits/time": seconds, "limits/gap": 1e-6}


def _ended_with_proof(problem):
    return problem.solver_stats.extra_stats["model"].getStatus() in ("optimal", "gaplimit")


class _Sharpe(Problem):
    """Scores a whole population at once, keeping each member's largest genes.

    A weight is its gene less the largest one left out. Otherwise all would be near 1, and the search does far worse.
    """

    def __init__(self, instance, max_assets):
        super().__init__(n_var=len(instance.mean), n_obj=1, xl=0.0, xu=1.0)
        self.mean, self.covariance, self.max_assets = instance.mean, instance.covariance, max_assets

    def _evaluate(self, genes, out, *_, **__):
        largest = np.argpartition(genes, -self.max_assets - 1, axis=1)[:, -self.max_assets - 1 :]
        genes = np.take_along_axis(genes, largest, axis=1)
        held, genes = largest[:, 1:], genes[:, 1:] - genes[:, :1] + 1e-12
        blocks = self.covariance[held[:, :, None], held[:, None, :]]
        variance = np.einsum("pi,pij,pj->p", genes, blocks, genes)
        out["F"] = -(genes * self.mean[held]).sum(axis=1) / np.sqrt(variance)


def _improvements(problem, seed):
    """The best ratio of each generation, without end. A search that has stalled makes way for a new one."""
    for restart in count():
        search = GA(pop_size=100, eliminate_duplicates=False)
        search.setup(problem, termination=("n_gen", 10**9), seed=1000 * seed + restart)
        ratios = []
        while len(ratios) <= STALLED or ratios[-1] > ratios[-1 - STALLED] * (1 + NEAR):
            search.next()
            ratios.append(-float(search.opt[0].F[0]))
            yield ratios[-1]


def by_pymoo(instance, seed, seconds, enough):
    """A GA that stops once it has `enough`. If it never does, it is charged only until it was near its best."""
    problem, trace, started = (
        _Sharpe(instance, instance.fields["constraints"]["max_assets"]),
        [],
        process_time(),
    )
    for ratio in _improvements(problem, seed):
        trace.append(Run(process_time() - started, ratio))
        if ratio >= enough:
            return trace[-1]
        if trace[-1].seconds > seconds:
            break
    best = max(run.value for run in trace)
    return next(run for run in trace if run.value >= best * (1 - NEAR))._replace(value=best)


def pyportfolioopt_sharpe(instance):
    frontier = EfficientFrontier(instance.mean, instance.covariance, solver="CLARABEL")
    frontier.max_sharpe(risk_free_rate=0.0)
    return instance.sharpe(frontier.weights), True


def daqp_sharpe(instance):
    """The least y'Cy / 2 - mean'y over y >= 0, which needs bounds alone."""
    size = len(instance.mean)
    hessian = instance.covariance / instance.covariance.diagonal().mean()
    limits = np.zeros((0, size)), np.full(size, 1e30), np.zeros(size), np.zeros(size, np.intc)
    y, _, flag, _ = daqp.solve(hessian, -instance.mean / instance.mean.max(), *limits, iter_limit=100_000)
    return instance.sharpe(np.maximum(y, 0)), flag > 0


def skfolio_least_risk(instance, seconds):
    """The job's own risk, limit on assets, sizes and groups. The value is the risk of skfolio's weights."""
    sample, limits = instance.estimates.sample, instance.fields["constraints"]
    risk, scale = {
        "variance": (RiskMeasure.VARIANCE, 1e4),
        "semivariance": (RiskMeasure.SEMI_VARIANCE, 1e4),
        "cvar": (RiskMeasure.CVAR, 1e2),
    }[instance.fields["objective"]["risk"]]
    groups = limits.get("groups", [])
    model = MeanRisk(
        risk_measure=risk,
        cardinality=limits["max_assets"],
        threshold_long=limits.get("min_weight"),
        max_weights=limits.get("max_weight", 1.0),
        groups={asset: [group["name"]] for group in groups for asset in group["assets"]} or None,
        linear_constraints=[
            f"{group['name']} {sign} {group[limit]}"
            for group in groups
            for sign, limit in ((">=", "min_weight"), ("<=", "max_weight"))
        ]
        or None,
        solver="SCIP",
        solver_params={"scip_params": _scip_settings(seconds)},
        scale_objective=scale,
        save_problem=True,
    )
    returns = pd.DataFrame(sample.returns, columns=list(sample.assets))
    try:
        portfolio = model.fit(returns).predict(returns)
    except cp.SolverError:
        return np.nan, False
    return portfolio.get_measure(risk), _ended_with_proof(model.problem_)
