"""A dataset as JSON, a piece at a time. Whole, its numbers as Python objects would take ten times its size."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np
from pydantic_core import to_json

from optimiser.data.dataset import Dataset

_NUMBERS_PER_PIECE = 16_384


def json_pieces(dataset: Dataset) -> Iterator[bytes]:
    values = {field.name: getattr(dataset, field.name) for field in fields(dataset)}
    tables = {name: each for name, each in values.items() if isinstance(each, np.ndarray) and each.ndim == 2}
    emptied: dict[str, Any] = {name: table[:0] for name, table in tables.items()}
    opening = b"{"
    for name, value in replace(dataset, **emptied).to_json().model_dump(mode="json").items():
        yield opening + to_json(name) + b":"
        yield from _rows(tables[name]) if name in tables else [to_json(value)]
        opening = b","
    yield b"}"


def _rows(table: np.ndarray) -> Iterator[bytes]:
    step = max(_NUMBERS_PER_PIECE // max(table.shape[1], 1), 1)
    yield b"["
    for start in range(0, len(table), step):
        yield b"," * (start > 0) + to_json(table[start : start + step].tolist(), inf_nan_mode="null")[1:-1]
    yield b"]"
