"""One table for each comparison. A cell is the median time and value; a star marks a proof of optimality."""

from functools import partial
from statistics import median
from time import process_time

from benchmarks.measuring import print_table
from benchmarks.peers import solvers
from benchmarks.peers.timing import SAME_VALUE, Instance, middle, repeated, speed_up, timed
from tests.support.public_data import load_csv, sharpe_cases, sp500_mandates

SEEDS, PEER_SEEDS = 20, 3
PEER_PATIENCE = 6.0  # no further seed is begun after this many seconds
PEER_LIMIT = 30.0
LARGEST_FOR_SCIP = 500


def _instance(case):
    return Instance(case.dataset, case.job_fields)


def _scip(instance, max_assets, seconds):
    return timed(partial(solvers.scip_sharpe, instance, max_assets, seconds, solvers.tight_ceiling(instance)))


def _sharpe_row(case):
    instance = _instance(case)
    runs = instance.ours(SEEDS)
    reached = sum(run.value >= case.best_known * (1 - SAME_VALUE) for run in runs)
    pymoo = repeated(
        lambda seed: (solvers.pymoo_search(instance, case.max_assets, seed)[0], False),
        PEER_SEEDS,
        PEER_PATIENCE,
    )
    # Only the quicker peer counts, so SCIP gets as long as pymoo took.
    scip = _scip(instance, case.max_assets, pymoo.seconds) if len(instance.mean) <= LARGEST_FOR_SCIP else None
    ratio = speed_up(middle(runs), min(pymoo, scip or pymoo, key=lambda run: run.seconds))
    name = f"{case.instance} ({len(instance.mean):,})"
    return name, case.max_assets, middle(runs), f"{reached}/{SEEDS}", scip or "not run", pymoo, ratio


def _sharpe_table(cases):
    header = "Instance (assets)", "K", "evofolio", "Best known", "SCIP", "pymoo GA", "Times as fast"
    print_table("Sharpe ratio with at most K assets", header, map(_sharpe_row, cases))


def _is_headline(case):
    return case.max_assets == 10 or (case.max_assets == 20 and case.instance in ("MIBTEL", "SP500", "NASDAQ"))


def sharpe():
    _sharpe_table(filter(_is_headline, sharpe_cases()))


def sharpe_rest():
    _sharpe_table(case for case in sharpe_cases() if case.max_assets and not _is_headline(case))


def _proof_row(case):
    instance = _instance(case)
    ours, scip = middle(instance.ours(SEEDS, prove=True)), _scip(instance, case.max_assets, PEER_LIMIT)
    return case.instance, ours, scip, speed_up(ours, scip)


def proofs():
    cases = [case for case in sharpe_cases() if case.instance.startswith("port") and case.max_assets == 10]
    print_table("Proofs at K = 10", ("Instance", "evofolio", "SCIP", "Times as fast"), map(_proof_row, cases))


def _convex_row(case):
    instance = _instance(case)
    ours = middle(instance.ours(SEEDS))
    clarabel = repeated(lambda _: solvers.pyportfolioopt_sharpe(instance), PEER_SEEDS, PEER_PATIENCE)
    daqp = repeated(lambda _: solvers.daqp_sharpe(instance), PEER_SEEDS, PEER_PATIENCE)
    name = f"{case.instance} ({len(instance.mean):,})"
    return name, ours, clarabel, speed_up(ours, clarabel), daqp, speed_up(ours, daqp)


def convex():
    cases = [case for case in sharpe_cases() if not case.max_assets and len(case.dataset.assets) >= 225]
    header = "Instance (assets)", "evofolio", "PyPortfolioOpt", "Times as fast", "DAQP", "Times as fast"
    print_table("No discrete limits", header, map(_convex_row, cases))


def _mandate_row(label, risk, assets, constraints):
    fields = {
        "universe": assets,
        "window": {"start": "2018-09-01"},
        "estimation": {"covariance": "sample"},
        "objective": {"name": "min_risk", "risk": risk},
        "constraints": constraints,
    }
    instance = Instance(load_csv("us/sp500_2015_2020.csv"), fields)
    ours, skfolio = middle(instance.ours(5)), timed(partial(solvers.skfolio_least_risk, instance, PEER_LIMIT))
    return label, ours, skfolio, speed_up(ours, skfolio, sense=-1)


def mandates():
    stocks = sp500_mandates()["cvar"]["universe"][:100]
    groups = [
        {"name": f"G{number}", "assets": stocks[number::11], "min_weight": 0.04, "max_weight": 0.15}
        for number in range(11)
    ]
    sectors = {"max_assets": 20, "min_weight": 0.02, "max_weight": 0.1, "groups": groups}
    jobs = (
        ("Semivariance, 5 names", "semivariance", stocks, {"max_assets": 5}),
        ("CVaR, 5 names", "cvar", stocks, {"max_assets": 5}),
        ("Variance, 20 names at 2% to 10%, 11 groups", "variance", stocks, sectors),
    )
    header = "Least risk", "evofolio", "skfolio with SCIP", "Times as fast"
    print_table("Mandates on 100 stocks and two years of days", header, (_mandate_row(*job) for job in jobs))


def _rate(search):
    rates = []
    for seed in range(PEER_SEEDS):
        started = process_time()
        rates.append(search(seed) / (process_time() - started))
    return median(rates)


def _rate_row(name, algorithm):
    instance = _instance(
        next(case for case in sharpe_cases() if case.instance == name and not case.max_assets)
    )
    ours = _rate(lambda seed: instance.result(name=algorithm, seed=seed, generations=1000).search.evaluations)
    pymoo = _rate(
        lambda seed: solvers.pymoo_search(instance, None, seed, algorithm == "pso", generations=100)[1]
    )
    return (
        f"{algorithm} on {name} ({len(instance.mean)})",
        f"{ours:,.0f}",
        f"{pymoo:,.0f}",
        f"{ours / pymoo:.0f}",
    )


def evaluations():
    rows = (
        _rate_row(name, algorithm)
        for algorithm in ("gaporto", "pso")
        for name in ("port1", "port4", "port5", "SP500")
    )
    print_table("Evaluations a second", ("Search (assets)", "evofolio", "pymoo", "Times as many"), rows)
