"""From the text of a flag to the value of its field. Each raises `ValueError` with what the flag takes."""

from decimal import Decimal
from typing import Any


def names(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def number_or_column(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def limit_paths(text: str) -> list[str]:
    return [f"constraints.{path.removeprefix('constraints.')}" for path in names(text)]


def rest_of_one(fraction: float) -> float:
    if not 0 <= fraction <= 1:
        raise ValueError("a fraction from 0 to 1: write 2% as 0.02")
    # In binary, 1 - 0.07 is not 0.93.
    return float(1 - Decimal(repr(fraction)))


def grouping(text: str, active: bool = False) -> dict[str, Any]:
    column, least, most = _column_with_range(text)
    return {"column": column, "min_weight": least, "max_weight": most, "active": active}


def exposure(text: str, active: bool = False) -> dict[str, Any]:
    column, least, most = _column_with_range(text)
    return {
        "name": "active " * active + column,
        "values": column,
        "min": least,
        "max": most,
        "active": active,
    }


def _column_with_range(text: str) -> tuple[str, float | None, float | None]:
    column, _, ends = text.rpartition("=")
    try:
        least, most = (float(end) if end else None for end in ends.split(":"))
    except ValueError:
        least = most = None
    if not column or (least is None and most is None):
        raise ValueError("COLUMN=MIN:MAX, where one end may be empty, as in sector=-0.02:0.02 or beta=:1.1")
    return column, least, most


def returns_in(path: str) -> object:
    """The file as a dataset of returns, inline."""
    # Imported only now, as the readers would slow the start of every command.
    from optimiser.data.reading import read_dataset

    return read_dataset(path, kind="returns").to_json().model_dump(mode="json")
