from pathlib import Path

import pytest

from optimiser import solve
from optimiser.spec import Job
from optimiser.spec.base import leaf_fields
from service.cli.display import print_result
from service.cli.failure import CommandError
from service.cli.flags import FLAGS
from service.cli.request import build_request, describe_faults
from tests.support.datasets import moments

MANUAL = (Path(__file__).parents[3] / "docs" / "command-line.md").read_text()


@pytest.mark.parametrize("flag", FLAGS, ids=lambda flag: flag.option)
def test_each_flag_sets_a_real_field_and_is_in_the_manual(flag):
    assert any(f"{leaf}.".startswith(f"{flag.field}.") for leaf in leaf_fields(Job))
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


def test_flags_of_a_mandate_become_its_fields():
    flags = {
        "cash_buffer": 0.07,
        "group_by": ["a=b=:0.3"],
        "active_group_by": ["sector=-0.02:0.02"],
        "active_exposure": ["yield=0.01:"],
        "cost_rate": "1e-3",
        "lot_size": "Lot",
        "relax": "max_turnover,constraints.exposures.0",
    }
    assert request_of("constraints.exposures.0.fill=0", **flags) == {
        "constraints": {
            "max_invested": 0.93,
            "group_by": [
                {"column": "a=b", "min_weight": None, "max_weight": 0.3, "active": False},
                {"column": "sector", "min_weight": -0.02, "max_weight": 0.02, "active": True},
            ],
            "exposures": [
                {
                    "name": "active yield",
                    "values": "yield",
                    "min": 0.01,
                    "max": None,
                    "active": True,
                    "fill": 0,
                }
            ],
        },
        "portfolio": {"cost_rate": 0.001, "lot_size": "Lot"},
        "relax": ["constraints.max_turnover", "constraints.exposures.0"],
    }


@pytest.mark.parametrize(
    ("settings", "flags", "cause"),
    [
        ((), {"cash_buffer": 2}, "write 2% as 0.02"),
        ((), {"cash_buffer": 0.02, "max_invested": 0.9}, "both set constraints.max_invested"),
        ((), {"evaluate": True, "study": "rank"}, "both set kind"),
        ((), {"group_by": ["sector"]}, "COLUMN=MIN:MAX"),
        ((), {"exposure": ["beta=1"]}, "COLUMN=MIN:MAX"),
        ((), {"exposure": ["beta=nan:"]}, "finite"),
        (("constraints.exposures.1.min=0",), {"exposure": ["beta=1:"]}, "has no item 1"),
    ],
)
def test_a_bad_flag_of_a_mandate_is_refused(settings, flags, cause):
    with pytest.raises(CommandError, match=cause):
        request_of(*settings, **flags)


def test_a_fault_in_a_parameter_names_its_path_and_flag():
    assert describe_faults([("algorithm.prove", "unknown")]) == "algorithm.prove (--prove): unknown"


def test_the_summary_shows_groups_and_turnover(capsys):
    groups = [{"name": "banks", "assets": ["A"], "max_weight": 0.3}]
    fields = {"constraints": {"groups": groups}, "portfolio": {"weights": {"A": 1}}}
    print_result(solve(moments([0.1, 0.1], [[0.04, 0], [0, 0.04]]), fields).model_dump(mode="json"))
    page = " ".join(capsys.readouterr().out.split())
    assert "banks 30.00%" in page
    assert "Turnover 70.00%" in page
