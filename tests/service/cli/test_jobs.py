"""`solve` and `submit` take the same input and must give the same output, so most tests run both."""

import json
import os
import signal
import subprocess

import pytest
from typer.testing import CliRunner

from optimiser.data.reading import read_dataset
from optimiser.data.synthetic import sample_market
from optimiser.monitor import Monitor
from service.cli import local, remote
from service.cli.app import app
from tests.support.servers import EVOFOLIO, environment_with, free_port
from tests.support.small_market import BEST_WEIGHTS, MOMENTS


def evofolio(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(params=["solve", "submit"])
def run(request):
    where = ["--url", request.getfixturevalue("service").url] if request.param == "submit" else []
    return lambda *arguments: evofolio(request.param, *where, *arguments)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    contents = {
        "moments.json": json.dumps(MOMENTS),
        "negative.csv": "date,A,B\n2020-01-01,1,2\n2020-01-02,-1,2\n2020-01-03,1,2\n",
        "misspelt.json": '{"constraints": {"max_asets": 2}}',
        "broken.json": '{"constraints": ',
        "flat.json": '{"objective": "min_risk"}',
    }
    for name, content in contents.items():
        (tmp_path / name).write_text(content)


def test_json_is_the_result_and_nothing_else(run):
    outcome = run("moments.json", "--json")
    assert outcome.exit_code == 0
    assert json.loads(outcome.stdout)["weights"] == pytest.approx(BEST_WEIGHTS)


def test_the_reading_flags_reach_the_reader(run, tmp_path):
    prices = {"07": [10, 11, 0, 10.5, 11.5, 11], "08": [20, 21, "x", 20.5, 22, 23]}
    rows = [
        f"2024-02-01,{code},2024-01-1{day},{price}"
        for code in prices
        for day, price in enumerate(prices[code])
    ]
    (tmp_path / "long.csv").write_text("\n".join(["Date,Kd,Pv,Px", *rows]))
    flags = "--ticker-column Kd --date-column Pv --gap-values 0 --gap-values x --max-weight 0.5 --json"
    outcome = run("long.csv", *flags.split(), "--objective", "min_risk", "--periods-per-year", "252")
    assert json.loads(outcome.stdout)["weights"] == pytest.approx({"07": 0.5, "08": 0.5})


def test_the_table_has_the_weights_and_the_gap(run):
    lines = [line.split() for line in run("moments.json").stdout.splitlines()]
    assert [line[:-1] for line in lines[1:4]] == [
        ["Żywiec,", "S.A.", "50.00%"],
        ["BRK.B", "30.00%"],
        ["A", "20.00%"],
    ]
    assert ["Gap", "none:", "proven", "optimal"] in lines


def test_flags_override_only_their_own_fields_of_the_job_file(run, tmp_path):
    job = {"dataset": MOMENTS, "objective": {"name": "min_risk"}, "constraints": {"max_assets": 1}}
    (tmp_path / "job.json").write_text(json.dumps(job), encoding="utf-16")
    result = json.loads(run("--job", "job.json", "--max-assets", 2, "--json").stdout)
    # Least variance holds the two calmest assets in inverse proportion to their variances.
    assert result["weights"] == pytest.approx({"BRK.B": 0.5, "Żywiec, S.A.": 0.5})


def test_dropped_assets_are_listed_and_names_stay_text(run, tmp_path):
    rows = [f"2020-01-{day:02},{100 + day + day % 3},{'' if day < 15 else day}" for day in range(1, 21)]
    (tmp_path / "odd.csv").write_text("\n".join(["date,[red]A:smile:\x1b[2J,[/late]", *rows]))
    output = run("odd.csv").stdout
    assert r"[red]A:smile:\x1b[2J" in output and "\x1b" not in output
    assert "Dropped from the universe (1):\n  [/late]: " in output


@pytest.mark.parametrize(
    ("arguments", "exit_code", "code", "cause"),
    [
        ("", 2, "invalid_request", "Name a file"),
        ("absent.csv", 2, "invalid_data", "no file absent.csv"),
        (".", 2, "invalid_data", "is a folder"),
        ("negative.csv", 2, "invalid_data", "2020-01-02"),
        ("negative.csv", 2, "invalid_data", "set --kind returns"),
        ("moments.json --job misspelt.json", 2, "invalid_request", "did you mean max_assets?"),
        ("moments.json --job broken.json", 2, "invalid_request", "not valid JSON"),
        ("moments.json --job flat.json --risk-free-rate 0", 2, "invalid_request", "must be an object"),
        ("moments.json --max-assets 0", 2, "invalid_request", "--max-assets"),
        ("moments.json --max-weight nan", 2, "invalid_request", "finite"),
        ("moments.json --max-assets 2 --max-weight 0.3", 1, "infeasible", "max_"),
        ("moments.json --risk-free-rate 0.5", 1, "no_positive_return", "risk"),
    ],
)
def test_errors_name_their_cause_and_set_the_exit_code(run, arguments, exit_code, code, cause):
    outcome = run(*arguments.split(), "--json")
    assert (outcome.exit_code, json.loads(outcome.stdout)["error"]["code"]) == (exit_code, code)
    assert cause in outcome.stderr


def test_files_of_different_spans_are_told_the_window_that_works(run, tmp_path):
    for name, days in {"A.csv": range(1, 21), "B.csv": range(11, 31)}.items():
        rows = [f"2020-01-{day:02},{100 + day + day % 3}" for day in days]
        (tmp_path / name).write_text("\n".join(["Date,Close", *rows]))
    assert "window from 2020-01-11 to 2020-01-20" in run("A.csv", "B.csv").stderr
    assert run("A.csv", "B.csv", "--start", "2020-01-11", "--end", "2020-01-20").exit_code == 0


def test_no_flag_is_offered_for_dates_that_are_beyond_repair(run, tmp_path):
    (tmp_path / "mangled.csv").write_text("Date,A\n19.022001,1\n20.022001,2\n21.022001,3\n")
    message = run("mangled.csv").stderr
    assert "Export the file again" in message and "--date-format" not in message


@pytest.mark.parametrize(
    ("limit", "told"),
    [
        ("--max-weight 20", "max_weight 20 is 2,000%"),
        ("--max-volatility 15", "max_volatility 15 is 1,500%"),
        ('--set constraints.bounds={"A":{"max_weight":5}}', "A's max_weight 5 is 500%"),
        ('--set constraints.groups=[{"name":"G","assets":["A"],"max_weight":30}]', "G's max_weight 30 is"),
        ("--max-weight 1", None),
        ("--max-weight 2 --allow-short", None),
    ],
)
def test_a_limit_given_in_percent_brings_a_warning(limit, told):
    output = evofolio("solve", "moments.json", *limit.split()).stdout
    assert told in output if told else "Warning" not in output


@pytest.mark.parametrize(
    "study",
    [
        "rank --set rank.sizes=[2,3]",
        'compare --set compare={"runs":1,"variants":[{"label":"[/x]\\u001b[2J","algorithm":{"name":"memetic"}}]}',
    ],
)
def test_names_stay_text_in_a_study(study, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    (tmp_path / "odd.json").write_text(json.dumps(MOMENTS | {"assets": ["A", "B", "[/x]\x1b[2J"]}))
    output = evofolio("solve", "odd.json", "--study", *study.split()).stdout
    assert r"[/x]\x1b[2J" in output and "\x1b" not in output


def test_a_closed_pipe_ends_quietly_and_does_not_pass_for_a_job_with_no_portfolio():
    reader, writer = os.pipe()
    os.close(reader)
    process = subprocess.run([EVOFOLIO, "sample"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (process.returncode, process.stderr) == (128 + signal.SIGPIPE, b"")


def test_the_sample_reads_back_as_the_synthetic_market_and_overwrites_nothing(tmp_path):
    (tmp_path / "market-book.csv").write_text("mine")
    assert evofolio("sample", "market.csv").exit_code == 0
    assert (tmp_path / "market-book.csv").read_text() == "mine"
    facts = read_dataset(tmp_path / "market-attributes.csv", kind="attributes")
    assert (facts.assets, facts.warnings) == (sample_market().assets, ())
    assert read_dataset(tmp_path / "market.csv").id == sample_market().id
    assert evofolio("sample", "moments.json").exit_code == 2
    assert json.loads((tmp_path / "moments.json").read_text()) == MOMENTS


def test_solve_and_submit_agree_exactly(service):
    evofolio("sample", "market.csv")
    arguments = ["market.csv", "--max-assets", 5, "--min-weight", 0.1, "--frequency", "weekly", "--json"]
    here = json.loads(evofolio("solve", *arguments).stdout)
    there = json.loads(evofolio("submit", "--url", f"{service.url}/v1/", *arguments).stdout)
    here["search"]["seconds"] = there["search"]["seconds"]
    assert here == there
    assert list(here["weights"]) == list(there["weights"])


def test_submit_with_no_service_says_how_to_start_one():
    outcome = evofolio("submit", "moments.json", "--url", f"127.0.0.1:{free_port()}")
    assert outcome.exit_code == 3
    assert "evofolio serve" in outcome.stderr


def press_ctrl_c(*_):
    # Not the signal itself, which is ignored when a script runs the tests in the background.
    raise KeyboardInterrupt


def test_ctrl_c_cancels_a_local_search(monkeypatch):
    monitor = Monitor()
    monkeypatch.setattr(local, "Monitor", lambda: monitor)
    monkeypatch.setattr(local, "wait", press_ctrl_c)
    assert evofolio("solve", "moments.json").exit_code == 130
    assert monitor.stop_flag[0]


def test_ctrl_c_cancels_a_submitted_job(service, client, monkeypatch):
    monkeypatch.setattr(remote, "_get_patiently", press_ctrl_c)
    # Frozen, the worker cannot finish the job first.
    os.killpg(service.worker.process.pid, signal.SIGSTOP)
    try:
        assert evofolio("submit", "moments.json", "--url", service.url).exit_code == 130
    finally:
        os.killpg(service.worker.process.pid, signal.SIGCONT)
    assert client.get("/v1/jobs").json()["items"][0]["status"] == "cancelled"


def test_a_fault_of_ours_does_not_pass_for_a_job_with_no_portfolio(monkeypatch):
    monkeypatch.setattr(local, "solve_here", lambda *_: 1 / 0)
    outcome = evofolio("solve", "moments.json", "--json")
    assert (outcome.exit_code, json.loads(outcome.stdout)["error"]["code"]) == (3, "internal")
    assert "ZeroDivisionError" in outcome.stderr


def test_help_loads_no_heavy_library():
    environment = environment_with(PYTHONPROFILEIMPORTTIME=1)
    process = subprocess.run([EVOFOLIO, "solve", "--help"], env=environment, capture_output=True, text=True)
    loaded = {line.rpartition("|")[2].strip() for line in process.stderr.splitlines()}
    assert "--max-assets" in process.stdout and "typer" in loaded
    assert not loaded & {"numpy", "numba", "sqlalchemy", "httpx", "celery"}


def test_files_are_joined_and_read_as_the_flags_say(run, tmp_path):
    for name, closes in {"A.csv": "10,1 10,4 10,2", "B.csv": "5,5 5,4 5,6"}.items():
        rows = [f"0{day}/01/2024;7,5;{close}" for day, close in enumerate(closes.split(), 2)]
        (tmp_path / name).write_text("\n".join(["Date;Open;Close", *rows]))
    arguments = ("B.csv", "A.csv", "--objective", "min_risk", "--json")
    assert "--date-format" in run(*arguments).stderr
    answer = run(*arguments, "--date-format", "dmy")
    assert "2 files joined on their dates; price column 'Close'" in answer.stderr
    assert json.loads(answer.stdout)["inputs"]["end"] == "2024-01-04"


def test_files_of_attributes_are_read_by_their_own_flags(run, tmp_path):
    (tmp_path / "held.csv").write_text("Ticker;Shares\nA;1.200\n;5\n")
    (tmp_path / "facts.csv").write_text("Ticker,Own,Beta\nX,A,1.5\n")
    given = ["moments.json", "--separator", "|", "--attributes", "held.csv", "--attributes", "facts.csv"]
    refused = run(*given)
    assert refused.exit_code == 2
    assert "(The flag is --attributes-decimal.)" in refused.stderr

    for_each = [
        "--attributes-decimal",
        ",",
        "--attributes-decimal",
        "",
        "--id-column",
        "",
        "--id-column",
        "Own",
    ]
    outcome = run(*given, *for_each)
    assert outcome.exit_code == 0, outcome.stderr
    assert "held.csv: Warning (rows_left_out)" in outcome.stderr
    assert (
        "facts.csv: Attributes of 1 asset, named by 'Own'. As numbers: Beta. As text: Ticker."
        in outcome.stderr
    )


def test_files_of_attributes_join_those_of_the_job(tmp_path, monkeypatch):
    seen = []
    monkeypatch.setattr(local, "check_submission", lambda _, job: seen.extend(job.attributes) or job)
    (tmp_path / "facts.csv").write_text("Ticker,Beta\nA,1.5\n")
    stated = json.dumps({"kind": "attributes", "assets": ["A"], "columns": {"Sector": ["Oil"]}})
    evofolio("solve", "moments.json", "--set", f"attributes={stated}", "--attributes", "facts.csv")
    assert [table.columns for table in seen] == [{"Sector": ["Oil"]}, {"Beta": [1.5]}]
    assert "only a service knows" in evofolio("solve", "moments.json", "--set", "attributes=ds_1").stderr
