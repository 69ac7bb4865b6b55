"""A refusal names an override only if it helps, and what is passed over is told."""

import numpy as np
import pytest

from optimiser import Dataset, read_dataset
from optimiser.spec.reading import ReadOptions
from tests.support.datasets import messages, refusal
from tests.support.files import xls, xlsx

D1, D2 = "2024-01-15", "2024-01-16"


def read(text, **options):
    """Lines are separated by bars."""
    return read_dataset(("X.csv", text.replace("|", "\n").encode()), **options)


def held(dataset):
    return {
        asset: [None if np.isnan(value) else value for value in column]
        for asset, column in zip(dataset.assets, dataset.values.T, strict=True)
    }


@pytest.mark.parametrize(
    ("text", "override", "value", "expected"),
    [
        (
            f"Kd,Dt,Px|0004,{D1},1.5|0004,{D2},1.6|6001,{D1},2.5|6001,{D2},2.6",
            *("ticker_column", "Kd", {"0004": [1.5, 1.6], "6001": [2.5, 2.6]}),
        ),
        (
            "Kd,Pv,Px|100100,20240115,1.5|100100,20240116,1.6|100101,20240115,2.5|100101,20240116,2.6",
            *("ticker_column", "Kd", {"100100": [1.5, 1.6], "100101": [2.5, 2.6]}),
        ),
        (
            f"Symbol,Date,Close,ISIN|A,{D1},1.5,X1|A,{D1},2.5,X2|A,{D2},1.6,X1|A,{D2},2.6,X2",
            *("ticker_column", "ISIN", {"X1": [1.5, 1.6], "X2": [2.5, 2.6]}),
        ),
        (
            f"Name,Acme,Acme|ISIN,X1,X2|{D1},1.5,2.5|{D2},1.6,2.6",
            *("ticker_column", "ISIN", {"X1": [1.5, 1.6], "X2": [2.5, 2.6]}),
        ),
        (
            f"Date,Valued,Close|2024-02-01,{D1},1.5|2024-02-01,{D2},1.6",
            "date_column",
            "Valued",
            {"X": [1.5, 1.6]},
        ),
        (f"Settled,Traded,A|{D2},{D1},1.5|2024-01-17,{D2},1.6", "date_column", "Traded", {"A": [1.5, 1.6]}),
        (f"date,A,B|{D1},1.5,0.00|{D2},1.6,2.6", "gap_values", "0", {"A": [1.5, 1.6], "B": [None, 2.6]}),
        (f"date,A,B|{D1},1.5,-999|{D2},0,2.6", "gap_values", "-999, 0", {"A": [1.5, None], "B": [None, 2.6]}),
        (
            f"date,ticker,close|{D1},C,C|{D2},C,2.6|{D1},A,B",
            "gap_values",
            "C,B",
            {"C": [None, 2.6], "A": [None, None]},
        ),
    ],
)
def test_the_advice_leads_to_the_right_reading(text, override, value, expected):
    error = refusal(read, text)
    assert error.field == override
    assert override in error.detail and repr(value) in error.detail
    dataset = read(text, **{override: value})
    assert held(dataset) == expected
    assert dataset.dates.astype(str).tolist() == [D1, D2]


@pytest.mark.parametrize("wanted", ["isin", 2])
def test_where_dates_run_across_the_ticker_column_names_the_rows(wanted):
    text = "Name,ISIN,2021,2022,2023|Acme,X1,1.5,1.6,1.7|Acme,X2,2.5,2.6,2.7"
    assert "set ticker_column to 'ISIN'" in refusal(read, text).detail
    assert held(read(text, ticker_column=wanted)) == {"X1": [1.5, 1.6, 1.7], "X2": [2.5, 2.6, 2.7]}


def test_dates_in_an_unknown_spelling_are_read_as_advised():
    text = "A,When|1.5,2024 day 015|1.6,2024 day 016"
    assert "date_format, and set date_column to 2" in refusal(read, text).detail
    assert read(text, date_column=2, date_format="%Y day %j").dates.astype(str).tolist() == [D1, D2]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Code,Name,Close|500002,A,1.5|500005,B,2.5|500008,C,3.5", "No column of dates"),
        ("Ticker,A,B|A,0.04,0.01|B,0.01,0.09", '"kind": "moments"'),
        ("Covariances||,mean,7203,6758|7203,0.1,0.04,|6758,0.2,0.01,0.09", '"kind": "moments"'),
        ("A,B|0.04,0.01|0.01,0.09", '"kind": "moments"'),
        ("Date,A|tammikuu 2024,1.5|helmikuu 2024,1.6", "not a date"),
        ("date,A|13/01/2024,1.5|01/14/2024,1.6", "No one order"),
        (f'date,A|{D1},1.5|{D2},"1,6"', "inconsistent"),
        (f"date,A|{D1},1.5|{D1},1.6|{D2},1.7", "conflicting"),
        (f"date,Oil|{D1},-37.63|{D2},25.5", "must be positive"),
        (f"date,A,B|{D1},25.5,1.5%", "percentage"),
        ("price|1.5|1.6", "only one column"),
    ],
)
def test_no_override_is_named_where_none_would_help(text, cause):
    error = refusal(read, text)
    assert cause in error.detail
    assert error.field not in ReadOptions.model_fields
    assert not [name for name in (*ReadOptions.model_fields, "kind") if f"set {name}" in error.detail.lower()]
    assert "date_format" not in error.detail


@pytest.mark.parametrize("override", ["price_column", "ticker_column", "date_column"])
def test_a_column_that_is_not_there_is_refused(override):
    error = refusal(read, f"date,A,B|{D1},1.5,2.5", **{override: "Absent"})
    assert (error.field, "'Absent'" in error.detail) == (override, True)


@pytest.mark.parametrize("gaps", ["-99,99", ["-99.99"], -99.99])
def test_a_gap_value_with_a_decimal_comma_is_one_number(gaps):
    assert held(read(f"date;A|{D1};-99,99|{D2};99,00", gap_values=gaps)) == {"A": [None, 99]}


@pytest.mark.parametrize("error", ["#DIV/0!", "#WERT!", "#¿NOMBRE?", "#N/A Requesting Data..."])
def test_a_spreadsheets_error_is_a_gap_and_is_told(error):
    dataset = read(f"date,A,B|{D1},{error},#N/A|{D2},1.6,2.6")
    assert held(dataset) == {"A": [None, 1.6], "B": [None, 2.6]}
    assert f"{error!r} (A on {D1}, row 2)." in messages(dataset)["error_cells"]


@pytest.mark.parametrize("workbook", [xls, lambda rows: xlsx({"Prices": rows})])
@pytest.mark.parametrize("error", ["#DIV/0!", "#REF!"])
def test_a_workbooks_error_is_a_gap_and_is_told(workbook, error):
    content = workbook([["date", "A", "B"], [D1, error, 2.5], [D2, 1.6, 2.6]])
    dataset = read_dataset(("prices", content))
    assert held(dataset) == {"A": [None, 1.6], "B": [2.5, 2.6]}
    assert f"{error!r} (A on {D1}, row 2)." in messages(dataset)["error_cells"]


def test_a_workbooks_column_of_no_value_is_no_asset():
    content = xlsx({"Prices": [["date", "A", "#N/A"], [D1, 1.5, "#N/A"], [D2, "#NUM!", "#N/A"]]})
    assert held(read_dataset(("prices", content))) == {"A": [1.5, None]}


def test_a_workbooks_error_among_holdings_is_told():
    content = xlsx({"Book": [["ticker", "quantity"], ["AAA", 100], ["BBB", "#VALUE!"], ["CCC", 30]]})
    assert "row 3" in messages(read_dataset(("book", content), kind="attributes"))["error_cells"]


@pytest.mark.parametrize("remarked", [{1}, set(range(200))])
def test_remarks_are_passed_over_however_few(remarked):
    days = np.busday_offset(D1, np.arange(200))
    rows = (f"{day},{'checked' * (row in remarked)},{row + 1}" for row, day in enumerate(days))
    dataset = read("|".join(["date,Remarks,A", *rows]))
    assert held(dataset) == {"A": list(range(1, 201))}
    assert "'Remarks'" in messages(dataset)["columns_skipped"]


def test_one_remark_may_be_a_number():
    rows = (f"2024-01-1{day},{day + 1},{remark}" for day, remark in enumerate(["ok", "5", "ok", "late"]))
    assert held(read("|".join(["date,A,Notes", *rows]))) == {"A": [1, 2, 3, 4]}


def test_a_midpoint_marked_by_a_minus_sign_is_read_and_told():
    dataset = read(f"date,PERMNO,PRC|{D1},10001,-30.25|{D2},10001,30.5")
    assert (held(dataset), list(messages(dataset))) == ({"10001": [30.25, 30.5]}, ["midpoint_prices"])


def test_nan_outside_a_file_is_told_to_be_null():
    document = {"dates": [D1], "assets": ["A"], "values": [[float("nan")]]}
    assert "null" in refusal(Dataset.from_json, document).detail
