"""docs/settings.md describes every setting with its true default, and no other page has a table of them."""

import json
import re

from service.settings import Settings
from tests.released.interface import settings
from tests.support.manual import PAGES, ROOT, rows

PAGE = ROOT / "docs" / "settings.md"
DEFAULTS = [(row["Variable"].strip("`"), row["Default"].strip("`")) for row in rows(PAGE)]
NAME = re.compile(r"EVOFOLIO_(?!TEST_)[A-Z_]+")


def test_there_is_one_row_for_each_setting_and_no_other():
    assert sorted(name for name, _ in DEFAULTS) == sorted(settings())


def test_the_defaults_are_those_of_the_code():
    stated, true = dict(DEFAULTS), {}
    for name, field in Settings.model_fields.items():
        if field.default and not field.is_required():
            is_number = type(field.default) in (int, float)
            text = f"{field.default:g}" if is_number else json.dumps(field.default).strip('"')
            true[f"EVOFOLIO_{name.upper()}"] = text
    assert true and {name: stated.get(name) for name in true} == true


def test_other_pages_name_only_real_settings_and_give_none_a_row():
    others = PAGES.keys() - {PAGE}
    assert {name for page in others for name in NAME.findall(page.read_text("utf-8"))} <= settings()
    cells = [cell for page in others for row in rows(page) for cell in row.values()]
    assert [cell for cell in cells if NAME.fullmatch(cell.strip("`"))] == []
