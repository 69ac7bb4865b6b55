"""The peers, each with the formulation that a practised user would give it."""

import warnings

import cvxpy as cp
import daqp
import numpy as np
import pandas as pd
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pypfopt import EfficientFrontier
from skfolio import RiskMeasure
from skfolio.optimization import MeanRisk

# cvxpy warns of every stop at a time limit.
warnings.filterwarnings("ignore", "Solution may be inaccurate")


def _scip_settings(seconds):
    return {"limits/time": seconds, "timing/clocktype": 1, "limits/gap": 1e-6}


def _ended_with_proof(problem):
    return problem.solver_stats.extra_stats["model"].getStatus() in ("optimal", "gaplimit")


def _largest(weights, count):
    """Without the dust that a solver's tolerances leave on the assets that it does not hold."""
    kept = np.where(weights >= np.sort(weights)[-count], np.maximum(weights, 0), 0)
    return kept / kept.sum()


def _factor(covariance):
    eigenvalues, vectors = np.linalg.eigh(covariance)
    kept = eigenvalues > 1e-12 * eigenvalues[-1]
    return (vectors[:, kept] * np.sqrt(eigenvalues[kept])).T


def scip_sharpe(instance, max_assets, seconds, ceiling):
    """The least y'Cy with mean'y = 1 and y <= M z, scaled. M is `ceiling` over the largest mean."""
    mean = instance.mean / instance.mean.max()
    factor = _factor(instance.covariance / instance.covariance.diagonal().mean())
    y, held = cp.Variable(len(mean), nonneg=True), cp.Variable(len(mean), boolean=True)
    limits = [mean @ y == 1, y <= ceiling * held, cp.sum(held) <= max_assets]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(factor @ y)), limits)
    try:
        problem.solve(cp.SCIP, scip_params=_scip_settings(seconds))
    except cp.SolverError:
        return np.nan, False
    return instance.sharpe(_largest(y.value, max_assets)), _ended_with_proof(problem)


def tight_ceiling(instance):
    """Twice the largest entry of our own optimal y: a smaller M, and so a kinder one, than SCIP's user could know."""
    result = instance.result()
    return 2 * max(result.weights.values()) * instance.mean.max() / result.metrics.expected_return


class _Sharpe(Problem):
    """Scores a whole population at once, keeping each member's largest genes.

    A weight is its gene less the largest one left out. Otherwise all would be near 1, and the search does far worse.
    """

    def __init__(self, instance, max_assets):
        super().__init__(n_var=len(instance.mean), n_obj=1, xl=0.0, xu=1.0)
        self.mean, self.covariance, self.max_assets = instance.mean, instance.covariance, max_assets

    def _evaluate(self, genes, out, *_, **__):
        if self.max_assets is None:
            mean, variance = genes @ self.mean, ((genes @ self.covariance) * genes).sum(axis=1)
        else:
            largest = np.argpartition(genes, -self.max_assets - 1, axis=1)[:, -self.max_assets - 1 :]
            genes = np.take_along_axis(genes, largest, axis=1)
            held, genes = largest[:, 1:], genes[:, 1:] - genes[:, :1] + 1e-12
            blocks = self.covariance[held[:, :, None], held[:, None, :]]
            mean, variance = (
                (genes * self.mean[held]).sum(axis=1),
                np.einsum("pi,pij,pj->p", genes, blocks, genes),
            )
        out["F"] = -mean / np.sqrt(variance)


def pymoo_search(instance, max_assets, seed, swarm=False, generations=1000, trace=None):
    """The best ratio and the evaluations made. `trace` is called with the best ratio after each generation."""
    algorithm = PSO(pop_size=50) if swarm else GA(pop_size=100, eliminate_duplicates=False)
    watching = {} if trace is None else {"callback": lambda state: trace(-float(state.opt[0].F[0]))}
    found = minimize(_Sharpe(instance, max_assets), algorithm, ("n_gen", generations), seed=seed, **watching)
    return -float(found.F[0]), found.algorithm.evaluator.n_eval


def pyportfolioopt_sharpe(instance):
    frontier = EfficientFrontier(instance.mean, instance.covariance, solver="CLARABEL")
    frontier.max_sharpe(risk_free_rate=0.0)
    return instance.sharpe(frontier.weights), True


def daqp_sharpe(instance):
    """The least y'Cy / 2 - mean'y over y >= 0, which needs bounds alone."""
    count = len(instance.mean)
    hessian = instance.covariance / instance.covariance.diagonal().mean()
    limits = np.zeros((0, count)), np.full(count, 1e30), np.zeros(count), np.zeros(count, np.intc)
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
