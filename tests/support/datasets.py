"""Small datasets and jobs written out in a test."""

import numpy as np
import pytest

from optimiser import Dataset, JobError
from optimiser.spec import Job


def series(columns, dates=None, kind="prices", dividends=None):
    """A dataset from `{asset: values}`, None being a gap; on weekdays from Monday 2024-01-01 by default."""
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    if dates is None:
        dates = np.busday_offset("2024-01-01", np.arange(len(rows)))
    document = {"kind": kind, "dates": list(map(str, dates)), "assets": list(columns), "values": rows}
    if dividends is not None:
        document["dividends"] = [list(row) for row in zip(*dividends.values(), strict=True)]
    return Dataset.from_json(document)


def moments(mean, covariance, **fields):
    """A dataset of moments, with assets named A, B and so on."""
    assets = [chr(ord("A") + position) for position in range(len(mean))]
    numbers = {"mean": np.asarray(mean).tolist(), "covariance": np.asarray(covariance).tolist()}
    return Dataset.from_json({"kind": "moments", "assets": assets} | numbers | fields)


def job(**fields):
    return Job.model_validate(fields)


def refusal(function, *arguments, **options):
    """The `JobError` that the call must raise."""
    with pytest.raises(JobError) as raised:
        function(*arguments, **options)
    return raised.value


def messages(holder):
    """The warnings of a dataset, sample or result, by code."""
    return {notice.code: notice.message for notice in holder.warnings}
