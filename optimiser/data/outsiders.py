"""Assets that a sample needs although they cannot be bought: benchmark members, and holdings that may stay."""

from dataclasses import replace

import numpy as np

from optimiser.data.benchmark import benchmark_assets
from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Sample
from optimiser.data.panel import Panel
from optimiser.data.wording import listing
from optimiser.spec import Job, Notice


def staying(job: Job) -> list[str]:
    """The holdings that cannot simply be sold if they are outside the universe."""
    if job.portfolio is None:
        return []
    constraints, holdings = job.constraints, job.portfolio.positions
    if job.kind == "evaluate" or constraints.max_trade is not None or constraints.max_trade_value is not None:
        return holdings
    listed = {*constraints.frozen, *constraints.no_buy, *constraints.no_sell}
    return [asset for asset in holdings if asset in listed]


def widened_universe(dataset: Dataset, job: Job, panel: Panel | None = None) -> list[str] | None:
    """The universe, with the outsiders that have data. `panel` is the window of a dataset of series."""
    if job.universe is None:
        return None
    if not (others := [*benchmark_assets(job), *staying(job)]):
        return job.universe
    usable = set(dataset.assets)
    if panel is not None and job.estimation.missing in ("drop_dates", "error"):
        # Under these policies the gaps of a holding that is merely kept would cut everyone's history.
        priced = ~np.isnan(panel.values)
        needed = priced[:, np.isin(panel.assets, job.universe)].all(axis=1)
        gappy = set(np.array(panel.assets)[~priced[needed].all(axis=0)].tolist())
        usable -= gappy.difference(benchmark_assets(job))
    return list(dict.fromkeys([*job.universe, *(asset for asset in others if asset in usable)]))


def with_outsiders(sample: Sample, job: Job) -> Sample:
    """Mark the outsiders, and give each holding that has no history a column of zeros."""
    holdings, present = staying(job), set(sample.assets)
    if job.universe is not None:
        sample = replace(sample, outside=sample.outside | present.difference(job.universe))
    if not (blank := [asset for asset in holdings if asset not in present]):
        return sample
    message = (
        f"There is no usable history for the holdings {listing(blank, len(blank))}. They count in every limit on "
        "weights, but their risk and return are left out."
    )
    padding = (0, 0), (0, len(blank))
    return replace(
        sample,
        assets=(*sample.assets, *blank),
        mean=np.pad(sample.mean, padding[1]),
        returns=None if sample.returns is None else np.pad(sample.returns, padding),
        growth=None if sample.growth is None else np.pad(sample.growth, padding, constant_values=1.0),
        outside=sample.outside.union(blank),
        blank=frozenset(blank),
        warnings=(*sample.warnings, Notice(code="risk_left_out", message=message)),
    )
