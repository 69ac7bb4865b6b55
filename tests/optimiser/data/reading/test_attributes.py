"""Files with a row for each asset."""

import gzip
import json

import pytest

from optimiser import Dataset, JobError, read_dataset
from tests.support.files import parquet, xlsx, zipped
from tests.support.public_data import data_path

COLUMNS = {"Sector": ("Oil, gas", "NA", None), "Value": (1200.5, None, -3.0)}
TABLE = {"kind": "attributes", "assets": ["0700", "NA", "SUM"], "columns": COLUMNS}
ROWS = [["Ticker", *COLUMNS], *map(list, zip(TABLE["assets"], *COLUMNS.values(), strict=True))]
CSV = b'Ticker,Sector,Value\n0700 ,"Oil, gas","$1,200.50"\nNA,NA,NA\nSUM,-,(3)\n'
FORMS = {
    "csv": lambda: CSV,
    "semicolons": lambda: "Ticker;Sector;Value\n'0700;Oil, gas;1.200,5 €\nNA;NA;\nSUM;;-3\n".encode("utf-16"),
    "gzip": lambda: gzip.compress(CSV),
    "zip": lambda: zipped({"a.csv": CSV}),
    "xlsx": lambda: xlsx({"Cover": [["Holdings"], ["Date:", "today"]], "Data": [["A fund"], [], *ROWS]}),
    "parquet": lambda: parquet({"Ticker": TABLE["assets"]} | COLUMNS),
    "records": lambda: json.dumps([dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]).encode(),
    "dataset": lambda: json.dumps(TABLE).encode(),
}


def read(content, **overrides):
    content = content.encode() if isinstance(content, str) else content
    return read_dataset(("facts", content), kind="attributes", **overrides)


def codes(dataset):
    return {notice.code for notice in dataset.warnings}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_dataset(form):
    dataset = Dataset.from_bytes(read(FORMS[form]()).to_bytes())
    assert (list(dataset.assets), dataset.columns, dataset.warnings) == (TABLE["assets"], COLUMNS, ())
    assert dataset.column_types == {"Sector": "text", "Value": "numbers"}
    assert dataset.id == Dataset.from_json(TABLE).id == Dataset.from_json(dataset.to_json()).id


def test_the_id_follows_the_values():
    columns = [{"x": [0]}, {"x": [-0.0]}, {"x": ["0.0"]}, {"x": [None]}, {"y": [0]}]
    ids = [Dataset.from_json(TABLE | {"assets": ["A"], "columns": each}).id for each in columns]
    assert ids[0] == ids[1]
    assert len(set(ids)) == 4


def test_a_table_needs_no_digit():
    dataset = read(zipped({"a.csv": b"Symbol,Sector\nAAA,Oil; gas\nBBB,Real estate\n"}))
    assert dataset.columns == {"Sector": ("Oil; gas", "Real estate")}


@pytest.mark.parametrize(
    ("above", "below", "warned"),
    [
        ("A fund\nAs of,2023-03-31\n\n", "\nPrices may change, and often do.\n", set()),
        ("Ticker,FND\nName,A fund\nLaunch,May\n\n", "Total,,30\n", set()),
        ("Ticker Symbol:,FND\n", "TOTAL,,30\nSource: us\n", set()),
        ("Fund,Ticker,Region\nA fund,FND,Asia\n\n", ",Total,30\n", set()),
        ("", ",Cash,5\n", {"rows_left_out"}),
        ("", ",,5\n", {"rows_left_out"}),
        ("", "Pending activity,,5\n", {"rows_left_out"}),
        ("", "\nAccount 2\nTicker,Name,Shares\nCCC,Gamma,1\n", {"several_tables"}),
        ("", "\nSector,Region,Share\nEnergy,Asia,1\n", {"several_tables"}),
    ],
)
def test_what_surrounds_the_assets_is_passed_over_or_told(above, below, warned):
    dataset = read(f"{above}Ticker,Name,Shares\nTTE,Total SA,10\n\nBanks\nMAX,Beta,20\n{below}")
    assert dataset.assets == ("TTE", "MAX")
    assert dataset.columns == {"Name": ("Total SA", "Beta"), "Shares": (10, 20)}
    assert codes(dataset) == warned


@pytest.mark.parametrize(
    ("text", "assets"),
    [
        ("Name,ISIN,Symbol\nAlpha,X1,AAA\nBeta,X2,BBB", ("AAA", "BBB")),
        ("Ticker,CUSIP,Par\n-,001,5\n-,002,6", ("001", "002")),
        ("Fund Ticker,Ticker,Par\nFND,AAA,5", ("AAA",)),
        ("Country code,Name,Par\nUS,Alpha,5\nUS,Beta,6", ("Alpha", "Beta")),
        (",Sector\nAAA,Oil\nBBB,Gas", ("AAA", "BBB")),
        ("Name,Country,Par\nTotal,France,5\nBeta Inc,Peru,6\nTotal holdings,,11", ("Total", "Beta Inc")),
        ("Ticker,Par\nAAA,5\nTotal,5\nAs of,May\nCount,1", ("AAA",)),
        ("Ticker,Par\nAAA,5\nBBB,\nbrk.b,6", ("AAA", "BBB", "brk.b")),
    ],
)
def test_the_identifiers_are_found(text, assets):
    assert read(text).assets == assets


@pytest.mark.parametrize(
    ("cells", "expected", "warned"),
    [
        (["1.1%", "0", "(2%)"], (0.011, 0, -0.02), set()),
        (["1.5", "tbd", "2"], ("1.5", "tbd", "2"), {"mixed_columns"}),
        (["5%", "3", "-"], ("5%", "3", None), {"mixed_columns"}),
        (["1.5", "2,5", "3"], ("1.5", "2,5", "3"), {"mixed_columns"}),
        (["007", "120", ""], ("007", "120", None), set()),
        (["$1", "€2", "#DIV/0!"], (1, 2, None), {"mixed_currencies", "error_cells"}),
    ],
)
def test_a_column_is_numbers_or_text_as_a_whole(cells, expected, warned):
    dataset = read("Ticker;X\n" + "\n".join(map(";".join, zip("ABC", cells, strict=True))))
    assert (dataset.columns["X"], codes(dataset)) == (expected, warned)


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        ("Ticker,Shares,Price\nAAA,1,5\nBBB,2", {"uneven_rows"}),
        ("Ticker,Shares,Price\nAAA,1,5\nBBB,2,000,", {"uneven_rows"}),
        ("Ticker,Shares,Price\nAAA,1,5,\nBBB,2,6,", set()),
        ("Ticker,Shares\nAAA,1\nAccount 2\nBBB,2", {"several_accounts"}),
        ("Account No,Ticker,Shares\nX1,AAA,1\nX2,BBB,2", {"several_accounts"}),
        ("Account No,Ticker,Account Weight\nX1,AAA,1\nX1,BBB,2", set()),
    ],
)
def test_doubtful_rows_are_read_with_a_warning(text, warned):
    dataset = read(text)
    assert (dataset.assets, codes(dataset)) == (("AAA", "BBB"), warned)


def test_the_overrides_settle_what_is_in_doubt():
    dataset = read("Ticker;Own;X\nA;01;1.200\nA;02;tbd", id_column=2, decimal=",", gap_values="tbd")
    assert (dataset.assets, dataset.columns["X"]) == (("01", "02"), (1200, None))


@pytest.mark.parametrize(
    ("content", "overrides", "cause", "field"),
    [
        ("Ticker,ISIN,X\nA,1,1\nB,2,2\nA,3,3", {}, r"repeated: A \(rows 2, 4\)", "id_column"),
        ("Ticker;X\nA;1.200\nB;5", {}, "'1.200' in row 2", "decimal"),
        ("Ticker,X\nA,1.5\nB,5", {"decimal": ","}, "not a number with a decimal comma", "decimal"),
        ("Ticker,Name,X\nA,Alpha, Inc,1\nB,Beta,2", {}, "Row 2 has more cells", None),
        ("A,1.5\nB,2.5", {}, "No row of headings", None),
        (CSV, {"id_column": "ISIN"}, "no column 'ISIN'", "id_column"),
        (CSV, {"percent": True}, "percent does not apply", "percent"),
        (zipped({"a.csv": CSV, "b.csv": CSV}), {}, "one table", None),
        (
            json.dumps(TABLE | {"columns": {"x": [1, "2", 3]}}),
            {},
            "x mixes numbers and text",
            "dataset.columns",
        ),
    ],
    ids=range(9),
)
def test_a_refusal_names_the_cause(content, overrides, cause, field):
    with pytest.raises(JobError, match=cause) as refusal:
        read(content, **overrides)
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("name", "assets", "column", "values", "warning"),
    [
        ("fund_with_preamble", "AAA BBB NA USD", "Market Value", (5e6, 3e6, 1.95e6, 5e4), "percent_headings"),
        ("fund_with_dates_and_padding", "AAA BBB CCC", "Security Identifier", ("000000101",), None),
        ("fund_with_numeric_tickers", "1230 004560 GAMMA", "% of net assets", (0.4806235,), None),
        ("broker_two_accounts", "AAA BBB", "Quantity", (1200, -100), "several_tables"),
        ("broker_decimal_commas", "NL0000000011 US0000000028", "Slotkoers", (1020.5, 41.25), "rows_left_out"),
    ],
)
def test_the_exports_of_funds_and_brokers(name, assets, column, values, warning):
    path = data_path(f"../cases/tables/{name}.csv")
    dataset = read_dataset(path, kind="attributes")
    assert (list(dataset.assets), dataset.columns[column][: len(values)]) == (assets.split(), values)
    assert warning in codes(dataset) if warning else not dataset.warnings
