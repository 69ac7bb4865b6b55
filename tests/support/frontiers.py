"""Our frontiers against the published ones."""

import numpy as np

from optimiser.studies.running import run_study
from tests.support.public_data import CESARONE_FIELDS, data_path, load_instance


def least_variances(name, returns, fields):
    """At or above each of these rising returns per period."""
    periods = 1 if name.startswith("port") else 52
    job = fields | {"kind": "frontier", "frontier": {"returns": (returns * periods).tolist()}}
    points = run_study(load_instance(name), job).points
    return np.array([point.portfolio.metrics.risk if point.portfolio else np.inf for point in points])


def orlib_frontier(number, every=1):
    """The returns, our variances, the published ones, and how far the file's last digit lets them differ."""
    returns, published = np.loadtxt(data_path(f"orlib/portef{number}.txt"))[::-1].T
    # Both columns have ten decimals, and the return's last one moves the variance by the slope.
    allowed = 1e-10 * (1 + np.abs(np.gradient(published, returns)))
    ours = least_variances(f"port{number}", returns[::every], {})
    return returns[::every], ours, published[::every], allowed[::every]


def cesarone_excess(name, most, every=1):
    """Our variance above the published one at each target, as a fraction of it."""
    table = np.loadtxt(data_path(f"cesarone/{name}-frontier.txt"))[::every]
    fields = CESARONE_FIELDS | {"constraints": {"max_assets": most, "min_weight": 0.01}}
    return least_variances(name, table[:, 0], fields) / table[:, most - 1] - 1
