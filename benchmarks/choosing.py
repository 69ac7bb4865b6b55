"""Estimators, means and allocations out of sample, on four markets: `python -m benchmarks.choosing`."""

import argparse
from functools import cache

from threadpoolctl import threadpool_limits

from benchmarks.measuring import chosen_parts, print_table
from optimiser import read_dataset, run_study
from tests.support.public_data import data_path, load_csv

LEAST_RISK = {"name": "min_risk"}


@cache
def markets():
    """By name: the dataset, and what all of its studies share."""

    def walk(dataset, length, step, cap, **fields):
        universe = [asset for asset in dataset.assets if asset != "SP500_INDEX"]
        study = {"kind": "rolling", "rolling": {"length": length, "step": step}, "universe": universe}
        return dataset, study | {
            "constraints": {"max_weight": cap},
            "algorithm": {"time_limit": 600},
        } | fields

    funds = read_dataset(data_path("etf/total_returns.csv"), kind="returns")
    return {
        "S&P 500": walk(load_csv("us/sp500_2015_2020.csv"), 252, 63, 0.1),
        "NYSE": walk(load_csv("us/nyse_2013_2017.csv.gz"), 252, 63, 0.1),
        "Warsaw": walk(load_csv("wse/monthly_2015_2020.csv"), 36, 6, 0.1),
        "Funds": walk(
            funds, 60, 6, 0.25, window={"start": "2013-08-01"}, estimation={"frequency": "monthly"}
        ),
    }


def metrics_of(market, estimation=None, **fields):
    dataset, study = markets()[market]
    estimation = study.get("estimation", {}) | (estimation or {})
    result = run_study(dataset, study | fields | {"estimation": estimation})
    return result.backtest.metrics, sum(bool(window.error) for window in result.windows)


def cell(figure, market, estimation=None, **fields):
    metrics, failures = metrics_of(market, estimation, **fields)
    pair = f"{getattr(metrics.promised, figure):.1%} / {getattr(metrics.realised, figure):.1%}"
    second = "mean_return" if figure == "volatility" else "volatility"
    return f"{pair} ({getattr(metrics.realised, second):.1%})" + f", {failures} failed" * bool(failures)


def show(title, rows):
    print_table(title, ("", *markets()), rows)


def estimators():
    factors = read_dataset(data_path("us/factors_2013_2020.csv"), kind="returns").to_json()

    def row(name):
        estimation = {"covariance": name} | ({"factor_returns": factors} if name == "factors" else {})
        # The factors are those of American stocks, and end before the funds' history does.
        return f"`{name}`", *(
            "-"
            if name == "factors" and market in ("Warsaw", "Funds")
            else cell("volatility", market, estimation, objective=LEAST_RISK)
            for market in markets()
        )

    names = "sample", "constant_correlation", "ledoit_wolf", "ewma", "pca", "factors"
    show("Least variance: volatility promised / realised (realised return)", map(row, names))


def means():
    def row(name):
        fields = {"objective": {"name": "max_utility", "risk_aversion": 5}}
        fields |= {"benchmark": {"weights": 1, "normalise": True}} if name == "equilibrium" else {}
        return f"`{name}`", *(cell("mean_return", market, {"mean": name}, **fields) for market in markets())

    names = "historical", "bayes_stein", "equilibrium", "zero"
    show("Utility: return promised / realised (realised volatility)", map(row, names))


def allocations():
    def row(label, objective):
        limits = {"constraints": {}} if label.endswith("parity") else {}
        return f"`{label}`", *(
            cell("volatility", market, objective=objective, **limits) for market in markets()
        )

    rows = [row(risk, LEAST_RISK | {"risk": risk}) for risk in ("variance", "mad", "cvar", "cdar")]
    rows += [
        row(name, {"name": name})
        for name in ("max_diversification", "risk_parity", "hierarchical_risk_parity")
    ]
    even = [metrics_of(market, objective=LEAST_RISK)[0].equal_weight for market in markets()]
    rows.append(("Equal weights", *(f"- / {each.volatility:.1%} ({each.mean_return:.1%})" for each in even)))
    show("Allocations: volatility promised / realised (realised return)", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.choosing", description=__doc__)
    with threadpool_limits(1):
        for part in chosen_parts(parser, (estimators, means, allocations))[0]:
            part()
