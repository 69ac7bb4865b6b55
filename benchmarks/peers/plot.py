"""Quality against time, for the performance page."""

from pathlib import Path
from time import process_time

import numpy as np
from matplotlib.figure import Figure

from benchmarks.peers import solvers
from benchmarks.peers.timing import Instance, timed
from optimiser import Monitor
from tests.support.public_data import sharpe_cases

PICTURE = Path(__file__).parents[2] / "docs" / "images" / "quality-against-time.png"
LABELS = ("port4-10", "MIBTEL-10", "SP500-10")
SCIP_LIMITS = (1, 3, 10)
LEAST_SHORTFALL = 1e-6


def _our_trace(instance, name):
    monitor = Monitor()
    instance.result(monitor, name=name)
    return [(row.seconds, row.best) for row in monitor.history().generations if row.best is not None]


def _pymoo_trace(instance, max_assets):
    points, started = [], process_time()
    solvers.pymoo_search(
        instance, max_assets, 0, trace=lambda best: points.append((process_time() - started, best))
    )
    return points


def _scip_trace(instance, max_assets):
    ceiling = solvers.tight_ceiling(instance)
    return [timed(lambda s=s: solvers.scip_sharpe(instance, max_assets, s, ceiling))[:2] for s in SCIP_LIMITS]


def plot():
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    cases = [case for case in sharpe_cases() if case.label in LABELS]
    for axes, case in zip(figure.subplots(1, len(cases), sharey=True), cases, strict=True):
        instance = Instance(case.dataset, case.job_fields)
        traces = {
            "evofolio memetic": _our_trace(instance, "memetic"),
            "evofolio gaccporto_hc": _our_trace(instance, "gaccporto_hc"),
            "pymoo GA": _pymoo_trace(instance, case.max_assets),
            "SCIP, stopped at 1, 3 and 10 s": _scip_trace(instance, case.max_assets),
        }
        for label, points in traces.items():
            seconds, values = np.array(points).T
            shortfalls = np.maximum(1 - values / case.best_known, LEAST_SHORTFALL)
            axes.loglog(
                seconds, shortfalls, "o-" if len(points) < 20 else "-", drawstyle="steps-post", label=label
            )
        axes.set(
            title=f"{case.instance}: {len(instance.mean)} assets, K = {case.max_assets}", xlabel="Seconds"
        )
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Shortfall from the best known ratio")
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False
    )
    PICTURE.parent.mkdir(exist_ok=True)
    figure.savefig(PICTURE, dpi=100)
    print(f"\nDrew docs/images/{PICTURE.name}")
