import json

import pytest

from optimiser import read_dataset
from tests.support.datasets import refusal, series
from tests.support.public_data import data_path

CSV = "date,NA,0700\n2024-01-01,10.1,5\n2024-01-02,0.30000000000000004,\n"
EXPECTED = series({"NA": [10.1, 0.1 + 0.2], "0700": [5, None]})


def read(content, **options):
    return read_dataset(("prices.csv", content.encode() if isinstance(content, str) else content), **options)


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        "\ufeff" + CSV.replace("\n", "\r\n"),
        CSV.replace("\n", "\r"),
        CSV.replace(",", " , "),
        CSV.replace("date", "").replace(",\n", ",#N/A"),
        CSV.replace("NA", '"NA"').replace("10.1", '"1.01e1"') + "\n,,\n",
        EXPECTED.to_json().model_dump_json(),
    ],
)
def test_the_same_numbers_are_the_same_dataset(content):
    assert read(content).id == EXPECTED.id


def test_a_path_is_read_and_a_missing_one_named(tmp_path):
    path = tmp_path / "prices.csv"
    assert str(path) in refusal(read_dataset, path).detail
    path.write_text(CSV)
    assert read_dataset(str(path)).id == EXPECTED.id
    assert "one file" in refusal(read_dataset, path, path).detail


def test_kind_applies_unless_json_states_its_own():
    document = {"dates": ["2024-01-01"], "assets": ["A"], "values": [[0.1]]}
    assert read(CSV, kind="returns").kind == read(json.dumps(document), kind="returns").kind == "returns"
    assert read(json.dumps(document | {"kind": "returns"})).kind == "returns"
    assert refusal(read, CSV, kind="price").field == "kind"


def test_tickers_that_are_also_words_are_assets():
    assert read("date,LOW,OPEN\n2024-01-01,1,2").assets == ("LOW", "OPEN")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("date,A\n", "no rows"),
        (CSV.encode("utf-16"), "UTF-16"),
        (CSV.replace("NA", "Żywiec").encode("cp1250"), "Line 1 is not UTF-8"),
        ("date;A\n2024-01-01;1,5", "comma-separated"),
        (CSV.partition("\n")[2], "holds data"),
        (CSV.replace("0700", "NA"), "Duplicate assets: NA"),
        (CSV.replace("NA", ""), "Column 2 has no name"),
        (CSV.replace("NA", "N" * 201), "asset number 1"),
        (CSV.replace(",5", ""), "Expected 3 columns, got 2"),
        (CSV.replace("10.1", '"1,010"'), "'1,010', under NA in the row '2024-01-01'"),
        (CSV.replace(",5", ",inf"), "price of 0700 on 2024-01-01 is inf"),
        (CSV.replace(",5", ",-5"), "price of 0700 on 2024-01-01 is -5"),
        (CSV.replace("2024-01-02", "01/02/2024"), "'01/02/2024' in the first column"),
        (CSV.replace("2024-01-02", "2024-02-30"), "'2024-02-30' in the first column"),
        (CSV.replace("2024-01-02", ""), "'' in the first column"),
        ("Date,Open,High,Low,Close\n2024-01-01,1,2,1,2", "parts of a quote"),
        ('{"dates": ', "not valid JSON"),
        ("[1]", "not a list"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(content, cause):
    error = refusal(read, content)
    assert error.code == "invalid_data"
    assert error.detail.startswith("prices.csv: ")
    assert cause in error.detail


def test_no_vendor_export_passes_for_a_wide_table():
    assert {refusal(read_dataset, path).code for path in data_path("exports").iterdir()} == {"invalid_data"}
