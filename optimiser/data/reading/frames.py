"""Data frames as sources. One is written as Parquet in memory, so that it is read exactly as that file would be."""

import io
from typing import Any, Protocol

import pyarrow as pa

from optimiser.errors import JobError


class Frame(Protocol):
    """A table of pandas, polars or pyarrow. Neither of the first two is ever imported."""

    def __arrow_c_stream__(self) -> object: ...


def as_parquet(frame: Any) -> tuple[str, bytes]:
    # Imported only now, as it is slow to load.
    from pyarrow.parquet import write_table

    try:
        if hasattr(frame, "rename_axis"):  # only pandas has an index, and headings that are not text
            table = pa.Table.from_pandas(frame.to_frame() if frame.ndim == 1 else frame.rename(columns=str))
        else:
            table = pa.table(frame)
        write_table(table, content := io.BytesIO(), compression="none")
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise JobError(
            "invalid_data", f"This {type(frame).__name__} cannot be read as a data frame: {error}"
        ) from None
    return "frame.parquet", content.getvalue()
