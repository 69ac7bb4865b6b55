"""The public data sets, read in place. A test that needs one is skipped where they are absent."""

import csv
import os
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from optimiser import Dataset, read_dataset

DATA = Path(os.environ.get("EVOFOLIO_TEST_DATA") or Path(__file__).parents[3] / "shared" / "data")

# The settings under which the Cesarone files give the published figures: 212 weekly log returns.
CESARONE_FIELDS = {"window": {"end": "2007-03-26"}, "estimation": {"returns": "log", "covariance": "sample"}}


def data_path(name):
    """The path of a file such as `wse/wig20_2019.csv`; skips the test if it is missing."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"the public data file {name} is absent; set EVOFOLIO_TEST_DATA to its folder")
    return path


def best_known(name):
    """The rows of a table of the best values that any solver has found; none where the data is absent."""
    lines = (Path(__file__).parent / "best_known" / f"{name}.csv").read_text().splitlines()
    return list(csv.DictReader(lines)) if DATA.exists() else []


def answer_case(name, job="job"):
    """The prices and the job of an input that once gave a wrong answer, as paths."""
    folder = data_path(f"../cases/answers/{name}")
    return folder / "prices.csv", folder / f"{job}.json"


@cache
def load_csv(name):
    return read_dataset(data_path(name))


@cache
def load_orlib(name):
    """OR-Library's `port1` to `port5` as moments, with assets named A1, A2 and so on."""
    numbers = np.array(data_path(f"orlib/{name}.txt").read_text().split(), float)
    count = int(numbers[0])
    mean, deviation = numbers[1 : 1 + 2 * count].reshape(count, 2).T
    first, second, correlation = numbers[1 + 2 * count :].reshape(-1, 3).T
    i, j = first.astype(int) - 1, second.astype(int) - 1
    covariance = np.zeros((count, count))
    covariance[i, j] = covariance[j, i] = correlation * deviation[i] * deviation[j]
    assets = [f"A{number}" for number in range(1, count + 1)]
    return Dataset.from_json(
        {"kind": "moments", "assets": assets, "mean": mean.tolist(), "covariance": covariance.tolist()}
    )


def load_instance(name):
    """An instance of the Sharpe table: `port1` to `port5`, or a Cesarone file such as `MIBTEL`."""
    return load_orlib(name) if name.startswith("port") else load_csv(f"cesarone/{name}.csv")


class SharpeCase(NamedTuple):
    """A row of the table of published and best known Sharpe ratios."""

    instance: str
    max_assets: int | None
    paper: float | None
    best_known: float

    @property
    def label(self):
        return f"{self.instance}-{self.max_assets or 'all'}"

    @property
    def dataset(self):
        return load_instance(self.instance)

    @property
    def job_fields(self):
        """The job as JSON, less its dataset."""
        fields = {} if self.instance.startswith("port") else CESARONE_FIELDS
        return fields | {"constraints": {"max_assets": self.max_assets}}


def sharpe_cases():
    """Every row; none where the data is absent, which makes pytest skip a test parametrised on them."""
    return [
        SharpeCase(
            row["instance"],
            int(row["max_assets"]) if row["max_assets"] else None,
            float(row["paper"]) if row["paper"] else None,
            float(row["best_known"]),
        )
        for row in best_known("sharpe")
    ]


BUY_IN_INSTANCES = [f"pard{size}_{letter}" for size in (200, 300, 400) for letter in "abc"]


def load_buy_in(name):
    """One of Frangioni and Gentile's instances: the dataset, the job, and the published lower and upper bounds."""

    def lines(suffix):
        return data_path(f"buy-in/{name}.{suffix}").read_text().splitlines()

    count = int(lines("txt")[0])
    assets = [f"A{number}" for number in range(1, count + 1)]
    mean = np.loadtxt(lines("txt")[1 : count + 1])[:, 0]
    covariance = np.array(" ".join(lines("mat")[1:]).split(), float).reshape(count, count)
    sizes = [
        {"min_weight": least, "max_weight": most} for least, most in np.loadtxt(lines("bds")[:count]).tolist()
    ]
    constraints = {"min_return": float(lines("rho")[0]), "bounds": dict(zip(assets, sizes, strict=True))}
    moments = {"kind": "moments", "assets": assets, "mean": mean.tolist(), "covariance": covariance.tolist()}
    published = data_path("buy-in/best-bounds.txt").read_text().split()
    upper, lower = map(float, published[published.index(name) + 1 :][:2])
    return (
        Dataset.from_json(moments),
        {"objective": {"name": "min_risk"}, "constraints": constraints},
        lower,
        upper,
    )
