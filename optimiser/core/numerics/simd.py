"""The three inner loops of dense linear algebra, written as vector instructions.

Most vectors here have 10 to 40 entries. LLVM's own vectorised loops take 16 at a time and leave the rest to
scalar code, so these finish with one masked step instead. The Python bodies are what they compute, and are what
runs under NUMBA_DISABLE_JIT.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.core.types import Array, Float, Integer, float64, void
from numba.extending import lower_builtin, type_callable

from optimiser.arrays import Matrix, Vector

LANES, _STRIP = 8, 32
_DOUBLE, _INDEX = ir.DoubleType(), ir.IntType(64)
_FLAGS = ("contract", "reassoc", "nsz")


def add_multiple(target: Vector, factor: float, source: Vector, count: int) -> None:
    target[:count] += factor * source[:count]


def dot(first: Vector, second: Vector, count: int) -> float:
    return float(first[:count] @ second[:count])


def combine_rows(target: Vector, weights: Vector, matrix: Matrix, rows: int, count: int) -> None:
    """Rows whose weight is zero are not read."""
    used = weights[:rows].nonzero()[0]
    target[:count] = weights[used] @ matrix[used, :count]


class _Lanes:
    """Emits operations on `width` doubles at a time."""

    def __init__(self, builder: Any, width: int) -> None:
        self.builder, self.width, self.type = builder, width, ir.VectorType(_DOUBLE, width)
        self.zero = ir.Constant(self.type, None)

    def spread(self, scalar: Any) -> Any:
        blank = ir.Constant(ir.VectorType(scalar.type, self.width), ir.Undefined)
        first = self.builder.insert_element(blank, scalar, ir.IntType(32)(0))
        return self.builder.shuffle_vector(
            first, blank, ir.Constant(ir.VectorType(ir.IntType(32), self.width), None)
        )

    def over(self, count: Any, step: Callable[[Any, Any], None]) -> None:
        """Call `step(start, mask)` for the whole vectors, with no mask, and then for the rest."""
        builder = self.builder
        whole = builder.and_(count, _INDEX(-self.width))
        with cgutils.for_range_slice(builder, _INDEX(0), whole, _INDEX(self.width)) as (start, _):
            step(start, None)
        with builder.if_then(builder.icmp_signed("<", whole, count)):
            rest = self.spread(builder.trunc(builder.sub(count, whole), ir.IntType(32)))
            step(whole, builder.icmp_signed("<", ir.Constant(rest.type, list(range(self.width))), rest))

    def load(self, data: Any, start: Any, mask: Any) -> Any:
        pointer = self._at(data, start)
        if mask is None:
            return self.builder.load(pointer, align=8)
        return self.call("masked.load", ".p0", self.type, pointer, ir.IntType(32)(8), mask, self.zero)

    def store(self, value: Any, data: Any, start: Any, mask: Any) -> None:
        pointer = self._at(data, start)
        if mask is None:
            self.builder.store(value, pointer, align=8)
        else:
            self.call("masked.store", ".p0", ir.VoidType(), value, pointer, ir.IntType(32)(8), mask)

    def multiply_add(self, first: Any, second: Any, total: Any) -> Any:
        return self.builder.fadd(self.builder.fmul(first, second, flags=_FLAGS), total, flags=_FLAGS)

    def accumulator(self) -> Any:
        return cgutils.alloca_once_value(self.builder, self.zero)

    def call(self, name: str, suffix: str, result: Any, *arguments: Any) -> Any:
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(
            self.builder.module, signature, f"llvm.{name}.v{self.width}f64{suffix}"
        )
        return self.builder.call(function, arguments, fastmath=() if suffix else _FLAGS)

    def _at(self, data: Any, start: Any) -> Any:
        return self.builder.bitcast(self.builder.gep(data, [start]), self.type.as_pointer())


def _unpack(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    return [
        context.make_array(kind)(context, builder, value) if isinstance(kind, Array) else value
        for kind, value in zip(signature.args, arguments, strict=True)
    ]


def _typed(result: Any, *arrays: Any) -> Any:
    return result if all(array.layout == "C" and array.dtype == float64 for array in arrays) else None


type_callable(add_multiple)(lambda _: lambda target, factor, source, count: _typed(void, target, source))
type_callable(dot)(lambda _: lambda first, second, count: _typed(float64, first, second))
type_callable(combine_rows)(
    lambda _: lambda out, weights, matrix, rows, count: _typed(void, out, weights, matrix)
)


def _emit_add_multiple(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    target, factor, source, count = _unpack(context, builder, signature, arguments)
    lanes = _Lanes(builder, LANES)
    factors = lanes.spread(factor)

    def step(start: Any, mask: Any) -> None:
        added, before = lanes.load(source.data, start, mask), lanes.load(target.data, start, mask)
        lanes.store(lanes.multiply_add(factors, added, before), target.data, start, mask)

    lanes.over(count, step)
    return context.get_dummy_value()


def _emit_dot(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    first, second, count = _unpack(context, builder, signature, arguments)
    lanes = _Lanes(builder, 2 * LANES)
    total = lanes.accumulator()

    def step(start: Any, mask: Any) -> None:
        pair = lanes.load(first.data, start, mask), lanes.load(second.data, start, mask)
        builder.store(lanes.multiply_add(*pair, builder.load(total)), total)

    lanes.over(count, step)
    return lanes.call("vector.reduce.fadd", "", _DOUBLE, _DOUBLE(0.0), builder.load(total))


def _emit_combine_rows(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    target, weights, matrix, rows, count = _unpack(context, builder, signature, arguments)
    lanes, row_length = _Lanes(builder, _STRIP), builder.extract_value(matrix.shape, 1)

    def step(start: Any, mask: Any) -> None:
        total = lanes.accumulator()
        with cgutils.for_range(builder, rows) as loop:
            weight = builder.load(builder.gep(weights.data, [loop.index]))
            with builder.if_then(builder.fcmp_unordered("!=", weight, _DOUBLE(0.0))):
                row = lanes.load(matrix.data, builder.add(builder.mul(loop.index, row_length), start), mask)
                builder.store(lanes.multiply_add(lanes.spread(weight), row, builder.load(total)), total)
        lanes.store(builder.load(total), target.data, start, mask)

    lanes.over(count, step)
    return context.get_dummy_value()


lower_builtin(add_multiple, Array, Float, Array, Integer)(_emit_add_multiple)
lower_builtin(dot, Array, Array, Integer)(_emit_dot)
lower_builtin(combine_rows, Array, Array, Array, Integer, Integer)(_emit_combine_rows)
