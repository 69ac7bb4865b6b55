"""The synthetic market as a file, and the job that `make run` submits on it."""

import csv
import io
from pathlib import Path
from tempfile import TemporaryDirectory

from optimiser.data.synthetic import sample_market
from optimiser.spec import SeriesJson
from service.cli.display import announce, print_result
from service.cli.remote import solve_remotely

_JOB = {
    "constraints": {"max_assets": 8, "min_weight": 0.05, "max_weight": 0.25},
    "reference": "sample job on synthetic prices",
}


def sample_csv() -> str:
    market = sample_market().to_json()
    assert isinstance(market, SeriesJson)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["date", *market.assets])
    writer.writerows([day, *prices] for day, prices in zip(market.dates, market.values, strict=True))
    return text.getvalue()


def submit_sample(url: str, api_key: str | None) -> None:
    announce(f"Submitting a sample job to {url}")
    with TemporaryDirectory() as folder:
        file = Path(folder, "synthetic-market.csv")
        file.write_text(sample_csv(), encoding="utf-8")
        # No progress is shown: the worker says on the same terminal what it is doing.
        result = solve_remotely(url, api_key, [file], {}, _JOB, show=lambda _text, _fraction: None)
    print("\nA synthetic market: the best Sharpe ratio with at most 8 assets, each 5% to 25%.\n")
    print_result(result)
