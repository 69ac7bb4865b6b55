"""A program written against a release keeps working: the interface may gain, and never lose."""

from tests.released.interface import RELEASED, facts


def test_every_released_route_field_value_flag_setting_and_name_remains():
    released = set(RELEASED.read_text("utf-8").splitlines())
    assert {fact.split()[0] for fact in released} == {"route", "schema", "command", "setting", "python"}
    assert sorted(released - facts()) == []
