"""Files as people saved them from vendors' sites and spreadsheets."""

import csv

import numpy as np
import pytest

from optimiser import read_dataset
from tests.support.datasets import messages, refusal
from tests.support.public_data import DATA, data_path

FRENCH = "french_10_Industry_Portfolios.CSV"
MANGLED = "investing_tr_USDTRY_excel_mangled_cp1254.csv"

_REFERENCE = DATA.parent / "reference" / "exports.csv"
EXPECTED = list(csv.DictReader(_REFERENCE.read_text().splitlines())) if _REFERENCE.exists() else []


@pytest.mark.parametrize("expected", EXPECTED, ids=lambda row: row["file"])
def test_an_export_reads_as_the_reference_says(expected):
    dataset = read_dataset(data_path(f"exports/{expected['file']}"))
    held = ~np.isnan(dataset.values[:, 0])
    dates, values = dataset.dates[held], dataset.values[held, 0]
    assert (len(dataset.assets), len(values)) == (
        int(expected["assets"]),
        int(expected["values_of_first_asset"]),
    )
    assert (str(dates[0]), str(dates[-1])) == (expected["first_date"], expected["last_date"])
    assert (values[0], values[-1]) == (float(expected["first_value"]), float(expected["last_value"]))
    assert dataset.dividends is None


def test_no_export_goes_untested():
    if not EXPECTED:
        pytest.skip("the reference table of exports is absent")
    assert {path.name for path in data_path("exports").iterdir()} == {
        FRENCH,
        MANGLED,
        *(row["file"] for row in EXPECTED),
    }


def test_the_french_file_is_read_from_its_first_table_and_says_so():
    dataset = read_dataset(data_path(f"exports/{FRENCH}"), kind="returns")
    assert dataset.values.shape == (1138, 10)  # July 1926 to April 2021
    assert (dataset.assets[0], dataset.assets[7], dataset.frequency) == ("NoDur", "Hlth", "monthly")
    np.testing.assert_allclose(dataset.values[0, :4], [0.0145, 0.1555, 0.0469, -0.0118])
    assert "first table" in messages(dataset)["several_tables"]


def test_the_mangled_file_is_refused_with_its_cause():
    detail = refusal(read_dataset, data_path(f"exports/{MANGLED}")).detail
    assert "'19.022001'" in detail
    assert "Excel" in detail
