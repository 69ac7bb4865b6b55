"""Cells for the reader's parts, without a file."""

import numpy as np
import pyarrow as pa

from optimiser.data.reading.grid import Cells


def column(*contents):
    """Strings are text cells, and numbers are typed ones, as from a workbook."""
    text = pa.array([cell if isinstance(cell, str) else "" for cell in contents], pa.large_string())
    numbers = np.array([[np.nan if isinstance(cell, str) else cell] for cell in contents], float)
    return Cells(
        np.arange(len(contents)) + 1, np.array([0]), text, None if np.isnan(numbers).all() else numbers
    )
