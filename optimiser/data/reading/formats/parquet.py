"""Parquet as a grid."""

import json
import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from optimiser.data.reading.containers import File
from optimiser.data.reading.formats.columns import Column, grid_of_columns
from optimiser.data.reading.grid import Grid
from optimiser.data.reading.quotas import MAX_BYTES, Allowance, check_cells, check_count
from optimiser.errors import JobError

_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")
_PERIOD_UNITS = {"D": "D", "M": "M", "ME": "M"}


def read_parquet(file: File, allowance: Allowance) -> Grid:
    try:
        table = _load(file.content, allowance)
        index = _index_names(table.schema)
        fields = sorted(enumerate(table.schema), key=lambda each: each[1].name not in index)
        # Row numbers that a filter left behind would pass for an asset.
        fields = [
            (position, field)
            for position, field in fields
            if not (_UNNAMED_INDEX.fullmatch(field.name) and _is_row_number(field, table.column(position)))
        ]
        headings = ["" if _UNNAMED_INDEX.fullmatch(field.name) else field.name for _, field in fields]
        columns = [_column(field, table.column(position).combine_chunks()) for position, field in fields]
        return grid_of_columns(file.name, headings, columns, table.num_rows, "parquet")
    except (pa.ArrowException, OSError, ValueError) as error:
        detail = f"The Parquet file is damaged, cut short or of an unusual kind ({str(error)[:200]!r})."
        raise JobError("invalid_data", detail) from None


def _load(content: bytes, allowance: Allowance) -> pa.Table:
    # Imported only now, as it is slow to load.
    from pyarrow.parquet import ParquetFile

    metadata = ParquetFile(pa.BufferReader(content)).metadata
    groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
    check_cells(max(metadata.num_rows, sum(abs(group.num_rows) for group in groups)), metadata.num_columns)
    allowance.spend(sum(abs(group.total_byte_size) for group in groups))
    schema = metadata.schema.to_arrow_schema()
    for field in schema:
        if pa.types.is_nested(field.type):
            raise JobError("invalid_data", f"The column {field.name[:60]!r} holds lists or records.")
    # Text stays in its dictionary until its full size is known.
    reader = ParquetFile(pa.BufferReader(content), metadata=metadata, read_dictionary=schema.names)
    table = reader.read(use_threads=False)
    table.validate(full=True)
    size = sum(
        pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
        for column in table.columns
        for chunk in column.chunks
        if pa.types.is_dictionary(chunk.type) and re.search("string|binary", str(chunk.type.value_type))
    )
    check_count(size, MAX_BYTES, "bytes of text when unpacked")
    return table


def _index_names(schema: pa.Schema) -> list[object]:
    described = schema.pandas_metadata
    names = described.get("index_columns") if isinstance(described, dict) else None
    return names if isinstance(names, list) else []


def _is_row_number(field: pa.Field, column: pa.ChunkedArray) -> bool:
    if not pa.types.is_integer(field.type) or field.metadata:
        return False
    least_date = 20_000  # as an Excel serial number; YYYYMM and YYYYMMDD are larger
    return (pc.min(column).as_py() or 0) < least_date


def _column(field: pa.Field, cells: pa.Array) -> Column:
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    kind = cells.type
    if isinstance(kind, pa.BaseExtensionType) and kind.extension_name == "pandas.period":
        return _periods(field.name, cells.storage, kind.__arrow_ext_serialize__()), None
    if (metadata := field.metadata or {}).get(b"ARROW:extension:name") == b"pandas.period":
        return _periods(field.name, cells, metadata.get(b"ARROW:extension:metadata", b"{}")), None
    if pa.types.is_timestamp(kind):
        return (pc.local_timestamp(cells) if kind.tz else cells).cast(pa.date32()), None
    if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
        # Through its digits, so that 10.1 is the same number as in a CSV.
        cells = cells.cast(pa.string())
    elif not (pa.types.is_floating(kind) or pa.types.is_integer(kind)):
        return cells, None
    return None, cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _periods(name: str, ordinals: pa.Array, description: bytes) -> pa.Array:
    """pandas counts periods from 1970, and the counts would pass for Excel's serial numbers."""
    described = json.loads(description)
    unit = _PERIOD_UNITS.get(str(described.get("freq"))) if isinstance(described, dict) else None
    if unit is None or ordinals.null_count:
        raise JobError("invalid_data", f"The column {name[:60]!r} holds pandas periods. Store it as dates.")
    return pa.array(np.datetime_as_string(ordinals.to_numpy().astype(f"datetime64[{unit}]")))
