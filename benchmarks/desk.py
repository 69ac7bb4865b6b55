"""A desk's jobs on 413 S&P 500 stocks. The parts `convex` and `scip` need the peers, which `make bench` installs."""

import argparse
from statistics import median
from time import process_time
from unittest.mock import patch

from threadpoolctl import threadpool_limits

from benchmarks.measuring import chosen_parts, print_table, runs
from optimiser import pipeline
from optimiser.trades.orders import plan_trades
from optimiser.warmup import warm_up
from tests.support.desk_jobs import desk_jobs, rounding_jobs, stocks

BOOK_VALUES = 1_000_000, 5_000_000, 50_000_000


def traded(result):
    before, after = result.before.weights if result.before else {}, result.weights
    return sum(abs(after.get(asset, 0) - before.get(asset, 0)) > 1e-9 for asset in {*before, *after})


def job_row(name, job, seeds):
    results = runs(stocks(), job, {}, seeds)
    results.sort(key=lambda result: result.objective.value)
    lowest, middle, highest = results[0], results[len(results) // 2], results[-1]
    binding = {limit.path.split(".")[1].split("[")[0] for limit in middle.limits if limit.binding}
    return (
        name,
        f"{median(result.search.seconds for result in results) * 1e3:,.0f}",
        f"{middle.objective.value:.6g}",
        f"{(highest.objective.value - lowest.objective.value) / abs(middle.objective.value):.2%}",
        f"{middle.objective.gap:.2%}",
        len(middle.weights),
        traded(middle),
        ", ".join(sorted(binding)) or "none",
    )


def jobs(options):
    header = "Job", "Median ms", "Value", "Spread of seeds", "Gap", "Held", "Traded", "Binding"
    print_table("A desk's jobs", header, (job_row(*each, options.seeds) for each in desk_jobs().items()))


def convex(options):
    from benchmarks.peers.desk import clarabel_rows

    header = "Solver", "Time and value", "Times as long"
    print_table("The mandate beside Clarabel", header, clarabel_rows(desk_jobs()["mandate"], options.seeds))


def scip(options):
    from benchmarks.peers.desk import scip_row

    names = "30 trades", "a fee", "60 names"
    rows = ((name, *scip_row(desk_jobs()[name], options.seeds, options.seconds)) for name in names)
    header = "Job", "evofolio", "SCIP", "SCIP's gap", "SCIP is"
    print_table(f"Beside SCIP after {options.seconds:g} s", header, rows)


def rounded(job):
    """The CPU seconds of rounding alone, the number of orders, and the number of limits that they break."""
    seconds = []

    def timed(*arguments):
        started = process_time()
        planned = plan_trades(*arguments)
        seconds.append(process_time() - started)
        return planned

    with patch.object(pipeline, "plan_trades", timed):
        result = runs(stocks(), job, {}, 1)[0]
    breaches = sum(warning.code == "rounding_breaks_limit" for warning in result.warnings)
    return sum(seconds), len(result.trades.orders), breaches


def span(numbers, form):
    return " to ".join(dict.fromkeys(format(end, form) for end in (min(numbers), max(numbers))))


def rounding_rows():
    for value in BOOK_VALUES:
        for name, variants in rounding_jobs(value).items():
            seconds, orders, breaches = zip(*map(rounded, variants), strict=True)
            yield name, f"{value:,}", span(orders, "d"), span(seconds, ".2f"), sum(breaches)


def rounding(_):
    print_table("Rounding to lots", ("Job", "Book", "Orders", "Seconds", "Limits broken"), rounding_rows())


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.desk", description=__doc__)
    parser.add_argument("--seeds", type=int, default=5, help="runs of each job; 5 by default")
    parser.add_argument("--seconds", type=float, default=60, help="SCIP's time for each job; 60 by default")
    parts, options = chosen_parts(parser, (jobs, convex, rounding, scip))
    warm_up(print, ["memetic"])
    for part in parts:
        part(options)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
