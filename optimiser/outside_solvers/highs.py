"""Handing a linear programme to HiGHS."""

from typing import Any

import highspy

from optimiser.arrays import Vector

_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    # Presolve rounds bounds, and can cut off the single point at which limits meet exactly.
    "presolve": "off",
    "small_matrix_value": 1e-12,
}


def new_highs(
    matrix: Any, row_ends: tuple[Vector, Vector], ends: tuple[Vector, Vector], **options: float
) -> Any:
    """With no objective yet. `matrix` is sparse, by rows, and `ends` are the variables' limits."""
    highs = highspy.Highs()
    for option, value in (_OPTIONS | options).items():
        highs.setOptionValue(option, value)
    highs.addVars(matrix.shape[1], *ends)
    highs.addRows(matrix.shape[0], *row_ends, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    return highs
