"""One table for each comparison. The quickest solver to meet a row's goal is in bold."""

from statistics import median

from benchmarks.measuring import print_table
from benchmarks.peers import baseline, solvers
from benchmarks.peers.integer import Programme, by_gurobi, by_scip
from benchmarks.peers.timing import NEAR, SAME_VALUE, Instance, duration, middle, repeated
from tests.support.desk_jobs import facts, largest_names, load_tracking, stocks
from tests.support.public_data import load_instance, sharpe_cases

SEEDS, PEER_SEEDS = 20, 3
SEARCH_LIMIT, PROOF_LIMIT = 5.0, 30.0
LEAST_RISK = {"objective": {"name": "min_risk"}}


def _cells(runs, met, remark):
    """The time of a run that did not meet the goal is in brackets."""
    quickest = min((run for run in runs if run and met(run)), key=lambda run: run.seconds, default=None)

    def cell(run):
        if run is None:
            return "-"
        time = f"**{duration(run.seconds)}**" if run is quickest else duration(run.seconds)
        return ", ".join(filter(None, (time if met(run) else f"({time})", remark(run))))

    return [cell(run) for run in runs]


def _shortfall(run, best):
    if run.value != run.value:
        return "no portfolio"
    short = abs(run.value / best - 1)
    return f"{100 * short:.2g}% off" if short > SAME_VALUE else ""


def _baseline(instance, max_assets):
    form = baseline.least_squares_form(instance)
    return repeated(lambda _: (instance.sharpe(baseline.drop_until(*form, max_assets)), False), SEEDS)


def _names_row(case):
    instance, enough = Instance(case.dataset, case.job_fields), case.best_known * (1 - NEAR)
    ours, programme = instance.ours(SEEDS), Programme(instance)
    runs = (
        middle(ours)._replace(value=min(run.value for run in ours)),
        _baseline(instance, case.max_assets),
        by_gurobi(programme, SEARCH_LIMIT, enough),
        by_scip(programme, SEARCH_LIMIT, enough),
        middle([solvers.by_pymoo(instance, seed, SEARCH_LIMIT, enough) for seed in range(PEER_SEEDS)]),
    )

    def remark(run):
        # The last three were stopped at the goal, so their distance from the best says nothing.
        stopped = run in runs[2:] and run.value >= enough
        return "" if stopped else _shortfall(run, case.best_known)

    gap = median(instance.result(seed=seed).objective.gap for seed in range(PEER_SEEDS))
    cells = _cells(runs, lambda run: run.value >= enough, remark)
    return f"{case.instance} ({len(instance.mean):,})", case.max_assets, cells[0], f"{gap:.1%}", *cells[1:]


def names():
    unlimited = {case.instance: case.best_known for case in sharpe_cases() if not case.max_assets}
    binding = [
        case for case in sharpe_cases() if case.best_known < unlimited[case.instance] * (1 - SAME_VALUE)
    ]
    header = "Instance (assets)", "K", "evofolio", "Its gap", "SciPy", "Gurobi", "SCIP", "pymoo"
    print_table(f"Time to within {NEAR:.1%} of the best known Sharpe ratio", header, map(_names_row, binding))


def _proof_row(label, dataset, fields, max_assets):
    instance = Instance(dataset, fields | {"constraints": {"max_assets": max_assets}})
    programme = Programme(instance)
    ours = repeated(lambda seed: instance.outcome(seed=seed, prove=True, time_limit=PROOF_LIMIT), SEEDS)
    runs = ours, by_gurobi(programme, PROOF_LIMIT), by_scip(programme, PROOF_LIMIT)
    best = (max if programme.is_ratio else min)(run.value for run in runs if run)
    cells = _cells(runs, lambda run: run.proven, lambda run: _shortfall(run, best))
    return f"{label} ({len(instance.mean)})", max_assets, *cells


def proofs():
    ports = "port2", "port3", "port4"
    jobs = [(f"Sharpe ratio, {name}", load_instance(name), {}, 10) for name in ports]
    jobs += [(f"Least variance, {name}", load_instance(name), LEAST_RISK, 10) for name in ports]
    jobs += [
        (f"Tracking, {name}", load_tracking(name), LEAST_RISK, max_assets)
        for name, max_assets in (("indtrack1", 10), ("indtrack2", 5))
    ]
    header = "Problem (assets)", "K", "evofolio", "Gurobi", "SCIP"
    print_table("Time to a proof", header, (_proof_row(*job) for job in jobs))


def _convex_row(case):
    instance = Instance(case.dataset, case.job_fields)
    runs = (
        middle(instance.ours(SEEDS)),
        _baseline(instance, None),
        repeated(lambda _: solvers.daqp_sharpe(instance), PEER_SEEDS),
        repeated(lambda _: solvers.pyportfolioopt_sharpe(instance), PEER_SEEDS),
    )
    enough = case.best_known * (1 - SAME_VALUE)
    cells = _cells(runs, lambda run: run.value >= enough, lambda run: _shortfall(run, case.best_known))
    return f"{case.instance} ({len(instance.mean):,})", *cells


def convex():
    cases = [case for case in sharpe_cases() if not case.max_assets and len(case.dataset.assets) >= 98]
    header = "Instance (assets)", "evofolio", "SciPy", "DAQP", "PyPortfolioOpt"
    print_table("Time to the best Sharpe ratio with no limit on names", header, map(_convex_row, cases))


def _risk_row(label, risk, constraints):
    fields = {
        "universe": list(largest_names(100)),
        "window": {"start": "2018-09-01"},
        "estimation": {"covariance": "sample"},
        "objective": {"name": "min_risk", "risk": risk},
    }
    unlimited = Instance(stocks(), fields | {"constraints": constraints | {"max_assets": None}})
    assert len(unlimited.result().weights) > constraints["max_assets"], "the limit on names does not bind"
    instance = Instance(stocks(), fields | {"constraints": constraints})
    runs = (
        repeated(lambda seed: instance.outcome(seed=seed, prove=True, time_limit=PROOF_LIMIT), PEER_SEEDS),
        repeated(lambda _: solvers.skfolio_least_risk(instance, PROOF_LIMIT), 1),
    )
    best = min(run.value for run in runs)
    return label, *_cells(runs, lambda run: run.proven, lambda run: _shortfall(run, best))


def risks():
    sector_of, sectors = dict(zip(facts()["assets"], facts()["columns"]["sector"], strict=True)), {}
    for asset in largest_names(100):
        sectors.setdefault(sector_of[asset], []).append(asset)
    groups = [
        {"name": name.replace(" ", ""), "assets": members, "min_weight": 0.02, "max_weight": 0.2}
        for name, members in sectors.items()
    ]
    mandate = {"max_assets": 15, "min_weight": 0.02, "max_weight": 0.1, "groups": groups}
    jobs = (
        ("Semivariance, 5 names", "semivariance", {"max_assets": 5}),
        ("CVaR, 5 names", "cvar", {"max_assets": 5}),
        ("Variance, 15 names at 2% to 10%, sectors at 2% to 20%", "variance", mandate),
    )
    header = "Least risk", "evofolio", "skfolio with SCIP"
    print_table("Time to a proof on the 100 largest stocks", header, (_risk_row(*job) for job in jobs))
