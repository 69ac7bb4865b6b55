from pathlib import Path

import pytest

from optimiser.spec import Job
from service.cli.request import FLAGS

MANUAL = (Path(__file__).parents[3] / "docs" / "command-line.md").read_text()


@pytest.mark.parametrize("flag", FLAGS, ids=lambda flag: flag.option)
def test_each_flag_sets_a_real_field_and_is_in_the_manual(flag):
    section = Job().model_dump()
    for name in flag.field.split("."):
        section = section[name]
    assert f"`{flag.option}`" in MANUAL
