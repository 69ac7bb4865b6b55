"""Basiura and Motyczyńska's Tables 1, 3, 5 and 7: the genetic algorithm against random search."""

from statistics import median

from benchmarks.measuring import print_table, runs
from optimiser import JobError
from tests.support.public_data import load_csv

SEEDS = 3
WINDOWS = {
    "1": ("2015-01-31", "2016-06-30"),
    "2": ("2015-07-31", "2016-12-31"),
    "3": ("2016-01-31", "2017-06-30"),
    "4": ("2016-07-31", "2017-12-31"),
    "5": ("2017-01-31", "2018-06-30"),
    "6": ("2017-07-31", "2018-12-31"),
    "7": ("2018-01-31", "2019-06-30"),
    "8": ("2018-07-31", "2019-12-31"),
    "All": ("2015-01-31", "2020-03-31"),
}
# The paper's two runs on each window.
OPERATORS = dict.fromkeys(WINDOWS, ("K1 M1", "K2 M2")) | {"2": ("K1 M2", "K2 M1"), "All": ("K1 M1", "K2 M1")}
# By window: random search, the run with K1, the run with K2.
VARIANCE = (
    (20.54, 2276.47, 1295.42),
    (20.54, 880.94, 503.68),
    (31.61, 594.13, 767.51),
    (29.47, 1008.17, 466.13),
    (16.89, 260.10, 281.33),
    (8.52, 206.83, 147.44),
    (9.38, 372.36, 140.16),
    (14.98, 238.95, 530.91),
    (5.52, 32.58, 28.79),
)
SEMIVARIANCE = (
    (7.58, 183.56, 470.94),
    (7.46, 309.69, 136.42),
    (10.69, 149.67, 165.92),
    (9.61, 256.08, 111.23),
    (5.82, 61.18, 57.84),
    (2.52, 41.26, 39.64),
    (3.20, 82.20, 69.30),
    (5.02, 117.05, 113.61),
    (0.86, 4.19, 4.24),
)


def measure(window, risk, algorithm):
    """The median value and the median milliseconds, as text."""
    start, end = WINDOWS[window]
    fields = {
        "window": {"start": start, "end": end},
        "estimation": {"covariance": "sample"},
        "objective": {"name": "max_return_to_risk", "risk": risk},
    }
    try:
        results = runs(load_csv("wse/monthly_2015_2020.csv"), fields, algorithm, SEEDS)
    except JobError as error:
        return f"`{error.code}`"
    value = median(result.objective.value for result in results)
    return f"{value:,.1f} ({median(result.search.seconds for result in results) * 1e3:.0f})"


def row(window, risk, published):
    algorithms = [{"name": "random_search"}]
    for crossover, mutation in map(str.split, OPERATORS[window]):
        algorithms.append({"name": "warsaw_ga", "crossover": crossover, "mutation": mutation})
    cells = [window]
    for figure, algorithm in zip(published, algorithms, strict=True):
        cells += f"{figure:,.1f}", measure(window, risk, algorithm)
    return *cells, measure(window, risk, {})


def report():
    header = "Window", "Random: paper", "ours", "K1: paper", "ours", "K2: paper", "ours", "`memetic`"
    for risk, table in (
        ("variance", VARIANCE),
        ("cosemivariance", SEMIVARIANCE),
        ("semivariance", SEMIVARIANCE),
    ):
        rows = (row(window, risk, published) for window, published in zip(WINDOWS, table, strict=True))
        print_table(f"Warsaw: return over {risk} (milliseconds in brackets)", header, rows)
