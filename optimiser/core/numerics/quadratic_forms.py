"""The quadratic forms of several portfolios, from one pass over the matrix.

Each portfolio has a lane of the vector registers to itself, so its result does not depend on its lane or on the
other portfolios. As in `simd`, the Python body is what is computed, and is what runs under NUMBA_DISABLE_JIT.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.types import Array, void
from numba.extending import lower_builtin, type_callable

from optimiser.arrays import Matrix, Vector
from optimiser.core.numerics.simd import _DOUBLE, _INDEX, _Lanes, _typed, _unpack

BATCH = 8
_ROWS = 6  # of the matrix at a time: the most whose sums stay in AVX2's sixteen registers
_CACHE_LINE = 64


def new_scratch(assets: int) -> Vector:
    """It starts on a cache line, or every vector read from it would straddle two."""
    room = np.empty(BATCH * assets + _CACHE_LINE)
    return room[-room.ctypes.data % _CACHE_LINE // room.itemsize :]


def quadratic_forms(forms: Vector, weights: Matrix, matrix: Matrix, scratch: Vector) -> None:
    """Set `forms` to w'Mw for each of the `BATCH` rows w of `weights`. The matrix must be symmetric."""
    forms[:] = ((weights @ matrix) * weights).sum(axis=1)


type_callable(quadratic_forms)(
    lambda _: lambda forms, weights, matrix, scratch: _typed(void, forms, weights, matrix, scratch)
)


def _emit_quadratic_forms(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    forms, weights, matrix, scratch = _unpack(context, builder, signature, arguments)
    lanes, size = _Lanes(builder, BATCH), builder.extract_value(matrix.shape, 1)
    half_total = lanes.accumulator()

    def entry(array: Any, row: Any, column: Any) -> Any:
        return builder.load(builder.gep(array.data, [builder.add(builder.mul(row, size), column)]))

    def weights_of(asset: Any) -> Any:
        return lanes.load(scratch.data, builder.mul(asset, _INDEX(BATCH)), None)

    def add_product(total: Any, first: Any, second: Any) -> None:
        builder.store(lanes.multiply_add(first, second, builder.load(total)), total)

    def add_rows(first: Any, height: int) -> None:
        """Add the terms left of the diagonal in these rows, and half of those on it."""
        rows = [builder.add(first, _INDEX(offset)) for offset in range(height)]
        sums = [lanes.accumulator() for _ in rows]
        with cgutils.for_range(builder, first) as column:
            column_weights = weights_of(column.index)
            for row, total in zip(rows, sums, strict=True):
                add_product(total, lanes.spread(entry(matrix, row, column.index)), column_weights)
        for offset, (row, total) in enumerate(zip(rows, sums, strict=True)):
            for earlier in rows[:offset]:
                add_product(total, lanes.spread(entry(matrix, row, earlier)), weights_of(earlier))
            half_own = builder.fmul(entry(matrix, row, row), _DOUBLE(0.5))
            add_product(total, lanes.spread(half_own), weights_of(row))
            add_product(half_total, builder.load(total), weights_of(row))

    with cgutils.for_range(builder, size) as asset:
        across = lanes.zero
        for lane in range(BATCH):
            weight = entry(weights, _INDEX(lane), asset.index)
            across = builder.insert_element(across, weight, ir.IntType(32)(lane))
        lanes.store(across, scratch.data, builder.mul(asset.index, _INDEX(BATCH)), None)
    odd_rows = builder.urem(size, _INDEX(_ROWS))
    with cgutils.for_range(builder, odd_rows) as single:
        add_rows(single.index, 1)
    with cgutils.for_range_slice(builder, odd_rows, size, _INDEX(_ROWS)) as (first, _):
        add_rows(first, _ROWS)
    half = builder.load(half_total)
    lanes.store(builder.fadd(half, half), forms.data, _INDEX(0), None)
    return context.get_dummy_value()


lower_builtin(quadratic_forms, Array, Array, Array, Array)(_emit_quadratic_forms)
