import numpy as np
import pytest

from optimiser import JobError
from optimiser.data.reading.numbers import gap_like, number_like, parse_numbers
from optimiser.spec.reading import ReadOptions
from tests.support.cells import column

SPELLINGS = (
    "1234.56|1234,56|1,234.56|1.234,56|1 234,56|1\u00a0234,56|1\u202f234.56|1'234.56|1\u2019234.56|+1234.56|"
    "$1,234.56|US$ 1234.56|1 234,56 zł|1.234,56 €|₺1.234,56|1234,56 TL|CHF 1'234.56|1234.56USD|1.23456E+03|1,23456e3"
)


def parse(*cells, kind="prices", separator=";", evidence=None, **overrides):
    options = ReadOptions(**overrides)
    return parse_numbers(
        column(*cells),
        kind,
        options,
        evidence=evidence,
        separator=separator,
        describe=lambda i, j: f"A on day {i}",
    )


def read(*cells, **settings):
    return parse(*cells, **settings).values.ravel().tolist()


@pytest.mark.parametrize("cell", [*SPELLINGS.split("|"), 1234.56])
def test_a_number_in_any_spelling(cell):
    assert number_like(column(cell)).all()
    assert read(cell) == [1234.56]


@pytest.mark.parametrize(
    "cell", ["-1.5", "\u22121,5", "(1.5)", "($1.50)", "$(1.50)", "-$1.5", "$-1.5", "1,5-"]
)
def test_negative_numbers(cell):
    assert number_like(column(cell)).all()
    assert read(cell) == [-1.5]


def test_gaps():
    gaps = ["", "null", "NULL", "NaN", "-", "#N/A", "#N/A N/A", "#NV", "#N/D!"]
    assert gap_like(column(*gaps, 0.0, "0")).tolist() == [True] * len(gaps) + [False, False]
    assert np.isnan(read(*gaps, "1,5")[:-1]).all()
    assert np.isnan(read("-99.99", "-999", "0.01", kind="returns")).tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("cells", "settings", "first"),
    [
        (["1,234", "987.5"], {}, 1234),
        (["1,234", "0,987"], {}, 1.234),
        (["1.234", "1.234.567"], {}, 1234),
        (["1.234"] * 3000 + ["1,5"], {}, 1234),
        (["1,234"], {"evidence": column("1,2")}, 1.234),
        (["1,234"], {"decimal": "."}, 1234),
        (["1.234"], {"decimal": ","}, 1234),
        (["1.234", "2"], {"separator": ","}, 1.234),
        (["1.234", "2.345"], {"separator": "\t"}, 1.234),
        (["12,34,567.5"], {}, 1234567.5),
    ],
)
def test_the_whole_table_decides_the_decimal_mark(cells, settings, first):
    assert read(*cells, **settings)[0] == first


@pytest.mark.parametrize(
    ("cells", "settings", "cause", "field"),
    [
        (["1,234", "2,345"], {}, "ambiguous", "decimal"),
        (["1.234", "2.345"], {}, "ambiguous", "decimal"),
        (["1.002", "998"], {"separator": "\t"}, "ambiguous", "decimal"),
        (["1.5", "2,5"], {}, "inconsistent", None),
        (["1.5"], {"decimal": ","}, "decimal comma", "decimal"),
        (["1.5", "1.2.3"], {}, r"'1.2.3' \(A on day 1, row 3\) is not a number", None),
        (["12 34"], {}, "not a number", None),
        (["(-1)"], {}, "not a number", None),
        (["1.5", "inf"], {}, "not a finite", None),
        (["1e999"], {}, "not a finite", None),
        (["1.5%"], {}, "set kind to returns", "kind"),
        (["1.5"], {"percent": True}, "for returns", "percent"),
        (["1.5%", "0.02"], {"kind": "returns"}, "has none", "percent"),
        (["0.01", "-0.02", "-1.5"], {"kind": "returns"}, "below -1", "percent"),
        (["0.9", "-0.6"] * 5, {"kind": "returns"}, "look like percent", "percent"),
    ],
)
def test_refusals(cells, settings, cause, field):
    with pytest.raises(JobError, match=cause) as refusal:
        read(*cells, **settings)
    assert refusal.value.field == field


def test_percent_gives_exactly_the_numbers_that_fractions_would():
    points = range(-999, 999)
    fractions = [float(f"{point}e-4") for point in points]
    assert read(*(f"{point / 100}%" for point in points), kind="returns") == fractions
    assert read(*(point / 100 for point in points), kind="returns", percent=True) == fractions
    assert read("%1,45", "-%0,5", "0", kind="returns") == [0.0145, -0.005, 0]


def test_returns_below_minus_one_are_percent_and_say_so():
    parsed = parse("1.45", "-3.39", kind="returns")
    assert parsed.values.ravel().tolist() == [0.0145, -0.0339]
    assert parsed.read_as["percent"] is True
    assert [notice.code for notice in parsed.warnings] == ["read_as_percent"]


def test_mixed_currencies_are_warned_of():
    assert not parse("$1.5", "$2.5", "3").warnings
    assert "$, €" in parse("$1.5", "2.5 €").warnings[0].message
