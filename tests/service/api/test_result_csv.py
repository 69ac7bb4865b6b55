import csv
import json

import pytest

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
