import numpy as np
import pytest

from optimiser import JobError
from optimiser.data.reading.dates import date_like, parse_dates
from optimiser.spec.reading import ReadOptions
from tests.support.cells import column

SPELLINGS = (
    "2020-03-17|2020/3/17|2020.03.17|17.03.2020|17. 3. 2020|3/17/2020|17-03-2020|20200317|17032020|03172020|"
    "17 March 2020|March 17th, 2020|Mar 17, 2020|17-Mar-20|17MAR2020|2020-Mar-17|Tuesday, 17 March 2020|"
    "17 marca 2020 r.|wt., 17 mar 2020|17 III 2020|17.03.2020 r.|17 Mart 2020 Salı|17. März 2020|17. Mrz. 2020|"  # noqa: RUF001
    "Dienstag, den 17. MÄRZ 2020|Tue Mar 17 16:00:00 EST 2020|Tue, 17 Mar 2020 23:00:00 GMT|"
    "2020-03-17 00:00:00+09:00|2020-03-17T23:59:59.999-0500|2020-03-17T00:00:00Z|3/17/2020 4:00 PM|"
    "17.03.2020, 17:30 Uhr|2020-03-17 16:00:00 America/New_York|2020-03-17+01:00|20200317T160000|20200317 16:00|"
    "17.03.2020 17.30.00|20200317160000|20200317.0|43907|43907.75|43907,75|1584403200|1584403200000|"
    "1584403200000000000|17 mars 2020|17 de marzo de 2020|17 março 2020|17 mrt. 2020|17 марта 2020 г.|"  # noqa: RUF001
    "2020年3月17日|2020년 3월 17일"
)


def read(*cells, date_format=None):
    return parse_dates(column(*cells), ReadOptions(date_format=date_format)).dates.astype(str).tolist()


@pytest.mark.parametrize("cell", [*SPELLINGS.split("|"), 43907, 43907.5, 20200317, 1584403200000])
def test_a_day_in_any_spelling(cell):
    assert date_like(column(cell)).all()
    assert read(cell) == ["2020-03-17"]


@pytest.mark.parametrize(
    "cell",
    ["202012", 202012, "2020-12", "12/2020", "Dec 2020", "Dec-20", "grudzień 2020", "ARALIK 2020", "2020Q4"],
)
def test_a_month_is_dated_by_its_last_day(cell):
    assert date_like(column(cell)).all()
    assert read(cell) == ["2020-12-31"]


@pytest.mark.parametrize(
    "names",
    [
        "Janv. Févr. Mars Avr. Mai Juin Juil. Août Sept. Oct. Nov. Déc.",
        "ene feb mar abr may jun jul ago sep oct nov dic",
        "Jan Fev Mar Abr Mai Jun Jul Ago Set Out Nov Dez",
        "gen feb mar apr mag giu lug ago set ott nov dic",
        "jan feb mrt apr mei jun jul aug sep okt nov dec",
        "Янв. Февр. Март Апр. Май Июнь Июль Авг. Сент. Окт. Нояб. Дек.",
    ],
)
def test_the_months_of_other_languages(names):
    cells = [f"15 {name} 2021" for name in names.split()]
    assert date_like(column(*cells)).all()
    assert read(*cells) == [f"2021-{month:02}-15" for month in range(1, 13)]


def test_names_and_ordinary_prices_are_not_like_dates():
    assert not date_like(column("Date", "MAR", "0700", "7203", "12.5", "1,234.50", "", "WIG20", 12.5)).any()


@pytest.mark.parametrize(
    ("cells", "pattern"),
    [
        (["10/01/2020", "13/01/2020"], "%d/%m/%Y"),
        (["01/10/2020", "01/13/2020"], "%m/%d/%Y"),
        (["10.01.20", "13.01.20"], "%d.%m.%y"),
        (["20-01-10", "20-01-13"], "%y-%m-%d"),
        (["200110", "200113"], "%y%m%d"),
        (["2020-01-10", "13 Jan 2020"], "%Y-%m-%d or %d %b %Y"),
    ],
)
def test_the_whole_column_decides_the_order(cells, pattern):
    assert read(*cells) == ["2020-01-10", "2020-01-13"]
    assert parse_dates(column(*cells), ReadOptions()).read_as == {"date_format": pattern}


@pytest.mark.parametrize(
    "date_format", ["dmy", "%d/%m/%Y", "DD/MM/YYYY", "dd/mm/yyyy hh:mm", "%d/%m/%Y %H:%M"]
)
def test_the_override_settles_the_order(date_format):
    assert read("01/02/2020 16:00", "02/02/2020 16:00", date_format=date_format) == [
        "2020-02-01",
        "2020-02-02",
    ]


def test_readings_that_agree_are_not_ambiguous():
    assert read("01/01/2019", "01/01/2020") == ["2019-01-01", "2020-01-01"]


@pytest.mark.parametrize(
    ("cells", "date_format", "cause"),
    [
        (["01/02/2020", "01/03/2020"], None, "ambiguous.*row 2.*date_format to dmy or mdy"),
        (["13/01/2020", "01/14/2020"], None, "No one order"),
        (["2020-01-02", "2020-02-30"], None, "'2020-02-30' in row 3 is not a date"),
        (["13/01/2020"], "mdy", "does not fit"),
        (["13/01/2020"], "nonsense", "has no year"),
        (["13-2020"], "%Y%Y", "not a date"),
        (["19.022001"], None, "Excel has mangled"),
        ([5.092], None, "Excel has mangled"),
        (["2020-09-01", "2020-10-01", "13/01/2020", "14/01/2020"], None, "swapped"),
        (["31 Dec 49", "31 Jan 50"], None, "years in full"),
        (["43000.12", "41250.5", "44100.75", "42000.3"], None, "do not look like dates"),
        (["Jan-02", "Jan-03", "Jan-06"], None, "without its year"),
        ([f"2020-01-02 1{hour}:00" for hour in range(6)], None, "Intraday"),
    ],
)
def test_refusals(cells, date_format, cause):
    with pytest.raises(JobError, match=cause):
        read(*cells, date_format=date_format)


def test_unix_times_of_an_eastern_midnight_are_warned_of():
    midnights = (
        np.arange("2020-01-06", "2020-01-11", dtype="datetime64[D]").astype("datetime64[s]").astype(int)
    )
    assert not parse_dates(column(*midnights), ReadOptions()).warnings
    assert parse_dates(column(*(midnights - 3600)), ReadOptions()).warnings[0].code == "utc_dates"
