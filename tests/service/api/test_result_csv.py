import csv
import json

import pytest

from service.api.problems import ProblemError
from service.api.result_csv import as_csv


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *((f"{sign}A", f"'{sign}A") for sign in "=+-@"),
        ("\x1b[2JA\x9b", r"\x1b[2JA\x9b"),
        ("Żywiec, S.A.", "Żywiec, S.A."),
    ],
)
def test_a_studys_labels_and_names_stay_text(name, cell):
    study = {"kind": "compare", "variants": [{"label": name, "portfolio": {"weights": {name: -0.5}}}]}
    assert list(csv.reader(as_csv(json.dumps(study), None).splitlines()))[1] == [cell, cell, "-0.5"]


def test_a_result_of_an_earlier_version_has_orders_and_no_limits():
    order = {"asset": "A", "side": "buy", "quantity": 2, "price": 5.0, "value": 10.0, "cost": 0.0}
    document = json.dumps({"weights": {"A": 1.0}, "trades": {"orders": [order]}})
    assert as_csv(document, None).split()[1] == "A,buy,2,5.0,10.0,0.0"
    with pytest.raises(ProblemError, match="earlier version"):
        as_csv(document, "limits")


@pytest.mark.parametrize("table", ["accounts", "blocks", "allocations"])
def test_only_accounts_have_blocks(table):
    with pytest.raises(ProblemError, match="its kind is not accounts"):
        as_csv(json.dumps({"weights": {"A": 1.0}}), table)
