from pathlib import Path

import pytest

from optimiser import solve
from optimiser.spec import Job
from service.cli.display import print_result
from service.cli.failure import CommandError
from service.cli.request import FLAGS, build_request, describe_faults
from tests.support.datasets import moments

MANUAL = (Path(__file__).parents[3] / "docs" / "command-line.md").read_text()


@pytest.mark.parametrize("flag", FLAGS, ids=lambda flag: flag.option)
def test_each_flag_sets_a_real_field_and_is_in_the_manual(flag):
    section = Job().model_dump()
    for name in flag.field.split("."):
        section = section[name]
    assert f"`{flag.option}`" in MANUAL


def request_of(*settings, **flags):
    unset = dict.fromkeys(flag.name for flag in FLAGS)
    return build_request(None, unset | flags | {"settings": settings}, [Path(__file__)])


def test_a_job_file_that_is_not_utf8_is_told_how_to_save_it(tmp_path):
    path = tmp_path / "job.json"
    path.write_bytes('{\n"reference": "Société"}'.encode("cp1252"))
    with pytest.raises(CommandError, match=r"Line 2 of .* Save the file as UTF-8"):
        build_request(path, {}, [])


def test_set_reaches_any_field_and_has_the_last_word():
    settings = (
        'portfolio.weights={"BRK.B": 1}',
        "algorithm.name=pso",
        "constraints.max_assets=3",
        "reference=a=b",
    )
    assert request_of(*settings, max_assets=5, required="A, B") == {
        "portfolio": {"weights": {"BRK.B": 1}},
        "algorithm": {"name": "pso"},
        "constraints": {"max_assets": 3, "required": ["A", "B"]},
        "reference": "a=b",
    }


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("reference", "PATH=VALUE"),
        ("a..b=1", "PATH=VALUE"),
        ("universe=[A]", "not valid JSON"),
        ("constraints.min_return=NaN", "finite"),
        ("constraints.max_assets.most=1", "must be an object"),
    ],
)
def test_a_bad_setting_is_refused(setting, cause):
    with pytest.raises(CommandError, match=cause):
        request_of(setting, max_assets=5)


def test_a_fault_in_a_parameter_names_its_path_and_flag():
    assert describe_faults([("algorithm.prove", "unknown")]) == "algorithm.prove (--prove): unknown"


def test_the_summary_shows_groups_and_turnover(capsys):
    groups = [{"name": "banks", "assets": ["A"], "max_weight": 0.3}]
    fields = {"constraints": {"groups": groups}, "portfolio": {"weights": {"A": 1}}}
    print_result(solve(moments([0.1, 0.1], [[0.04, 0], [0, 0.04]]), fields).model_dump(mode="json"))
    page = " ".join(capsys.readouterr().out.split())
    assert "banks 30.00%" in page
    assert "Turnover 70.00%" in page
