"""The GAporto paper's Tables 2, 5 and 8 beside ours."""

from functools import cache
from statistics import mean, median

from benchmarks.measuring import print_table, runs
from tests.support.gaporto_tables import TABLE_2, TABLE_5, cases_of
from tests.support.public_data import sharpe_cases


@cache
def measure(case, name):
    """The Sharpe ratio of each run, and the median seconds of a search."""
    seeds = 10 if len(case.dataset.assets) <= 98 else 1
    results = runs(case.dataset, case.job_fields, {"name": name, "time_limit": 600}, seeds)
    return [result.objective.value for result in results], median(result.search.seconds for result in results)


def against(paper, case, name):
    values, seconds = measure(case, name)
    return f"{paper:.6f}", f"{mean(values):.6f}", f"{mean(values) / paper - 1:+.3%}", f"{seconds:.2f}"


def memetic(case):
    values, seconds = measure(case, "memetic")
    return f"{mean(values):.6f}", f"{seconds * 1e3:.1f}"


def table_2():
    for case in cases_of("port2"):
        for (label, paper), summary in zip(TABLE_2.items(), (max, min, mean), strict=True):
            ours, exact = (summary(measure(case, name)[0]) for name in ("gaporto", "memetic"))
            yield label, f"{paper:.6f}", f"{ours:.6f}", f"{ours / paper - 1:+.3%}", f"{exact:.6f}"


def table_5(name):
    for case in cases_of(*TABLE_5):
        paper = TABLE_5[case.instance][name]
        yield case.instance, len(case.dataset.assets), *against(paper, case, name), *memetic(case)


def table_8():
    for case in sharpe_cases():
        if case.max_assets:
            yield case.instance, case.max_assets, *against(case.paper, case, "gaccporto_hc"), *memetic(case)


def report():
    print_table("Table 2: `gaporto` on port2", ("Run", "Paper", "Ours", "Difference", "`memetic`"), table_2())
    columns = "Paper", "Ours", "Difference", "Seconds", "`memetic`", "`memetic` ms"
    for name in "gaporto", "gaporto_hc":
        print_table(f"Table 5: `{name}`", ("Instance", "Assets", *columns), table_5(name))
    print_table("Table 8: `gaccporto_hc`", ("Instance", "K", *columns), table_8())
