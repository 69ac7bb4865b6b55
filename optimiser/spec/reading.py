"""Overrides for reading a file."""

from typing import Annotated, Literal

from pydantic import Field

from optimiser.spec.base import Name, RequestModel


class ReadOptions(RequestModel):
    """Each settles something that is otherwise worked out from the file. `read_as` tells what was chosen."""

    date_format: Name | None = None
    """A strptime pattern such as `%d/%m/%Y`, the same written as `DD/MM/YYYY`, or just the order: `dmy`, `mdy`,
    `ymd`. `excel` means serial numbers."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    encoding: Name | None = None
    """The text encoding, such as `utf-8` or `cp1250`."""
    separator: Name | None = None
    """The character between the cells of a text file; `tab` and `space` may be spelt out."""
    sheet: Name | None = None
    """The sheet of a workbook, by name or by number from 1."""
    price_column: Name | None = None
    """The column to read, where an asset has several: its heading, or its number from 1."""
    ticker_column: Name | None = None
    """The column that names the assets: its heading, or its number from 1."""
    date_column: Name | None = None
    """The column of dates: its heading, or its number from 1."""
    id_column: Name | None = None
    """In a table of attributes, the column that names the assets: its heading, or its number from 1."""
    gap_values: Annotated[list[Name], Field(max_length=100)] | None = None
    """Numbers or words that stand for a missing value, such as `0` or `C`. Commas separate several."""
    percent: bool | None = None
    """Whether returns are in percent (1.5 means 1.5%) and not fractions."""
