"""The synthetic market as files, and the job that `make run` submits on it."""

import csv
import io
import os
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryDirectory

from optimiser.data.dataset import Dataset
from optimiser.data.synthetic import ASSETS_PER_SECTOR, sample_market
from optimiser.spec import SeriesJson
from service.cli.display import announce, print_result
from service.cli.failure import CommandError
from service.cli.remote import solve_remotely

_JOB = {
    "constraints": {"max_assets": 8, "min_weight": 0.05, "max_weight": 0.25},
    "reference": "sample job on synthetic prices",
}
_SECTORS = ("Banks", "Energy", "Health", "Industry", "Retail", "Technology")


def sample_csv() -> str:
    return _prices_csv(sample_market())


def _prices_csv(dataset: Dataset) -> str:
    market = dataset.to_json()
    assert isinstance(market, SeriesJson)
    rows = ([day, *prices] for day, prices in zip(market.dates, market.values, strict=True))
    return _csv([["date", *market.assets], *rows])


def _attributes_csv(market: Dataset) -> str:
    """A security master. The last two assets of each sector are share classes of one issuer."""
    rows = []
    assert market.values is not None
    for place, (asset, price) in enumerate(zip(market.assets, market.values[-1].tolist(), strict=True)):
        sector, within = divmod(place, ASSETS_PER_SECTOR)
        issuer = f"{_SECTORS[sector]} Company {min(within + 1, ASSETS_PER_SECTOR - 1)}"
        # Multiples modulo a prime scatter the figures, and are the same on every machine.
        size, payout = 1 + place * 37 % 61, place * 23 % 47 / 1000
        rows.append([asset, _SECTORS[sector], issuer, 2000 + 25 * size**2, payout, round(price, 2)])
    return _csv([["ticker", "sector", "issuer", "market_cap", "yield", "price"], *rows])


def _book_csv(market: Dataset) -> str:
    """A broker's export, with a title and a total. It is worth about a million, and is heavy in the first sector."""
    assert market.values is not None
    rows: list[tuple[str, int, float]] = []
    for place in (*range(6), *range(12, len(market.assets), 4)):
        price = round(float(market.values[-1, place]), 2)
        quantity = 10 * round(5500 / price)
        rows.append((market.assets[place], quantity, round(quantity * price, 2)))
    total = ["Total", "", round(sum(value for _, _, value in rows), 2)]
    return _csv([["Synthetic positions"], [], ["Symbol", "Quantity", "Value"], *rows, total])


def _csv(rows: Iterable[Iterable[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def write_sample(file: Path) -> None:
    """The prices, and beside them the attributes and a book. No file is overwritten."""
    market = sample_market()
    _create(file, _prices_csv(market))
    announce(f"Wrote {file}. The prices are synthetic: no real company is in it.")
    for name, text in (("attributes", _attributes_csv(market)), ("book", _book_csv(market))):
        beside = file.with_name(f"{file.stem}-{name}.csv")
        if os.path.lexists(beside):
            announce(f"Left {beside} as it is, since it exists.")
        else:
            _create(beside, text)
            announce(f"Wrote {beside}.")


def _create(file: Path, text: str) -> None:
    try:
        with file.open("x", encoding="utf-8") as output:
            output.write(text)
    except OSError as error:
        raise CommandError("invalid_request", f"Cannot write {file}: {error.strerror}.") from error


def submit_sample(url: str, api_key: str | None) -> None:
    announce(f"Submitting a sample job to {url}")
    with TemporaryDirectory() as folder:
        file = Path(folder, "synthetic-market.csv")
        file.write_text(sample_csv(), encoding="utf-8")
        # No progress is shown: the worker says on the same terminal what it is doing.
        result = solve_remotely(url, api_key, [file], {}, _JOB, show=lambda _text, _fraction: None)
    print("\nA synthetic market: the best Sharpe ratio with at most 8 assets, each 5% to 25%.\n")
    print_result(result)
