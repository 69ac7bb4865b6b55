import gzip
import json

import numpy as np
import pyarrow as pa
import pytest

from optimiser import read_dataset
from optimiser.data.reading import quotas
from tests.support.datasets import refusal
from tests.support.files import DAYS, EXPECTED, ROWS, delimited, parquet, samples, xlsx, zipped

SAMPLES = samples()
CSV = delimited()


def read(content, **options):
    return read_dataset(("prices", content.encode() if isinstance(content, str) else content), **options)


def codes(dataset):
    return [notice.code for notice in dataset.warnings]


def quotes(*closes, first=1):
    rows = [[f"2024-01-{day:02}", 9, close] for day, close in enumerate(closes, first)]
    return delimited([["Date", "Open", "Close"], *rows]).encode()


@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_gives_the_same_dataset_whatever_it_is_called(name):
    assert read(SAMPLES[name]).id == EXPECTED.id


def test_a_path_is_read_and_a_missing_one_named(tmp_path):
    path = tmp_path / "prices.csv"
    assert str(path) in refusal(read_dataset, path).detail
    path.write_text(CSV)
    assert read_dataset(str(path)).id == EXPECTED.id


def test_kind_applies_unless_json_states_its_own():
    document = {"dates": ["2024-01-01"], "assets": ["A"], "values": [[0.1]]}
    assert read(json.dumps(document), kind="returns").kind == "returns"
    assert read(json.dumps(document | {"kind": "returns"})).kind == "returns"


@pytest.mark.parametrize(
    "options",
    [{"kind": "price"}, {"decimal": ";"}, {"shet": "1"}, {"encoding": "hex"}, {"separator": "ab"}],
    ids=str,
)
def test_a_bad_argument_is_named(options):
    assert [refusal(read, CSV, **options).field] == list(options)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Żywiec Spółka", "cp1250"), ("Şişecam", "cp1254"), ("Münchener Rück", "cp1252"), ("Газпром", "cp1251")],
)
def test_a_guessed_code_page_is_told_when_a_name_rests_on_it(name, encoding):
    content = CSV.replace("NA", name).encode(encoding)
    guessed, told = read(content), read(content, encoding=encoding)
    assert guessed.assets[0] == told.assets[0] == name
    assert (codes(guessed), codes(told)) == (["guessed_encoding"], [])
    assert codes(read(f"{name}\n{CSV}".encode(encoding))) == []


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("贵州茅台", "gbk"),
        ("トヨタ自動車", "cp932"),
        ("삼성전자 현대자동차 엘지화학 포스코", "cp949"),
        ("台灣積體電路", "cp950"),
        ("McDonald\u2019s", "cp1252"),
        ("СБЕР", "cp1251"),
    ],
)
def test_east_asian_code_pages_are_told_from_each_other_and_from_western_ones(name, encoding):
    dataset = read(CSV.replace("NA", name).encode(encoding))
    assert (dataset.assets[0], codes(dataset)) == (name, ["guessed_encoding"])


@pytest.mark.parametrize(("name", "encoding"), [("삼성", "cp949"), ("宝钢", "gbk"), ("ﾄﾖﾀｼﾞﾄﾞｳｼｬ", "cp932")])
def test_a_name_is_not_left_to_a_blind_guess(name, encoding):
    content = CSV.replace("NA", name).encode(encoding)
    assert refusal(read, content).field == "encoding"
    assert read(content, encoding=encoding).assets[0] == name
    assert read(f"{name}\n{CSV}".encode(encoding)).id == EXPECTED.id


def test_a_refusal_that_quotes_garbled_words_names_encoding():
    assert "Set encoding" in refusal(read, "날짜,종가".encode("cp949")).detail


def test_short_rows_are_told():
    assert codes(read(SAMPLES["ragged.csv"])) == ["short_rows"]


def test_a_sheet_is_chosen_only_if_no_other_holds_a_table():
    book = xlsx({"Volumes": [["date", "V"], *([day, 7] for day in DAYS)], "Prices": ROWS})
    error = refusal(read, book)
    assert (error.field, "'Volumes', 'Prices'" in error.detail) == ("sheet", True)
    assert read(book, sheet="prices").id == read(book, sheet=2).id == EXPECTED.id
    assert "'Volumes', 'Prices'" in refusal(read, book, sheet="3").detail


def test_pandas_periods_are_not_serial_numbers():
    marks = {"ARROW:extension:name": "pandas.period", "ARROW:extension:metadata": '{"freq": "D"}'}
    schema = pa.schema([pa.field("date", pa.int64(), metadata=marks), ("A", pa.float64())])
    assert read(parquet(pa.table([[19723, 19724], [1.5, 1.6]], schema=schema))).start == DAYS[0]


def test_files_are_joined_on_dates_in_any_order():
    files = {"B.csv": quotes(10, 11), "A.csv.gz": gzip.compress(quotes(8, 9, first=2))}
    joined = read_dataset(*files.items())
    assert joined.assets == ("A", "B")
    np.testing.assert_array_equal(joined.values, [[np.nan, 10], [8, 11], [9, np.nan]])
    assert [each["file"] for each in joined.read_as["files"]] == ["A.csv.gz", "B.csv"]
    assert read_dataset(*reversed(files.items())).to_bytes() == joined.to_bytes()
    archive = read(zipped(files | {"C.csv": "No data"}))
    assert (archive.id, archive.read_as["skipped_files"]) == (joined.id, ["prices/C.csv"])
    assert read(zipped({"B/d.csv": quotes(10, 11), "A/d.csv": quotes(8, 9, first=2)})).id == joined.id


def test_one_asset_in_two_files_must_agree():
    merged = read(zipped({"2023/A.csv": quotes(10, 11), "2024/A.csv": quotes(11, 12, first=2)}))
    assert (merged.values.tolist(), codes(merged)) == ([[10], [11], [12]], ["merged_assets"])
    detail = refusal(read_dataset, ("x/A.csv", quotes(10, 11)), ("y/A.csv", quotes(10, 12))).detail
    assert all(part in detail for part in ("x/A.csv", "y/A.csv", "2024-01-02", "11.0", "12.0"))


REFUSALS = {
    "empty": "",
    "binary": bytes(range(256)),
    "web page": "<html><table>",
    "is not utf-8": b"\xef\xbb\xbf" + CSV.replace("NA", "Ż").encode("cp1250"),
    "Line 2 opens a quote": CSV.replace("10.1", '"10.1'),
    "Line 3 has 2 cells": delimited(separator="   "),
    "no rows": "[" + " " * 200_000 + "x",
    "not valid JSON": '{"dates": ',
    "appears twice": '[{"date": "2024-01-01", "A": 1, "A": 2}]',
    "list of records": "[1]",
    "gzip file is damaged": SAMPLES["packed.gz"][:-9],
    "zip file is damaged": SAMPLES["folder.zip"][:-30],
    "Parquet file is damaged": SAMPLES["single.parquet"][:-9],
    "no workbook": SAMPLES["book.xls"][:400],
    "stray cells": xlsx({"Prices": ROWS}, {"XFD1048576": 1}),
    "far more than the others": "," * 9000 + "\n1" * 1000,
    "nested": gzip.compress(gzip.compress(zipped({"a.gz": SAMPLES["packed.gz"]}))),
    "unpacks to more": gzip.compress(b"1" * 2**25),
    "250 times": zipped({"a.csv": b"1" * 2**25}),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_what_cannot_be_read_is_refused_with_its_cause(cause):
    error = refusal(read, REFUSALS[cause])
    assert error.code == "invalid_data"
    assert error.detail.startswith("prices")
    assert cause in error.detail


@pytest.mark.parametrize("limit", ["BYTES", "FILES", "CELLS", "ASSETS", "DATES", "VALUES"])
def test_each_limit_holds(limit, monkeypatch):
    monkeypatch.setattr(quotas, f"MAX_{limit}", 1)
    assert "limit" in refusal(read, zipped({"a.csv": CSV, "b.csv": CSV})).detail
