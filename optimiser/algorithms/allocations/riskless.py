"""A rule that weighs each asset by the inverse of its risk has no weight to give one with none."""

from optimiser.arrays import Indices
from optimiser.data.covariance import Covariance
from optimiser.data.estimates import Sample
from optimiser.data.wording import listing
from optimiser.errors import JobError


def refuse_riskless(name: str, covariance: Covariance, columns: Indices, sample: Sample) -> None:
    if riskless := [sample.assets[column] for column in columns[covariance.diagonal()[columns] == 0]]:
        detail = (
            f"{name} has no weight for an asset with no variance: {listing(riskless, len(riskless))}. "
            "List each in constraints.excluded, and hold cash with max_invested."
        )
        raise JobError("invalid_data", detail, "objective.name")
