"""Whether the assets that a job names exist, and whether each has the values that it needs."""

from optimiser.data.dataset import Dataset
from optimiser.data.estimates import Sample
from optimiser.data.facts import require_values, spared
from optimiser.data.universe import columns_of
from optimiser.errors import JobError
from optimiser.spec import Job

_LISTS = ("bounds", "required", "excluded", "frozen", "no_buy", "no_sell")


def check_names(dataset: Dataset, job: Job, sample: Sample) -> None:
    constraints = job.constraints
    named = {field: getattr(constraints, field) for field in _LISTS}
    named |= {f"groups.{position}.assets": group.assets for position, group in enumerate(constraints.groups)}
    for field, assets in named.items():
        if assets:
            columns_of(
                assets,
                (*dataset.assets, *(job.portfolio.positions if job.portfolio else ())),
                f"constraints.{field}",
            )
    for place, exposure in enumerate(constraints.exposures):
        if exposure.fill is None:
            needless = spared(job, sample, exposure.active)
            needed = [asset for asset in sample.assets if asset not in needless]
            require_values(exposure.values, needed, f"constraints.exposures.{place}.values", "set fill, ")
    reasons = {dropped.asset: f"was dropped: it has {dropped.reason}" for dropped in sample.dropped}
    for asset in constraints.required if job.kind != "evaluate" else ():
        if asset not in sample.assets:
            advice = sample.keeping_advice if asset in reasons else ""
            detail = f"{asset} is required, but {reasons.get(asset, 'is not in the universe')}.{advice}"
            raise JobError("invalid_data", detail, "constraints.required")
