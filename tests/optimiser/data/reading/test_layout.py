import csv

import numpy as np
import pyarrow as pa
import pytest

from optimiser.data.reading.grid import Grid
from optimiser.data.reading.layout import read_table
from optimiser.spec.reading import ReadOptions
from tests.support.datasets import refusal

D1, D2, D3 = DAYS = ["2024-01-15", "2024-01-16", "2024-01-17"]
A, B = [10.5, 11.5, 12.5], [20.25, 21.25, 22.25]
R1, R2, R3 = (f"{day},{a},{b}" for day, a, b in zip(DAYS, A, B, strict=True))
ROWS = f"{R1}|{R2}|{R3}"
WIDE = f"date,A,B|{ROWS}"


def rows(pattern):
    """A line for each day; `d` is the date, `a` and `b` the two prices, and `n` counts from 1."""
    values = zip(DAYS, A, B, (1, 2, 3), strict=True)
    return "|".join(pattern.format(d=d, a=a, b=b, n=n, ymd=d.replace("-", "")) for d, a, b, n in values)


def read(text, kind="prices", source="X.csv", **options):
    """Lines are separated by bars."""
    lines = list(csv.reader(text.split("|")))
    width = max(map(len, lines))
    cells = [cell for line in lines for cell in line + [""] * (width - len(line))]
    grid = Grid(source, len(lines), width, pa.array(cells, pa.large_string()), read_as={"separator": ","})
    return read_table(grid, kind, ReadOptions(**options))


def held(table):
    assert table.dates.astype(str).tolist() == DAYS
    return dict(zip(table.assets, table.values.T.tolist(), strict=True))


def codes(table):
    return [notice.code for notice in table.warnings]


@pytest.mark.parametrize(
    "text",
    [
        WIDE,
        f",A,B|{ROWS}",
        f"My prices|Prices, daily|Created,2024-02-01|2024-02-01||{WIDE}",
        f"2024-02-01,250|{WIDE}",
        f"Date:,2024-02-01|Period,2024-01-15,2024-01-17|{WIDE}",
        f"{WIDE}||Source: a bank|Average,11.5,21.25",
        f"{WIDE}|Total,34.5,63.75",
        f"date,A,B||{R1}|||{R2}|,,|{R3}",
        f"date,A,B|{R1}|date,A,B|{R2}||Page 2|date,A,B|{R3}",
        f"date,A,B|{R1}|Market closed|{R2}|{R3}",
        f"date,A,B|{R1}||Note: closed, a holiday|{R2}|{R3}",
        "id,date,A,B|" + rows("1{n},{d},{a},{b}"),
        f"date,A,B|,USD,USD|{ROWS}",
        f"Name,Alpha,Beta|Ticker,A,B|Currency,USD,USD|{ROWS}",
        "||,,date,,A,B,|" + rows(",,{d},,{a},{b},"),
        "Lp.,Data,A,B|" + rows("{n},{d},{a},{b}"),
        ",date,A,B|" + rows("{n},{ymd},{a},{b}"),
        f'As of:,"Feb 03, 2024","Feb 03, 2024"|When,A,B|{ROWS}',
        ",날짜,A,B|" + rows("{n},{d},{a},{b}").replace("-", "."),
        "Code,Kind,NAV,When|Bond funds||" + rows("A,x,{a},{d}") + "||House B||" + rows("B,x,{b},{d}"),
        "date,ticker,close|" + rows("{d},A,{a}") + "||Second group||" + rows("{d},B,{b}"),
        "A,B,date|" + rows("{a},{b},{d}"),
        "Date,Time,Weekday,Year,A,B|" + rows("{d},17:30,Mon,2024,{a},{b}"),
        "Year,Date,A,B|" + rows("2024,{ymd},{a},{b}"),
        "Date,A,Date,B|" + rows("{d},{a},{d},{b}"),
        f"ticker,{D1},{D2},{D3}|A,10.5,11.5,12.5|B,20.25,21.25,22.25",
        "Prices||,20240115,20240116,20240117|A,10.5,11.5,12.5|B,20.25,21.25,22.25",
        f"Symbol,Name,{D1},{D2},{D3}|A,Alpha,10.5,11.5,12.5|B,Beta,20.25,21.25,22.25",
        "date,ticker,price|" + rows("{d},A,{a}|{d},B,{b}"),
        "when,what,level|" + rows("{d},A,{a}|{d},B,{b}"),
        "Sembol,TARİH,KAPANIŞ (TL)|" + rows("A,{d},{a}") + "||Sembol,TARİH,KAPANIŞ (TL)|" + rows("B,{d},{b}"),
        "Name,Symbol,Date,Open,Close,Adj Close|" + rows("Alpha,A,{d},1,2,{a}|Beta,B,{d},1,2,{b}"),
        "Price,Close,Close,Open,Open|Ticker,A,B,A,B|Date,,,,|" + rows("{d},{a},{b},1,2"),
        "Ticker,A,A,B,B|Price,Open,Close,Open,Close|Date,,,,|" + rows("{d},1,{a},2,{b}"),
        ",Adj Close,,Close,|,A,B,A,B|" + rows("{d},{a},{b},1,2"),
        ",A,,B,|Date,Open,Close,Open,Close|" + rows("{d},1,{a},2,{b}"),
        f",A,B|Dates,PX_LAST,PX_LAST|{ROWS}",
        f",Close,Close|Date,A,B|{ROWS}",
        "Date,A.Open,A.Adjusted,B.Open,B.Adjusted|" + rows("{d},1,{a},2,{b}"),
        "Date,Close_A,Close_B,Adj Close_A,Adj Close_B|" + rows("{d},1,2,{a},{b}"),
    ],
)
def test_every_layout_gives_the_same_table(text):
    table = read(text)
    assert held(table) == {"A": A, "B": B}
    assert codes(table) == []


@pytest.mark.parametrize(
    "header",
    [
        "Date,Open,High,Low,Close,Volume",
        "DATE,OPEN,HIGH,LOW,PRICE,VOL",
        "<DATE>,<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>",
        "DATA,OTWARCIE,NAJWYŻSZY,NAJNIŻSZY,ZAMKNIĘCIE,WOLUMEN",
        "tarih,acilis,yuksek,dusuk,kapanis,hacim",
        "Datum,Eröffnung,Hoch,Tief,Schlusskurs (EUR),Stück",
        "Date,Open,High,Close,Close (adjusted),RSI",
        "Date,Open,High,Low,Price,RSI",
    ],
)
def test_one_asset_is_read_from_its_best_price_and_named_by_its_file(header):
    assert held(read(f"{header}|" + rows("{d},11,13,9,{a},100"))) == {"X": A}


@pytest.mark.parametrize(
    ("source", "name"), [("BRK.B.csv.gz", "BRK.B"), ("0700.HK", "0700.HK"), ("", "asset")]
)
def test_the_name_keeps_all_but_the_extension(source, name):
    assert read("Date,Close|" + rows("{d},{a}"), source=source).assets == (name,)


@pytest.mark.parametrize(
    "names",
    [
        "NA,0700",
        "7203,6758",
        "LOW,OPEN",
        "DATA,VOL",
        "HIGH,PRICE",
        "PRICE,VOL",
        "TIME,DAY",
        "FUND,PRICE",
        "Value,Growth",
    ],
)
@pytest.mark.parametrize("top", ["DATE", "Prices|"])
def test_tickers_stay_as_written(top, names):
    first, second = names.split(",")
    expected = {first: A, second: B}
    assert held(read(f"{top},{names}|{ROWS}")) == expected
    assert held(read("date,ticker,close|" + rows(f"{{d}},{first},{{a}}|{{d}},{second},{{b}}"))) == expected
    assert held(read(f"Price,Close,Close|Ticker,{names}|Date,,|{ROWS}")) == expected


def test_a_table_of_nothing_but_such_tickers_is_wide():
    table = read("Date,OPEN,HIGH,LOW,PRICE,VOL|" + rows("{d},11,13,9,{a},100"))
    assert table.assets == ("OPEN", "HIGH", "LOW", "PRICE", "VOL")
    assert codes(table) == ["headings_as_assets"]


def test_price_column_chooses():
    text = "Date,Open,Close,Adj Close|" + rows("{d},{b},1,{a}")
    assert held(read(text, price_column="open")) == {"X": B}
    assert refusal(read, text, price_column="Mid").field == "price_column"


@pytest.mark.parametrize(
    "stamp",
    [
        'As of:,"Feb 03, 2024"',
        "Date,3 February 2024",
        "As of:,Feb 2024",
        ",As of 03/02/2024",
        ",Stand: 03.02.2024",
        ",2024-02-03",
    ],
)
def test_the_date_of_the_file_names_no_asset(stamp):
    assert held(read(f"{stamp}|Effective,Index A|" + rows("{d},{a}"))) == {"Index A": A}
    assert held(read(f"{stamp}|Date,Close|" + rows("{d},{a}"))) == {"X": A}
    assert held(read(f"{stamp}|Date,Close,Open|" + rows("{d},{a},{b}"))) == {"X": A}


def test_a_row_of_units_under_unknown_headings_names_no_asset():
    assert held(read(f"Pv,Loppu,Avaus|-,EUR,EUR|{ROWS}", price_column="Loppu")) == {"X": A}


def test_a_contract_may_be_named_by_its_date():
    assert held(read("Date,15 Mar 2024|" + rows("{d},{a}"))) == {"15 Mar 2024": A}


def test_an_empty_adjusted_column_gives_way():
    assert held(read("Date,Close,Adj Close|" + rows("{d},{a},"))) == {"X": A}


def test_gaps_in_the_adjusted_price_alone_are_pointed_out():
    assert codes(read(f"Date,Close,Adj Close|{D1},2,|{D2},2,1")) == ["adjusted_gaps"]


def test_a_name_is_one_however_its_accent_is_stored_and_near_twins_are_pointed_out():
    table = read(f"date,ticker,price|{D1},\u017b,1|{D2},Z\u0307,2|{D1},PKO,3|{D2},pko,4")
    assert table.assets == ("\u017b", "PKO", "pko")
    assert codes(table) == ["doubtful_names"]


def test_a_percent_sign_in_the_heading_counts():
    assert held(read("Date,Close,Return (%)|" + rows("{d},{a},0.5"), "returns")) == {"X": [0.005] * 3}


@pytest.mark.parametrize(
    ("header", "options", "taken", "warned"),
    [
        ("Close,Adj Close,Volume,Dividends", {}, False, False),
        ("Close,Adj Close,Volume,Dividends", {"price_column": "Close"}, True, False),
        ("Close,Open,Stock Splits,Dividends", {}, False, False),
        ("Close,Open,Volume,Dividends", {}, False, True),
        ("Unadjusted Close,Open,Volume,Dividends", {}, True, False),
        ("Kurs,Otwarcie,Wolumen,Dywidenda", {}, True, True),
    ],
)
def test_dividends_count_once(header, options, taken, warned):
    table = read(f"Date,{header}|{D1},10,9,0,0|{D2},11,10,0,0.5", **options)
    assert (table.dividends.tolist() == [[0], [0.5]]) if taken else (table.dividends is None)
    assert table.read_as["dividends"].startswith("taken" if taken else "not taken")
    assert codes(table) == ["dividends_uncertain"] * warned


def test_a_long_table_keeps_gaps_and_dividends_with_their_assets():
    table = read(f"date,ticker,price,dividend|{D2},B,5,0.5|{D1},A,7,|{D1},B,6,")
    assert table.assets == ("B", "A")
    np.testing.assert_array_equal(table.values, [[6, 7], [5, np.nan]])
    np.testing.assert_array_equal(np.nan_to_num(table.dividends), [[0, 0], [0.5, 0]])


@pytest.mark.parametrize(
    "second",
    [f"|Volumes|{WIDE}", f"|{WIDE}", f"date,C,D|{ROWS}", "|,C,D|2024-02-01,1,2", "Annual|date,A,B|2023,1,2"],
)
def test_of_stacked_tables_the_first_is_read(second):
    table = read(f"{WIDE}|{second}")
    assert held(table) == {"A": A, "B": B}
    assert codes(table) == ["several_tables"]


def test_all_that_was_skipped_is_told():
    told = read("Title|No,Date,Open,Close|" + rows("{n},{d},1,{a}") + "||The end").read_as
    assert told["skipped_lines"] == ["line 1: a title, 'Title'", "line 7: a footer, 'The end'"]
    assert told["skipped_columns"] == ["column 1 ('No'): a row counter", "column 3 ('Open'): not needed"]
    assert (told["header"], told["date_column"], told["price_column"]) == (["line 2"], "Date", "Close")


@pytest.mark.parametrize("typo", ["2024-0l-16", "yesterday", ""])
@pytest.mark.parametrize("day", DAYS)
@pytest.mark.parametrize("text", [WIDE, f",A,B|{ROWS}", "ticker,date,close|" + rows("A,{d},{a}")])
def test_a_row_with_a_bad_date_is_never_dropped_in_silence(text, day, typo):
    if (day, typo) == (D3, ""):
        table = read(text.replace(day, typo))
        assert (table.values[:, 0].tolist(), codes(table)) == (A[:2], ["undated_rows"])
        return
    error = refusal(read, text.replace(day, typo))
    assert f"{typo!r} in row {DAYS.index(day) + 2}" in error.detail
    assert (error.field, "date_format" in error.detail) == (None, False)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("date,A,B", "no rows under the header"),
        (ROWS, "no header"),
        (ROWS.replace(D1, "x"), "'x' in row 1"),
        ("Year,Month,A|2024,1,1.5|2024,2,1.6", "date is split"),
        ("A,B|1.5,2.5|1.6,2.6", "No column of dates"),
        (f"date,A,A|{ROWS}", "Duplicate assets: A heads column 2 and column 3"),
        (f"date,Close,Close|{ROWS}", "Duplicate headings"),
        (f"date,,B|{ROWS}", "Column 2 has no name"),
        ("date,A,B,C|" + rows("{d},{a},{b},1.5M"), "column 4 ('C'), such as '1.5M'"),
        (f"{WIDE}|,1,2|,3,4", "'' in row 5"),
        (f"Day A,A,Day B,B|{D1},1,{D2},2|{D2},1,{D3},2", "side by side"),
        (f"date,A|{D1},10,5|{D2},11,5", "Line 2 is longer than the header"),
        (f"date,Open,Close|{D1},10,11|{D2},10,5,11", "Line 3 is longer than the header"),
        (f"Date,A,Date,B|{D1},1,{D2},2", "side by side"),
        (f",A,,B|Date,Close,Date,Close|{D1},1,{D2},2", "side by side"),
        (f"date,A,Volume|{ROWS}", "price_column"),
        (f"date,ticker,foo,bar|{D1},A,1,2", "price_column"),
        (f"date,ticker,close|{D1},A,1|{D2},,2", "No asset is named in column 2 ('ticker') of line 3"),
        (f"date,ticker,close|{D1},A,1|{D1},A,2", "A has both 1.0 in line 2 and 2.0 in line 3"),
        (f"date,ticker,close|{D1},A,1|{D1},B,x", "B on 2024-01-15"),
    ],
)
def test_what_cannot_be_placed_is_refused(text, cause):
    assert cause in refusal(read, text).detail
