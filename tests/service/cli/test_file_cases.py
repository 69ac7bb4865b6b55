"""Files in the shapes of real exports, uploaded and given to `solve`, with each refusal's advice followed."""

import csv
import json

import pytest
from typer.testing import CliRunner

from optimiser import read_dataset
from service.cli import local
from service.cli.app import app
from service.cli.files import option_of
from tests.support.public_data import DATA

CASES = DATA.parent / "cases" / "files"

# The overrides that the refusals must ask for, in turn.
ADVICE = {
    "ohlc_japanese.csv": {"price_column": "終値"},
    "ohlc_japanese_sjis.csv": {"price_column": "終値"},
    "ohlc_spanish.csv": {"price_column": "Cierre"},
    "csmar_one_stock.csv": {"price_column": "Clsprc"},
    "csmar_long.csv": {"ticker_column": "Stkcd", "price_column": "Clsprc"},
    "netease_gbk_zero_suspended.csv": {"price_column": "收盘价", "gap_values": "0"},
    "index_column_unknown_date_heading.csv": {"price_column": "종가"},
    "portuguese_price_column_name.csv": {"price_column": "FECHAMENTO"},
    "portuguese_price_column_name_2.csv": {"price_column": "FECHAMENTO"},
    "investing_french_months.csv": {"price_column": "Dernier"},
    "metatrader_no_header.csv": {"price_column": "6"},
    "nse_symbol_in_two_series.csv": {"ticker_column": "ISIN"},
    "datastream_same_name.xlsx": {"ticker_column": "ISIN"},
}
WARNINGS = {
    "bloomberg_undated_last_row.csv": ["undated_rows"],
    "crsp_negative_prc_letter_ret.csv": ["midpoint_prices"],
    "wide_remarks_column.csv": ["columns_skipped"],
    "long_gbk_names.csv": ["guessed_encoding"],
}
REFUSALS = {"bse_no_date_column.csv": "No column of dates", "covariance_matrix.csv": "moments JSON"}
JOB = "job_cp1252.json"
# The table gives the symbol, which two assets share. This is the ISIN of its EQ series.
FIRST_ASSETS = {"nse_symbol_in_two_series.csv": "INE000A01011"}

pytestmark = pytest.mark.skipif(not CASES.exists(), reason="the cases beside the public data are absent")
_ROWS = csv.DictReader((CASES / "expected.csv").read_text("utf-8").splitlines()) if CASES.exists() else []
EXPECTED = {row["file"]: row for row in _ROWS if row["file"] not in (*REFUSALS, JOB)}


class ReadError(Exception):
    """The file was refused; the arguments are the message and the override that it names."""


@pytest.fixture
def uploaded(api):
    def read(*names, **overrides):
        files = [("files", (name, (CASES / name).read_bytes())) for name in names]
        answer = api.post("/v1/datasets", files=files, params=overrides)
        if answer.status_code == 422:
            raise ReadError(answer.json()["detail"], answer.json()["errors"][0].get("parameter"))
        view = answer.json()
        return api.get(f"/v1/datasets/{view['id']}/values").json(), [
            each["code"] for each in view["warnings"]
        ]

    return read


@pytest.fixture
def solved(monkeypatch):
    """`solve`, as far as the dataset that it would optimise: some cases have a single date."""
    datasets = []

    def stop(dataset, job):
        datasets.append(dataset)
        raise KeyboardInterrupt

    def read(*names, **overrides):
        flags = [f"{option_of(name)}={value}" for name, value in overrides.items()]
        outcome = CliRunner().invoke(app, ["solve", *(str(CASES / name) for name in names), *flags, "--json"])
        if not datasets:
            detail = json.loads(outcome.stdout)["error"]["detail"]
            raise ReadError(
                detail, detail.partition("(The flag is --")[2].removesuffix(".)").replace("-", "_") or None
            )
        dataset = datasets.pop()
        return json.loads(dataset.to_json().model_dump_json()), [each.code for each in dataset.warnings]

    monkeypatch.setattr(local, "check_submission", stop)
    return read


@pytest.fixture(params=["uploaded", "solved"])
def read(request):
    return request.getfixturevalue(request.param)


def refused(read, *names, **overrides):
    with pytest.raises(ReadError) as raised:
        read(*names, **overrides)
    return raised.value.args


@pytest.mark.parametrize("name", EXPECTED)
def test_following_the_advice_gives_the_expected_reading(read, name):
    overrides, expected = {}, EXPECTED[name]
    for override, value in ADVICE.get(name, {}).items():
        detail, named = refused(read, name, **overrides)
        assert named == override
        assert override in detail and value in detail
        overrides[override] = value
    data, warnings = read(name, **overrides)
    held = [
        (day, row[0]) for day, row in zip(data["dates"], data["values"], strict=True) if row[0] is not None
    ]
    assert len(data["assets"]) == int(expected["assets"])
    assert data["assets"][0] == FIRST_ASSETS.get(name, expected["first_asset"])
    assert (len(held), held[0][0]) == (int(expected["values_of_first_asset"]), expected["first_date"])
    assert held[-1] == (expected["last_date"], float(expected["last_value"]))
    assert warnings == WARNINGS.get(name, [])


@pytest.mark.parametrize("name", REFUSALS)
def test_a_file_that_no_override_can_mend_is_told_the_cause(read, name):
    detail, override = refused(read, name)
    assert (REFUSALS[name] in detail, "date_format" in detail, override) == (True, False, None)


def test_two_quotes_with_one_heading_are_two_assets(read):
    stems = ["portuguese_price_column_name", "portuguese_price_column_name_2"]
    data, _ = read(*(f"{stem}.csv" for stem in stems), price_column="FECHAMENTO")
    assert (data["assets"], data["values"][-1]) == (stems, [27.67, 62.8])


def test_a_letter_among_returns_is_a_gap_once_stated(read):
    name = "crsp_negative_prc_letter_ret.csv"
    assert refused(read, name, kind="returns")[1] == "gap_values"
    data, _ = read(name, kind="returns", gap_values="C")
    assert (data["values"][0], data["values"][-1][0]) == ([0.01, None], -0.002843)


def test_the_negative_prices_are_the_midpoints():
    assert read_dataset(CASES / "crsp_negative_prc_letter_ret.csv").values[0].tolist() == [50.13, 30.25]


def test_a_job_file_in_a_code_page_is_told_to_be_saved_as_utf8(api):
    outcome = CliRunner().invoke(app, ["solve", str(CASES / "dataset_nan.json"), "--job", str(CASES / JOB)])
    assert (outcome.exit_code, "Save the file as UTF-8" in outcome.stderr) == (2, True)
    answer = api.post(
        "/v1/jobs", content=(CASES / JOB).read_bytes(), headers={"Content-Type": "application/json"}
    )
    assert (answer.status_code, "as UTF-8" in answer.json()["detail"]) == (422, True)
