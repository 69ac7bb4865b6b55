"""Data frames give the dataset that their CSV gives."""

import subprocess
import sys

import pandas as pd
import polars as pl
import pytest

from optimiser import read_dataset
from tests.support.datasets import refusal

TEXT = b"date,A,7203\n2024-01-31,10.1,200\n2024-02-29,,210\n2024-03-31,10.4,205\n2024-04-30,10.2,207\n"
DATES = pd.date_range("2024-01-31", periods=4, freq="ME")
FRAME = pd.DataFrame({"A": [10.1, None, 10.4, 10.2], 7203: [200, 210, 205, 207]}, DATES)


@pytest.mark.parametrize(
    "frames",
    [
        [FRAME],
        [FRAME.iloc[::-1].rename_axis("date").reset_index()],
        [FRAME.tz_localize("Asia/Tokyo")],
        [FRAME["A"], FRAME[[7203]]],
        [pd.concat({"Close": FRAME, "Volume": FRAME * 1000}, axis=1)],
        [
            FRAME.rename_axis("date")
            .reset_index()
            .melt("date", var_name="ticker", value_name="close")
            .astype({"ticker": str})
        ],
        [pl.read_csv(TEXT)],
        [pl.read_csv(TEXT, try_parse_dates=True)],
    ],
)
def test_a_frame_reads_as_its_file(frames):
    found, expected = read_dataset(*frames).to_json(), read_dataset(("prices.csv", TEXT)).to_json()
    by_asset = [
        dict(zip(each.assets, zip(*each.values, strict=True), strict=True)) for each in (found, expected)
    ]
    assert (found.dates, by_asset[0]) == (expected.dates, by_asset[1])


def test_a_frame_of_attributes():
    frame = pd.DataFrame(
        {"sector": ["Banks", "Energy"], "beta": [1.1, None]}, pd.Index(["007", "B"], name="ticker")
    )
    dataset = read_dataset(frame, kind="attributes")
    assert (dataset.assets, dataset.columns) == (
        ("007", "B"),
        {"sector": ("Banks", "Energy"), "beta": (1.1, None)},
    )


@pytest.mark.parametrize(
    "source", [FRAME.to_numpy(), FRAME.assign(A=[1, "x", 2, 3]), pl.LazyFrame({"A": [1]}), None]
)
def test_what_is_no_table_is_refused(source):
    assert "cannot be read as a data frame" in refusal(read_dataset, source).detail


def test_neither_library_is_imported():
    code = "import sys, optimiser.data.reading; sys.exit('pandas' in sys.modules or 'polars' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
