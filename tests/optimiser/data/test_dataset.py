import json
import struct

import numpy as np
import pytest

from optimiser import Dataset
from optimiser.data.synthetic import sample_market
from tests.support.datasets import messages, moments, refusal, series
from tests.support.public_data import load_orlib

PRICES = {
    "kind": "prices",
    "dates": ["2019-01-02", "2019-01-03"],
    "assets": ["NA", "0700"],
    "values": [[10.0, 5.0], [10.1, None]],
    "dividends": [[0.0, 0.0], [0.5, 0.0]],
}
MOMENTS = {
    "kind": "moments",
    "assets": ["A", "B"],
    "mean": [0.01, 0.02],
    "covariance": [[0.04, 0.01], [0.01, 0.09]],
    "periods_per_year": 12.0,
}


@pytest.mark.parametrize("document", [PRICES, MOMENTS])
def test_json_and_the_stored_form_give_back_what_went_in(document):
    dataset = Dataset.from_json(document)
    stored = Dataset.from_bytes(dataset.to_bytes())
    assert json.loads(stored.to_json().model_dump_json()) == document
    assert (stored.id, stored.assets, stored.read_as) == (dataset.id, dataset.assets, dataset.read_as)


def test_the_first_stored_format_stays_readable():
    header = (
        b'{"fields": {"kind": "prices", "assets": ["A"], "periods_per_year": null, "read_as": {}, '
        b'"warnings": [{"code": "c", "message": "m"}]}, '
        b'"arrays": [["dates", "<M8[D]", [2]], ["values", "<f8", [2, 1]]]}'
    )
    content = b"EVOFOLIO" + struct.pack("<II", 1, len(header)) + header + struct.pack("<2q2d", 0, 1, 3, 4)
    dataset = Dataset.from_bytes(content)
    assert dataset.id == series({"A": [3, 4]}, ["1970-01-01", "1970-01-02"]).id
    assert messages(dataset) == {"c": "m"}
    assert "damaged" in refusal(Dataset.from_bytes, content[:-1]).detail
    assert "format 2" in refusal(Dataset.from_bytes, content[:8] + b"\2" + content[9:]).detail
    assert "not a stored dataset" in refusal(Dataset.from_bytes, b"date,A").detail


def test_the_id_follows_the_content_alone():
    def id_with(**changes):
        return Dataset.from_json(PRICES | changes).id

    assert id_with(**{name: PRICES[name][::-1] for name in ("dates", "values", "dividends")}) == id_with()
    assert id_with(dividends=[[None, -0.0], [0.5, None]]) == id_with()
    assert id_with(dividends=[[0, 0], [None, 0]]) == id_with(dividends=None)
    different = [
        id_with(),
        id_with(dividends=None),
        id_with(dividends=None, kind="returns"),
        id_with(assets=["NA0", "700"]),
        id_with(dates=["2019-01-02", "2019-01-04"]),
        id_with(values=[[10.0, 5.0], [10.1, 5.0]]),
        Dataset.from_json(MOMENTS).id,
        Dataset.from_json(MOMENTS | {"periods_per_year": 1}).id,
    ]
    assert len(set(different)) == len(different)


def test_a_dataset_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        Dataset.from_json(PRICES).values[0, 0] = 1


def test_rows_of_one_date_that_agree_are_merged():
    dates = ["2024-01-02", "2024-01-01", "2024-01-02"]
    dataset = series({"A": [2, 1, 2], "B": [None, 3, 4]}, dates, dividends={"A": [1, 0, 1], "B": [0, 0, 0]})
    assert (dataset.values.tolist(), dataset.dividends.tolist()) == ([[1, 3], [2, 4]], [[0, 0], [1, 0]])
    assert "2024-01-02" in messages(dataset)["duplicate_dates"]


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (PRICES | {"values": [[10, 5], [10, -1]]}, "price of 0700 on 2019-01-03 is -1"),
        (PRICES | {"values": [[0, 5], [10, 1]]}, "price of NA on 2019-01-02 is 0"),
        (PRICES | {"values": [[1e300, 5], [10, 1]]}, "price of NA on 2019-01-02 is 1e+300"),
        (PRICES | {"values": [[1e-300, 5], [10, 1]]}, "price of NA on 2019-01-02 is 1e-300"),
        (PRICES | {"kind": "returns", "values": [[0, -1], [-1.5, 0]]}, "return of NA on 2019-01-03 is -1.5"),
        (PRICES | {"kind": "returns"}, "Dividends go with prices"),
        (PRICES | {"dividends": [[0, -1], [0, 0]]}, "dividend of 0700 on 2019-01-02 is -1"),
        (PRICES | {"dividends": [[0, 0]]}, "dividends has 1 row for 2 dates"),
        (PRICES | {"values": [[10, 5], [10]]}, "2019-01-03 has 1 value for 2 assets"),
        (PRICES | {"assets": ["X", "X"]}, "Duplicate assets: X"),
        (PRICES | {"dates": ["2019-01-02"] * 2}, "2019-01-02 is a duplicate with conflicting values: NA"),
        (PRICES | {"values": [[None, None]] * 2}, "no prices"),
        ({"dates": [], "assets": ["A"], "values": []}, "no prices"),
        ({"dates": [], "assets": [], "values": []}, "no assets"),
        (PRICES | {"dividend": 1}, "dataset.dividend: Extra"),
        (MOMENTS | {"mean": [0.1]}, "mean has 1 value for 2 assets"),
        (MOMENTS | {"mean": [0.1, 1e200]}, "mean of B"),
        (MOMENTS | {"covariance": [[1, 0], [0]]}, "for B has 1 value"),
        (MOMENTS | {"covariance": [[1e308, 0], [0, 1]]}, "covariance of A and A"),
        (MOMENTS | {"covariance": [[1e-310, 0], [0, 1]]}, "too small"),
        (MOMENTS | {"covariance": [[0.04, 0.01], [0.02, 0.09]]}, "not symmetric"),
        (MOMENTS | {"covariance": [[0.04, 0.0601], [0.0601, 0.09]]}, "correlation of 1.00167"),
        (MOMENTS | {"covariance": [[4e-13, 7e-13], [7e-13, 9e-13]]}, "not positive semidefinite"),
        (MOMENTS | {"covariance": [[-1e-9, 0], [0, 1]]}, "variance of A is -1e-09"),
        (MOMENTS | {"covariance": [[0, 0.01], [0.01, 1]]}, "A has no variance"),
    ],
)
def test_bad_data_is_refused_with_its_cause(document, cause):
    error = refusal(Dataset.from_json, document)
    assert error.code == "invalid_data"
    assert cause in error.detail


def test_correlations_that_are_possible_only_in_pairs_are_refused():
    covariance = [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]
    assert "negative variance" in refusal(moments, [0, 0, 0], covariance).detail


@pytest.mark.parametrize("digits", ["{:.5e}", "{:.6f}", "{:.8f}"])
def test_a_rounded_singular_covariance_is_repaired_with_a_warning(digits):
    exact = np.cov(np.random.default_rng(0).normal(0, 0.02, (40, 12)))
    rounded = np.vectorize(lambda number: float(digits.format(number)))(exact)
    dataset = moments(np.zeros(40), rounded)
    assert np.linalg.eigvalsh(rounded)[0] < -1e-11
    assert np.linalg.eigvalsh(dataset.covariance)[0] > -1e-17
    assert np.array_equal(dataset.covariance, dataset.covariance.T)
    assert np.abs(dataset.covariance - exact).max() < 10 * np.abs(rounded - exact).max()
    assert "covariance_repaired" in messages(dataset)
    assert Dataset.from_json(dataset.to_json()).id == dataset.id


def test_an_exact_singular_covariance_is_left_alone():
    exact = np.cov(np.random.default_rng(0).normal(0, 0.02, (40, 12)))
    dataset = moments(np.zeros(40), exact)
    assert np.array_equal(dataset.covariance, exact)
    assert not dataset.warnings


def test_asymmetry_in_the_last_digit_is_averaged():
    dataset = moments([0, 0], [[0.04, 0.012345], [0.012346, 0.09]])
    assert dataset.covariance[0, 1] == dataset.covariance[1, 0] == pytest.approx(0.0123455, abs=1e-12)
    assert "covariance_repaired" in messages(dataset)


@pytest.mark.parametrize("number", range(1, 6))
def test_or_library_needs_no_repair(number):
    assert not load_orlib(f"port{number}").warnings


@pytest.mark.parametrize(
    ("steps", "frequency"),
    [
        ([1, 1, 1, 1, 3, 1, 6], "daily"),
        ([7, 6, 8, 7], "weekly"),
        ([29, 31, 28, 33], "monthly"),
        ([91, 91, 92], "quarterly"),
        ([181, 184], "half_yearly"),
        ([366, 365], "yearly"),
        ([2, 2, 3, 2, 2, 3], None),
        ([10, 10, 10], None),
        ([14, 14, 14], None),
        ([1, 40, 7, 200], None),
        ([], None),
    ],
)
def test_frequency(steps, frequency):
    dates = np.datetime64("2024-01-01") + np.cumsum([0, *steps])
    assert series({"A": [1] * len(dates)}, dates).frequency == frequency


def test_the_sample_market_is_seeded_and_has_sectors():
    market = sample_market(seed=1)
    assert market.id == sample_market(seed=1).id != sample_market(seed=2).id
    assert (market.assets[0], market.values.shape, market.frequency) == ("SYN01", (1261, 60), "daily")
    correlations = np.corrcoef(np.diff(np.log(market.values), axis=0).T)
    assert correlations[:5, 5:10].mean() > correlations[:10, 10:].mean() + 0.05


def test_a_huge_unknown_field_is_not_repeated_in_full():
    error = refusal(Dataset.from_json, {"dates": [], "assets": [], "values": [], "x" * 10_000: 1})
    assert "Extra inputs" in error.detail and len(error.detail) < 300
