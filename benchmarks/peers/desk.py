"""A desk's jobs for Clarabel and SCIP. Both get our estimates, and a Cholesky factor made off the clock."""

from statistics import median
from time import process_time

import cvxpy as cp
import numpy as np
import pyscipopt as scip
from scipy import sparse

from benchmarks.peers.timing import SAME_VALUE, Instance, Run, middle, speed_up
from tests.support.desk_jobs import SECTOR_BANDS, facts, stocks

BAND = SECTOR_BANDS[0]["max_weight"]
POINTS = 100  # SCIP's tolerances are absolute, so it works in percent


class Desk(Instance):
    """A job as arrays, with one formula for the value of any solver's weights."""

    def __init__(self, fields):
        super().__init__(stocks(), fields)
        self.assets, self.periods = self.estimates.sample.assets, self.estimates.sample.periods_per_year
        self.limits, self.book = fields["constraints"], fields["portfolio"] or {}
        self.benchmark = self.column("market_cap") / self.column("market_cap").sum()
        self.sectors = (self.column("sector") == np.unique(self.column("sector"))[:, None]).astype(float)
        value = self.book.get("value", 1)
        self.start = self.vector(self.book.get("weights", {})) * (1 - self.book.get("flow", 0) / value)
        self.fee = self.book.get("fixed_fee", 0) / value / self.periods
        self.rate = self.book.get("cost_rate", 0) / self.periods
        self.factor = np.linalg.cholesky(self.covariance).T

    def vector(self, by_asset):
        return np.array([by_asset.get(asset, 0.0) for asset in self.assets])

    def column(self, name):
        return self.vector(dict(zip(facts()["assets"], facts()["columns"][name], strict=True)))

    def value(self, weights):
        objective, active, trades = (
            self.fields["objective"],
            weights - self.benchmark,
            abs(weights - self.start),
        )
        risk = active @ self.covariance @ active
        if objective["name"] == "min_risk":
            return risk
        gain = self.mean @ weights - self.rate * trades.sum() - self.fee * (trades > 1e-9).sum()
        return gain - objective.get("risk_aversion", 0) / 2 * risk

    def our_runs(self, seeds):
        """The median of whole solves and of their searches alone, and the last solve's weights."""
        self.result()
        whole, search = [], []
        for seed in range(seeds):
            started = process_time()
            result = self.result(seed=seed)
            seconds, weights = process_time() - started, self.vector(result.weights)
            whole.append(Run(seconds, self.value(weights), result.objective.optimal))
            search.append(result.search.seconds)
            assert np.isclose(whole[-1].value, result.objective.value, rtol=SAME_VALUE, atol=0)
        return middle(whole), middle(whole)._replace(seconds=median(search)), weights

    def sector_bands(self, weights):
        tilts = self.sectors @ (weights - self.benchmark)
        return [tilts >= -BAND, tilts <= BAND]


def _clarabel(desk, method):
    """cvxpy's whole CPU time, and the solver's own, which like our search's is by the wall clock."""
    limits, started = desk.limits, process_time()
    weights = cp.Variable(len(desk.assets), nonneg=True)
    active, frozen = weights - desk.benchmark, [desk.assets.index(asset) for asset in limits["frozen"]]
    scaled = sparse.csr_array(desk.factor * desk.periods**0.5 / limits["max_tracking_error"])
    rules = [
        *desk.sector_bands(weights),
        cp.sum(weights) == limits["max_invested"],
        weights[frozen] == desk.start[frozen],
        desk.column("dividend_yield") @ active >= limits["exposures"][0]["min"],
        cp.SOC(cp.Constant(1), scaled @ active),
    ]
    gain = desk.mean @ weights - desk.rate * cp.norm1(weights - desk.start)
    problem = cp.Problem(cp.Maximize(desk.periods * gain), rules)
    problem.solve(cp.CLARABEL, direct_solve_method=method, max_threads=1)
    whole = Run(process_time() - started, desk.value(weights.value), problem.status == cp.OPTIMAL)
    return whole, whole._replace(seconds=problem.solver_stats.solve_time)


def clarabel_rows(fields, seeds):
    """Whole times are set against our whole time, and the solver's own against our search."""
    desk = Desk(fields)
    our_whole, our_search, _ = desk.our_runs(seeds)
    yield "evofolio, whole", our_whole, ""
    yield "evofolio, the search alone", our_search, ""
    for method in ("faer", "qdldl"):
        whole, own = map(middle, zip(*(_clarabel(desk, method) for _ in range(seeds)), strict=True))
        yield f"cvxpy and Clarabel with {method}, whole", whole, speed_up(our_whole, whole)
        yield f"Clarabel with {method}, the solver alone", own, speed_up(our_search, own)


def _scip_model(desk, ours):
    """The model, and for each asset the switch that lets it leave its starting weight.

    A big M is twice what our own answer needs: tighter, and so kinder, than SCIP's user could know.
    The objective is scaled so that our answer has a size of 100.
    """
    model, start, benchmark = scip.Model(), POINTS * desk.start, POINTS * desk.benchmark
    most = np.maximum(benchmark + 2 * POINTS * (ours - desk.benchmark)[ours > desk.start + 1e-9].max(), start)
    least = np.maximum(start - 2 * POINTS * (desk.start - ours).max(), 0)
    shape, scale = start.shape, 100 / abs(desk.value(ours))
    weights, moved = model.addMatrixVar(shape, lb=least, ub=most), model.addMatrixVar(shape, vtype="B")
    model.addMatrixCons(weights <= start + (most - start) * moved)
    model.addMatrixCons(weights >= start - (start - least) * moved)
    model.addCons(weights.sum() == POINTS)
    for members in desk.sectors.astype(bool):
        tilt = weights[members].sum() - benchmark[members].sum()
        model.addConss([tilt >= -POINTS * BAND, tilt <= POINTS * BAND])
    if cap := desk.limits.get("max_trades", desk.limits.get("max_assets")):
        model.addCons(moved.sum() <= cap)
    factor = desk.factor * (scale * desk.fields["objective"].get("risk_aversion", 2) / 2) ** 0.5 / POINTS
    terms, squares = model.addMatrixVar(shape, lb=None), model.addMatrixVar(shape)
    for place, row in enumerate(factor):
        total = scip.quicksum(
            entry * weight for entry, weight in zip(row[place:], weights[place:], strict=True)
        )
        model.addCons(terms[place] == total - row @ benchmark)
        model.addCons(terms[place] ** 2 <= squares[place])
    model.setObjective(squares.sum() + scale * desk.fee * moved.sum())
    return model, moved


def _polished(desk, moved):
    """The best weights for a choice of assets to move, so that SCIP's tolerances neither help nor hurt it."""
    weights = cp.Variable(len(moved), nonneg=True)
    rules = [*desk.sector_bands(weights), cp.sum(weights) == 1, weights[~moved] == desk.start[~moved]]
    risk = cp.sum_squares(1e3 * desk.factor @ (weights - desk.benchmark))
    cp.Problem(cp.Minimize(risk), rules).solve(cp.CLARABEL)
    return np.where(moved, weights.value, desk.start)


def scip_row(fields, seeds, seconds):
    """For a job that tracks the benchmark with no expected returns. Only SCIP's own solve is on its clock."""
    desk = Desk(fields)
    ours, _, weights = desk.our_runs(seeds)
    model, switches = _scip_model(desk, weights)
    model.hideOutput()
    model.setParams({"limits/time": seconds, "timing/clocktype": 1, "limits/gap": 1e-6})
    model.optimize()
    if not model.getNSols():
        return ours, Run(model.getSolvingTime(), np.nan), "", "worse"
    value = desk.value(_polished(desk, np.array([model.getVal(switch) > 0.5 for switch in switches])))
    size = 100 * abs(value / desk.value(weights))
    excess = abs(value / ours.value) - 1
    verdict = f"{excess:.1%} worse" if excess > 0 else f"**{-excess:.1%} better**"
    gap = f"{1 - max(model.getDualbound(), 0) / size:.0%}"
    return ours, Run(model.getSolvingTime(), value), gap, verdict if abs(excess) > SAME_VALUE else "level"
