"""docs/codes.md has one row for each code that the source can give, and no other."""

import re
from collections import Counter
from typing import get_args

import pytest

from optimiser.errors import ErrorCode
from tests.support.codes import COMMAND, JOB, WARNING, UntracedError, codes_in, product_sources
from tests.support.manual import ROOT, rows

ROWS = rows(ROOT / "docs" / "codes.md")
LISTED = [(code, row) for row in ROWS for code in re.findall(r"`(\w+)`", row["Code"])]


@pytest.fixture(scope="module")
def given():
    return codes_in(product_sources())


def places_in(row):
    """Only the tables of errors have the column."""
    return set(row.get("Where", WARNING).lower().split(", "))


def test_every_code_has_a_row(given):
    assert sorted(given.keys() - dict(LISTED).keys()) == []


def test_every_row_has_a_code(given):
    assert sorted(dict(LISTED).keys() - given.keys()) == []
    assert [row for row in ROWS if not re.fullmatch(r"`\w+`(, `\w+`)*", row["Code"])] == []


def test_no_code_has_two_rows():
    assert [code for code, count in Counter(code for code, _ in LISTED).items() if count > 1] == []


def test_each_row_says_where_its_code_appears(given):
    wrong = {}
    for code, row in LISTED:
        stated, found = places_in(row), given.get(code, set())
        # Submission turns the error of a job into a 422 without naming its code.
        if not found <= stated <= found | ({"422"} if JOB in found else set()):
            wrong[code] = found
    assert wrong == {}


def test_the_codes_of_failed_jobs_are_those_of_the_schema(given):
    assert {code for code, places in given.items() if JOB in places} == set(get_args(ErrorCode))


def test_each_row_gives_a_meaning_and_advice():
    assert [row["Code"] for row in ROWS if not (row["Meaning"] and row["What to do"])] == []


def test_codes_are_traced_through_names_branches_and_helpers():
    source = """
NAMED = "named"

def outer(detail, which):
    return inner(which)

def inner(code):
    return ProblemError(418, code, "")

def work(error, flag):
    chosen = "one" if flag else "other"
    Notice(code=NAMED, message="")
    JobError(chosen, "")
    JobError(error.code, "")
    CommandError(code="one", detail="")
    outer("not_a_code", "handed_on")
"""
    expected = {"named": {WARNING}, "one": {JOB, COMMAND}, "other": {JOB}, "handed_on": {"418"}}
    assert codes_in({"new.py": source}) == expected


@pytest.mark.parametrize("call", ["Notice(code=f'{kind}_odd')", "Notice(**fields)", "JobError(IMPORTED, '')"])
def test_a_code_that_cannot_be_traced_is_not_passed_over(call):
    with pytest.raises(UntracedError, match=r"new\.py:1"):
        codes_in({"new.py": call})
