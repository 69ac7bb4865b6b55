"""The benchmark of a sample: a series that is set apart from the assets, or weights on them."""

from dataclasses import replace

import numpy as np

from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Sample
from optimiser.data.facts import by_asset
from optimiser.data.universe import with_near_matches
from optimiser.data.wording import listing
from optimiser.errors import JobError
from optimiser.spec.job import Job
from optimiser.spec.result import Notice

_SUM_TOLERANCE = 0.02
_WEIGHTS = "benchmark.weights"


def series_field(job: Job) -> str:
    return "objective.benchmark" if job.objective.benchmark else "benchmark.series"


def benchmark_assets(job: Job) -> list[str]:
    """Those that its weights name. One number names the universe."""
    weights = job.benchmark and job.benchmark.weights
    return [asset for asset, weight in weights.items() if weight] if isinstance(weights, dict) else []


def with_series_apart(sample: Sample, job: Job, is_held: bool) -> Sample:
    """The series has had the assets' window, gaps and forecasts. If it is held, it also stays as an outsider."""
    name, field = job.benchmark_series, series_field(job)
    assert sample.returns is not None
    for dropped in sample.dropped:
        if dropped.asset == name:
            detail = f"The benchmark {name} has {dropped.reason}. Choose a window in which it is complete."
            raise JobError("invalid_data", detail, field)
    if len(sample.assets) == 1:
        raise JobError("invalid_data", f"There is no asset to hold besides the benchmark {name}.", field)
    column = sample.assets.index(str(name))
    warnings = sample.warnings
    if name in (job.universe or ()):
        message = f"{name} is the benchmark, so it was left out of the universe."
        warnings += (Notice(code="benchmark_in_universe", message=message),)
    others = np.delete(np.arange(len(sample.assets)), [] if is_held else column)
    return replace(
        sample,
        assets=tuple(sample.assets[each] for each in others.tolist()),
        outside=frozenset([str(name)] * is_held),
        mean=sample.mean[others],
        returns=sample.returns.take(others, axis=1),
        growth=None if sample.growth is None else sample.growth.take(others, axis=1),
        benchmark=sample.returns[:, column].copy(),
        benchmark_mean=float(sample.mean[column]),
        warnings=warnings,
    )


def with_benchmark_weights(sample: Sample, dataset: Dataset, job: Job) -> Sample:
    assert job.benchmark is not None
    given = job.benchmark.weights
    if not isinstance(given, dict):
        universe = job.universe or dataset.assets
        given = dict(zip(universe, by_asset(given, universe, 0.0).tolist(), strict=True))
    total, usable = sum(given.values()), set(sample.assets) - sample.blank
    if not job.benchmark.normalise and min(abs(total - 1), abs(total / 100 - 1)) > _SUM_TOLERANCE + 1e-12:
        detail = (
            f"The benchmark's weights sum to {total:.6g}, which is not within 2% of 1 or of 100. Check that "
            "none is missing, or set benchmark.normalise to scale them."
        )
        raise JobError("invalid_data", detail, _WEIGHTS)
    weights = by_asset({asset: given[asset] for asset in usable.intersection(given)}, sample.assets, 0.0)
    if total <= 0 or weights.sum() <= 0:
        detail = "The benchmark's weights on assets with usable data must have a positive sum."
        raise JobError("invalid_data", detail, _WEIGHTS)
    warnings = sample.warnings
    if lacking := sorted(
        (name for name in given if given[name] and name not in usable), key=lambda name: -given[name]
    ):
        reasons, spare = (
            {each.asset: each.reason for each in sample.dropped},
            tuple(set(dataset.assets) - set(given)),
        )
        named = (
            f"{name} ({reasons[name]})" if name in reasons else with_near_matches(name, spare)
            for name in lacking
        )
        share = sum(given[name] for name in lacking) / total
        facts = f"Members that make up {share:.2%} of the benchmark have no usable data: "
        facts += f"{listing(named, len(lacking))}."
        if not job.benchmark.normalise:
            raise JobError("invalid_data", f"{facts} Set benchmark.normalise to leave them out.", _WEIGHTS)
        warnings += (
            Notice(code="benchmark_members_left_out", message=f"{facts} The others were scaled up."),
        )
    weights /= weights.sum()
    return replace(
        sample, benchmark_weights=weights, benchmark_mean=float(weights @ sample.mean), warnings=warnings
    )
