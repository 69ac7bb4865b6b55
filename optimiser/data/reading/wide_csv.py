"""A comma-separated table: a header, ISO dates in the first column, then a column for each asset."""

import csv
import re
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from optimiser.arrays import Matrix
from optimiser.data.dataset import Dataset, SeriesKind, series_dataset
from optimiser.errors import JobError

GAP_MARKS = ("", "NA", "N/A", "#N/A", "NaN", "nan", "null", "NULL")
LAYOUT = "Expected a comma-separated header, then rows of a date (YYYY-MM-DD) and one number for each asset."

# Columns of one instrument's quotes, which would otherwise pass for assets. One alone may be a ticker: LOW.
QUOTE_COLUMNS = frozenset(
    {"open", "high", "low", "close", "adjclose", "volume", "vol", "price", "ticker", "symbol", "dividends"}
    | {"otwarcie", "najwyzszy", "najnizszy", "zamkniecie", "wolumen"}
    | {"açılış", "yüksek", "düşük", "kapanış", "hacim"}  # noqa: RUF001
    | {"eröffnung", "hoch", "tief", "schluss", "schlusskurs", "volumen"}
)
TICKERS_LIKE_QUOTE_COLUMNS = frozenset({"OPEN", "LOW"})

_ISO_DATE = re.compile(r"\d{4}-\d{2}-\d{2}")


def read_wide_csv(text: str, kind: SeriesKind) -> Dataset:
    first_line, *rest = re.split(r"\r\n?|\n", text, maxsplit=1)
    date_column, *assets = _header(first_line)
    if not rest:
        raise _refusal(f"There are no rows under the header. {LAYOUT}")
    cells = _cells(rest[0], len(assets) + 1)
    labels = cells[: len(cells) // (len(assets) + 1)].to_pylist()
    values = _numbers(cells[len(labels) :], labels, assets)
    rows = [row for row, label in enumerate(labels) if label or not np.isnan(values[row]).all()]
    read_as = {
        "format": "csv",
        "layout": "wide",
        "encoding": "utf-8",
        "separator": ",",
        "decimal": ".",
        "date_column": date_column,
        "date_format": "%Y-%m-%d",
    }
    return series_dataset(kind, [_date(labels[row]) for row in rows], assets, values[rows], read_as=read_as)


def _refusal(detail: str) -> JobError:
    return JobError("invalid_data", detail)


def _header(line: str) -> list[str]:
    try:
        names = [name.strip() for name in next(csv.reader([line], skipinitialspace=True))]
    except csv.Error as error:
        raise _refusal(f"The header cannot be read: {error}. {LAYOUT}") from None
    if len(names) < 2 or ";" in names[0] or "\t" in names[0]:
        raise _refusal(f"The first line, {line[:60]!r}, is not a list of columns. {LAYOUT}")
    if _ISO_DATE.match(names[0]):
        raise _refusal(f"The first line holds data, not the assets' names. {LAYOUT}")
    if "" in names[1:]:
        raise _refusal(f"Column {names.index('', 1) + 1} has no name in the header. {LAYOUT}")
    quotes = [name for name in names[1:] if re.sub(r"[\W_]", "", name).lower() in QUOTE_COLUMNS]
    if len(quotes) > 1 and not TICKERS_LIKE_QUOTE_COLUMNS.issuperset(quotes):
        raise _refusal(f"The columns {', '.join(quotes[:6])} are parts of a quote, not assets. {LAYOUT}")
    return names


def _cells(body: str, width: int) -> pa.Array:
    """Every cell as trimmed text, column after column."""
    columns = [str(position) for position in range(width)]
    content = body.encode()
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(content + b"\n"),
            arrow_csv.ReadOptions(column_names=columns, use_threads=False, block_size=1 << 24),
            convert_options=arrow_csv.ConvertOptions(column_types=dict.fromkeys(columns, pa.string())),
        )
    except pa.ArrowInvalid as error:
        cause = str(error).removeprefix("CSV parse error: ")
        raise _refusal(f"The rows under the header do not fit it. {cause[:200]!r}. {LAYOUT}") from None
    chunks = [chunk for column in table.columns for chunk in column.chunks]
    return pc.utf8_trim_whitespace(pa.chunked_array(chunks, pa.string()))


def _numbers(cells: pa.Array, labels: list[str], assets: list[str]) -> Matrix:
    cells = pc.if_else(pc.is_in(cells, pa.array(GAP_MARKS)), None, cells)
    try:
        numbers = pc.cast(cells, pa.float64())
    except pa.ArrowInvalid:
        is_number = pc.match_substring_regex(cells, r"^[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?$")
        position = pc.index(is_number, False).as_py()
        column, row = divmod(position, len(labels))
        raise _refusal(
            f"{cells[position].as_py()[:40]!r}, under {assets[column]} in the row {labels[row][:40]!r}, "
            "is not a number. Write numbers like 1234.56, and leave a gap empty."
        ) from None
    values: Matrix = numbers.to_numpy().reshape(len(assets), len(labels)).T
    return values


def _date(label: str) -> date:
    try:
        if _ISO_DATE.fullmatch(label):
            return date.fromisoformat(label)
    except ValueError as error:
        raise _refusal(f"{label!r} in the first column is not a date: {error}.") from None
    raise _refusal(f"{label[:40]!r} in the first column is not a date written YYYY-MM-DD.")
