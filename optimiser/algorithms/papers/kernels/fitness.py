"""The one fitness of the algorithms that evolve weights: repair the genes, then score the portfolio.

A score is the objective's value, negated for `min_risk`, so more is always better. Genes that give no portfolio
score minus infinity. The fitness remembers the best portfolio that it has seen.
"""

import math

import numpy as np

from optimiser.algorithms.papers.kernels.repair import (
    SMALLEST_GENE,
    Portfolio,
    is_sparse,
    new_portfolio,
    repair,
    take_genes,
)
from optimiser.arrays import Indices, Matrix, Vector
from optimiser.core.jit import in_order, kernel, record, routine
from optimiser.core.jit.clock import now
from optimiser.core.numerics.quadratic_forms import BATCH, new_scratch
from optimiser.core.numerics.series import linear_risk
from optimiser.core.numerics.simd import add_multiple, dot
from optimiser.data.covariance import dense
from optimiser.monitor import Monitor
from optimiser.problem import Problem
from optimiser.problem.kinds import Goal, Shape

_WORK_BETWEEN_CLOCK_READS = 2_000_000


@record
class Fitness:
    goal: int
    shape: int  # of the risk
    hurdle: float
    risk_aversion: float
    tail: float
    mean: Vector
    cost_rate: float
    current: Vector
    traded_if_empty: float  # the weight traded if everything is sold
    covariance: Matrix
    risk_matrix: Matrix
    scenarios: Matrix  # (N, T), or (N, 0) for a quadratic risk
    growth: Matrix  # (N, T + 1) for a portfolio that is bought and held, else (N, 0)
    logs: bool  # these three as in `Drift`
    baseline: Vector
    centred: bool
    worth: Vector  # scratch: by date, of a portfolio that is bought and held
    series: Vector
    labels: Indices
    portfolio: Portfolio
    batch_weights: Matrix  # (BATCH, N); these four are scratch for `batch`
    batch_rows: Indices
    batch_risks: Vector
    batch_scratch: Vector
    best_weights: Vector
    best_score: float
    evaluations: int
    deadline: float
    stop_flag: Indices
    work_left: int  # before the next look at the clock
    stopped: bool  # out of time or cancelled: nothing more is evaluated, so a generation ends quickly


@kernel
def _new_fitness(*fields: object) -> Fitness:
    return Fitness(*fields)  # type: ignore[arg-type]


def build_fitness(problem: Problem, monitor: Monitor) -> Fitness:
    mandate, count, holding = problem.mandate, len(problem.mean), problem.drift
    pieces, start, risk = mandate.pieces, mandate.start, problem.risk.homogeneous()
    none = np.empty((count, 0))
    scenarios = none if risk.shape == Shape.QUADRATIC or holding else np.ascontiguousarray(risk.scenarios.T)
    scenarios = scenarios.cumsum(axis=1) if risk.shape == Shape.DRAWDOWN else scenarios
    covariance, is_own = (
        dense(problem.covariance),
        risk.shape == Shape.QUADRATIC and risk.matrix is not problem.covariance,
    )
    growth = np.ascontiguousarray(holding.growth.T) if holding else none
    dates = max(scenarios.shape[1], growth.shape[1])
    roomiest = np.argsort(-pieces.max_size, kind="stable")
    return _new_fitness(
        *in_order(
            Fitness,
            goal=int(problem.goal),
            shape=int(risk.shape),
            hurdle=problem.hurdle * problem.cost_share,
            risk_aversion=problem.risk_aversion,
            tail=risk.tail,
            mean=problem.mean if problem.rewards is None else problem.rewards,
            cost_rate=start.common_rate * problem.cost_share,
            current=start.weights,
            traded_if_empty=start.gross,
            covariance=covariance,
            risk_matrix=dense(risk.matrix) if is_own else covariance,
            scenarios=scenarios,
            growth=growth,
            logs=bool(holding and holding.logs),
            baseline=holding.baseline if holding else np.empty(0),
            centred=bool(holding and holding.centred),
            worth=np.empty(growth.shape[1]),
            series=np.empty(dates),
            labels=np.empty(dates, np.int64),
            portfolio=new_portfolio(pieces.min_size, pieces.max_size, mandate.max_assets, roomiest),
            batch_weights=np.zeros((BATCH, count)),
            batch_rows=np.empty(BATCH, np.int64),
            batch_risks=np.empty(BATCH),
            batch_scratch=new_scratch(count),
            best_weights=np.zeros(count),
            best_score=-math.inf,
            evaluations=0,
            deadline=monitor.deadline,
            stop_flag=monitor.stop_flag,
            work_left=_WORK_BETWEEN_CLOCK_READS,
            stopped=False,
        )
    )


@routine
def _quadratic(portfolio: Portfolio, matrix: Matrix) -> float:
    count, assets, weights, dense = portfolio.count, portfolio.assets, portfolio.weights, portfolio.dense
    total = 0.0
    if is_sparse(count, len(dense)):
        for index in range(count):
            row = np.uint64(assets[index])  # unsigned, or numba checks every index for wrapping round
            inner = 0.5 * weights[index] * matrix[row, row]
            for other in range(index):
                inner += weights[other] * matrix[row, np.uint64(assets[other])]
            total += weights[index] * inner
        return 2.0 * total
    for index in range(count):
        dense[assets[index]] = weights[index]
    for index in range(count):
        asset, weight = assets[index], weights[index]
        total += weight * (0.5 * weight * matrix[asset, asset] + dot(dense, matrix[asset], asset))
    for index in range(count):
        dense[assets[index]] = 0.0
    return 2.0 * total


@routine
def _combine(portfolio: Portfolio, by_asset: Matrix, series: Vector) -> None:
    assets, weights = portfolio.assets, portfolio.weights
    for date in range(len(series)):
        series[date] = 0.0
    for index in range(portfolio.count):
        add_multiple(series, weights[index], by_asset[assets[index]], len(series))


@routine
def _risk_of_series(fitness: Fitness, series: Vector) -> float:
    """Overwrites `series`."""
    total = 0.0
    if fitness.shape != Shape.QUADRATIC and fitness.shape != Shape.SHORTFALL:
        return linear_risk(fitness.shape, series, fitness.tail, series, fitness.labels)[1]
    ceiling = 0.0 if fitness.shape == Shape.SHORTFALL else np.inf
    for date in range(len(series)):
        total += series[date] ** 2 if series[date] < ceiling else 0.0
    return total


@routine
def _measure_drifting(fitness: Fitness) -> tuple[float, float, float]:
    """The mean return, the risk and the variance of shares bought on the first date."""
    _combine(fitness.portfolio, fitness.growth, fitness.worth)
    worth, returns, baseline, periods = fitness.worth, fitness.series, fitness.baseline, len(fitness.baseline)
    mean = variance = centre = 0.0
    for date in range(periods):
        returns[date] = worth[date + 1] / worth[date]
    for date in range(periods):
        returns[date] = math.log(returns[date]) if fitness.logs else returns[date] - 1.0
        mean += returns[date] / periods
        centre += (returns[date] - baseline[date]) / periods if fitness.centred else 0.0
    for date in range(periods):
        variance += (returns[date] - mean) ** 2 / (periods - 1)
        returns[date] -= baseline[date] + centre
    risk = _risk_of_series(fitness, returns[:periods])
    return mean, risk if fitness.shape == Shape.TAIL else risk / (periods - 1), variance


@routine
def _mean(fitness: Fitness) -> float:
    assets, weights, mean, total = fitness.portfolio.assets, fitness.portfolio.weights, fitness.mean, 0.0
    for index in range(fitness.portfolio.count):
        total += weights[index] * mean[np.uint64(assets[index])]
    return total


@routine
def _cost(fitness: Fitness) -> float:
    if fitness.cost_rate == 0.0:
        return 0.0
    portfolio, traded = fitness.portfolio, fitness.traded_if_empty
    for index in range(portfolio.count):
        current = fitness.current[portfolio.assets[index]]
        traded += abs(portfolio.weights[index] - current) - abs(current)
    return fitness.cost_rate * traded


@routine
def count_evaluation(fitness: Fitness, work: int) -> None:
    fitness.work_left -= 200 + work
    # Until there is a portfolio to return, only a cancel stops the generation in hand.
    if fitness.work_left < 0:
        fitness.work_left = _WORK_BETWEEN_CLOCK_READS
        fitness.stopped = fitness.stop_flag[0] != 0 or (
            fitness.best_score > -np.inf and now() >= fitness.deadline
        )
    fitness.evaluations += 1


@routine
def score_of(fitness: Fitness, net_mean: float, risk: float) -> float:
    excess = net_mean - fitness.hurdle
    if fitness.goal == Goal.LEAST_RISK:
        score = -risk
    elif fitness.goal == Goal.UTILITY:
        score = excess - fitness.risk_aversion / 2 * risk
    elif risk > 0.0:
        score = excess / (math.sqrt(risk) if fitness.goal == Goal.SHARPE else risk)
    else:
        score = np.inf if excess > 0.0 else -np.inf
    return -np.inf if math.isnan(score) else score


@routine
def _score(fitness: Fitness) -> float:
    portfolio = fitness.portfolio
    count_evaluation(fitness, portfolio.count * (portfolio.count + len(fitness.series)))
    if not repair(portfolio):
        return -np.inf
    if fitness.growth.shape[1] > 0:
        mean, risk, _ = _measure_drifting(fitness)
    elif fitness.shape == Shape.QUADRATIC:
        mean, risk = _mean(fitness), _quadratic(portfolio, fitness.risk_matrix)
    else:
        _combine(portfolio, fitness.scenarios, fitness.series)
        mean, risk = _mean(fitness), _risk_of_series(fitness, fitness.series)
    score = score_of(fitness, mean - _cost(fitness), risk)
    if score > fitness.best_score:
        fitness.best_score, best_weights = score, fitness.best_weights
        best_weights[:] = 0.0
        for index in range(portfolio.count):
            best_weights[portfolio.assets[index]] = portfolio.weights[index]
    return score


@kernel
def score_genes(fitness: Fitness, genes: Vector) -> float:
    """Score one non-negative gene for each asset. Only their proportions matter."""
    if fitness.stopped:
        return -np.inf
    take_genes(fitness.portfolio, genes)
    return _score(fitness)


@kernel
def score_positions(fitness: Fitness, positions: Indices, genes: Vector) -> float:
    """Score non-negative genes for a few assets, at a cost that does not grow with N. Repeated assets add up."""
    if fitness.stopped:
        return -np.inf
    portfolio = fitness.portfolio
    assets, weights, dense, max_size = (
        portfolio.assets,
        portfolio.weights,
        portfolio.dense,
        portfolio.max_size,
    )
    count, total = 0, 0.0
    for index in range(len(positions)):
        dense[positions[index]] += genes[index]
        total += genes[index]
    for asset in positions:
        if dense[asset] > total * SMALLEST_GENE and max_size[asset] > 0.0:
            assets[count], weights[count] = asset, dense[asset]
            count += 1
        dense[asset] = 0.0
    portfolio.count = count
    return _score(fitness)


@kernel
def point_of(fitness: Fitness, genes: Vector) -> tuple[float, float]:
    """The volatility and expected return of the genes' portfolio, or NaN. It counts as no evaluation."""
    take_genes(fitness.portfolio, genes)
    if not repair(fitness.portfolio):
        return np.nan, np.nan
    if fitness.growth.shape[1] > 0:
        mean, _, variance = _measure_drifting(fitness)
    else:
        mean, variance = _mean(fitness), _quadratic(fitness.portfolio, fitness.covariance)
    return math.sqrt(max(variance, 0.0)), mean - _cost(fitness)


@kernel
def best_weights_of(fitness: Fitness) -> Vector:
    return fitness.best_weights


@kernel
def standing(fitness: Fitness, scores: Vector) -> tuple[int, float, float]:
    """Evaluations so far, the best score so far, and the mean of the finite `scores`."""
    total, count = 0.0, 0.0
    for score in scores:
        if math.isfinite(score):
            total, count = total + score, count + 1.0
    return fitness.evaluations, fitness.best_score, total / count if count else np.nan
