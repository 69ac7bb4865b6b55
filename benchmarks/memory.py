"""`python -m benchmarks.memory`: each job's estimated memory beside its measured peak. Linux only."""

import multiprocessing
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.measuring import megabytes, print_table
from optimiser import Dataset, run_study, solve
from optimiser.data.dataset import series_dataset
from optimiser.preflight.memory import estimate_memory
from optimiser.spec import Job
from optimiser.studies.registry import open_study
from optimiser.warmup import warm_up

SHORT = {"constraints": {"allow_short": True}, "objective": {"name": "min_risk"}}
FORMULA = SHORT | {"algorithm": {"name": "closed_form"}}
CASES = {
    "Default job": (5000, 2520, {}),
    "CVaR": (2000, 2520, {"objective": {"risk": "cvar"}}),
    "Semivariance, buy and hold": (
        1000,
        2520,
        {"objective": {"risk": "semivariance"}, "estimation": {"valuation": "buy_and_hold"}},
    ),
    "Least risk, with shorts": (1500, 500, SHORT),
    "`closed_form`": (2000, 500, FORMULA),
    "`gaccporto_hc`, population 50,000": (
        500,
        500,
        {"algorithm": {"name": "gaccporto_hc", "population": 50_000}},
    ),
    "`compare`, 500 runs that hold all": (200, 500, FORMULA | {"kind": "compare", "compare": {"runs": 500}}),
}


def market(assets, dates):
    random = np.random.default_rng(0)
    returns = random.normal(4e-4, 0.01, (dates, 1)) + random.normal(0, 0.015, (dates, assets))
    days = np.busday_offset("2010-01-04", np.arange(dates))
    return series_dataset("prices", days, [f"A{n}" for n in range(assets)], np.exp(returns.cumsum(axis=0)))


def measure(label):
    assets, dates, fields = CASES[label]
    job = Job.model_validate(fields | {"algorithm": {"time_limit": 4} | fields.get("algorithm", {})})
    stored = market(assets, dates).to_bytes()
    # Resets the high-water mark.
    Path("/proc/self/clear_refs").write_text("5")
    idle = megabytes("VmRSS") - len(stored) / 2**20
    dataset, single = Dataset.from_bytes(stored), job.kind == "optimise"
    (solve if single else run_study)(dataset, job).model_dump_json()
    peak = megabytes("VmHWM") - idle
    needs = estimate_memory(dataset, job, 1 if single else open_study(dataset, job).size)
    return label, f"{assets:,} x {dates:,}", f"{sum(need.size for need in needs) >> 20:,}", f"{peak:,.0f}"


if __name__ == "__main__":
    threadpool_limits(1)
    warm_up(print)
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        header = ["Job", "Assets x dates", "Estimate, MiB", "Peak, MiB"]
        print_table("Memory", header, pool.imap(measure, CASES))
