"""However a table is written, it reads back the same, or is refused for a doubt that an override settles."""

import numpy as np
import pytest

from optimiser import JobError, read_dataset
from tests.support.messy_files import MessyFiles


def read_back(files):
    overrides, doubts = dict(files.told), dict(files.doubts)
    while True:
        try:
            dataset = read_dataset(*files.sources, kind=files.kind, **overrides)
        except JobError as refusal:
            if refusal.field not in doubts:
                raise
            assert refusal.field in refusal.detail
            doubt = refusal.field
        else:
            if (
                all(notice.code != "assumed_decimal" for notice in dataset.warnings)
                or "decimal" not in doubts
            ):
                return dataset
            doubt = "decimal"
        overrides[doubt] = doubts.pop(doubt)


@pytest.mark.parametrize("seed", range(100))
def test_a_table_reads_back_the_same(seed):
    files = MessyFiles(seed)
    dataset = read_back(files)
    assert sorted(dataset.assets) == sorted(files.assets)
    assert dataset.dates.tolist() == files.days
    expected = [
        [float(files.table.get((day, asset), "nan")) for asset in dataset.assets] for day in files.days
    ]
    np.testing.assert_array_equal(dataset.values, expected)
