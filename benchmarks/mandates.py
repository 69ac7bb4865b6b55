"""The default solver on real mandates, the buy-in instances, index tracking, and with proofs."""

import argparse
from itertools import groupby
from statistics import mean, median

from threadpoolctl import threadpool_limits

from benchmarks.measuring import chosen_parts, print_table, runs
from optimiser.warmup import warm_up
from tests.support.desk_jobs import load_tracking, sp500_mandates, tracking_rows
from tests.support.public_data import BUY_IN_INSTANCES, load_buy_in, load_csv

SEEDS = 5
PROOF_LIMIT = 120
REACHED = 1e-5  # the best known tracking values have six digits


def milliseconds(results):
    return f"{median(result.search.seconds for result in results) * 1e3:,.1f}"


def mandate_row(name, job):
    results = runs(load_csv("us/sp500_2015_2020.csv"), job, {}, SEEDS)
    first = results[0]
    return (
        name,
        len(first.weights),
        milliseconds(results),
        f"{first.objective.value:.6g}",
        f"{first.objective.gap:.2%}",
    )


def buy_in_row(name):
    dataset, job, _, upper = load_buy_in(name)
    results = runs(dataset, job, {}, SEEDS)
    excess = max(result.objective.value for result in results) / upper - 1
    return name, milliseconds(results), f"{excess:+.4%}", f"{results[0].objective.gap:.1%}"


def buy_in_proof(name, limits):
    dataset, job, _, _ = load_buy_in(name)
    job["constraints"] |= limits
    return runs(dataset, job, {"prove": True, "time_limit": PROOF_LIMIT}, 1)[0]


def proof_cell(result):
    gap = "" if result.objective.optimal else f", gap {result.objective.gap:.2%}"
    return f"{result.search.seconds:.2f}{gap}"


def buy_in_proof_rows():
    pairs = []
    for name in BUY_IN_INSTANCES:
        pairs.append([buy_in_proof(name, limits) for limits in ({}, {"max_assets": 10})])
        yield name, *map(proof_cell, pairs[-1])
    yield (
        "Mean",
        *(f"{mean(each.search.seconds for each in column):.2f}" for column in zip(*pairs, strict=True)),
    )


def tracking_row(name, rows):
    excesses, seconds = [], 0.0
    for instance, max_assets, best_known in rows:
        job = {"objective": {"name": "min_risk"}, "constraints": {"max_assets": max_assets}}
        result = runs(load_tracking(instance), job, {}, 1)[0]
        excesses.append(result.objective.value / best_known - 1)
        seconds += result.search.seconds
    reached = sum(excess <= REACHED for excess in excesses)
    return name, f"{reached}/{len(excesses)}", f"{max(excesses):+.4%}", f"{seconds:.2f}"


def mandates():
    rows = (mandate_row(name, job) for name, job in sp500_mandates().items())
    print_table("S&P 500 mandates", ("Job", "Held", "Median ms", "Value", "Gap"), rows)


def buy_ins():
    header = "Instance", "Median ms", "Worst against published", "Gap"
    print_table("Buy-in instances", header, map(buy_in_row, BUY_IN_INSTANCES))


def tracking():
    rows = (tracking_row(*group) for group in groupby(tracking_rows(), lambda row: row[0]))
    print_table("Index tracking", ("Instance", "Reached", "Worst against best known", "Total seconds"), rows)


def buy_in_proofs():
    header = "Instance", "Seconds", "Seconds at K = 10"
    print_table(f"Buy-in proofs, given {PROOF_LIMIT} s each", header, buy_in_proof_rows())


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.mandates", description=__doc__)
    parts, _ = chosen_parts(parser, (mandates, buy_ins, tracking, buy_in_proofs))
    warm_up(print, ["memetic"])
    for part in parts:
        part()


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
