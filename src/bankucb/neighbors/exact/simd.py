"""Operations on rows of 32 numbers, written as LLVM vectors so that they always vectorise.

LLVM maps them to whatever the processor has. Arrays are C-contiguous with a last axis of LANES,
`row` counts along the first axis, and nothing is bounds-checked. A set of lanes is a bit mask.
The graph's `pair_square` and `prefetch` take other arrays: one point in each row, padded to a
multiple of AXES_AT_ONCE.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as numba_intrinsic

LANES = 32
ALL_LANES = 2**LANES - 1
AXES_AT_ONCE = 8

intrinsic: Callable[..., Any] = numba_intrinsic  # callers leave out the first parameter

_INT = ir.IntType(64)
_LANE = ir.IntType(32)
_SINGLES = ir.VectorType(ir.FloatType(), LANES)
_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_AXES = ir.VectorType(ir.FloatType(), AXES_AT_ONCE)
_FLAGS = ir.VectorType(ir.IntType(1), LANES)
_PAIR = types.UniTuple(types.float32, 2)


class _Code:
    """A writer of the LLVM vector instructions that make up one Numba intrinsic."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> None:
        self.ir = builder
        self.args = [
            context.make_array(kind)(context, builder, value)
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]

    def pointer(self, array: Any, row: Any, vector: Any = _SINGLES) -> Any:
        """Return a pointer to a row of the array, typed as a vector."""
        first = self.ir.gep(array.data, [self.ir.mul(row, _INT(vector.count))])
        return self.ir.bitcast(first, vector.as_pointer())

    def load(self, array: Any, row: Any, vector: Any = _SINGLES) -> Any:
        return self.ir.load(self.pointer(array, row, vector), align=4, typ=vector)

    def store(self, array: Any, row: Any, value: Any) -> None:
        self.ir.store(value, self.pointer(array, row), align=4)

    def broadcast(self, number: Any) -> Any:
        """Return an LLVM vector that holds LANES copies of the number."""
        vector = self.ir.insert_element(_SINGLES(None), number, _LANE(0))
        return self._shuffle(vector, [0] * LANES)

    def larger(self, left: Any, right: Any) -> Any:
        return self.ir.select(self.ir.fcmp_ordered(">", left, right), left, right)

    def smaller(self, left: Any, right: Any) -> Any:
        return self.ir.select(self.ir.fcmp_ordered("<", left, right), left, right)

    def fold(self, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
        """Reduce an LLVM vector to one number, by applying `combine` to its halves again and again.

        The order is fixed, and so is the rounding.
        """
        while (half := vector.type.count // 2) >= 1:
            lanes = list(range(2 * half))
            vector = combine(
                *(self._shuffle(vector, part) for part in (lanes[:half], lanes[half:]))
            )
        return self.ir.extract_element(vector, _LANE(0))

    def sums_of_squares(
        self, queries: Any, rows: Sequence[Any], block: Any, gaps: Callable[..., Sequence[Any]]
    ) -> list[Any]:
        """Emit a loop that adds up squared differences over the axes, for LANES points at once.

        On each axis, `gaps(row of block, *query coordinates)` gives one or two vectors of
        differences. Two vectors of sums are returned, of which an unused one is zero.
        """
        dim = self.ir.extract_value(queries.shape, 1)
        totals = [cgutils.alloca_once_value(self.ir, _SINGLES(None)) for _ in range(2)]
        with cgutils.for_range(self.ir, dim) as loop:
            at = [self.ir.add(self.ir.mul(row, dim), loop.index) for row in (block, *rows)]
            xs = [self.broadcast(self.ir.load(self.ir.gep(queries.data, [i]))) for i in at[1:]]
            for total, gap in zip(totals, gaps(at[0], *xs), strict=False):
                square = self.ir.fmul(gap, gap, flags=["contract"])
                self.ir.store(self.ir.fadd(self.ir.load(total), square, flags=["contract"]), total)
        return [self.ir.load(total) for total in totals]

    def _shuffle(self, vector: Any, lanes: list[int]) -> Any:
        return self.ir.shuffle_vector(vector, vector, ir.VectorType(_LANE, len(lanes))(lanes))


def _define(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Callable[..., Any]]:
    """Return the (signature, code generator) pair that Numba needs to define an intrinsic.

    `emit` writes the intrinsic's body as LLVM instructions.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        code = _Code(context, builder, signature, values)
        result = emit(code, *code.args)
        if isinstance(result, list):
            return context.make_tuple(builder, signature.return_type, result)
        return context.get_dummy_value() if result is None else result

    return signature, generate


@intrinsic
def point_squares(_: Any, points: Any, leaf: Any, queries: Any, row: Any, out: Any) -> Any:
    """Set out[leaf] to the squared distances from queries[row] to each point of a tree leaf.

    Return the smallest of them.
    """

    def emit(code: _Code, points: Any, leaf: Any, queries: Any, row: Any, out: Any) -> Any:
        def gaps(at: Any, x: Any) -> list[Any]:
            return [code.ir.fsub(x, code.load(points, at))]

        squares = code.sums_of_squares(queries, [row], leaf, gaps)[0]
        code.store(out, leaf, squares)
        return code.fold(squares, code.smaller)

    return _define(types.float32(points, types.int64, queries, types.int64, out), emit)


@intrinsic
def min_squares(_: Any, points: Any, leaf: Any, queries: Any, row: Any, other_row: Any) -> Any:
    """Return the squared distances from two queries to the nearest point of one tree leaf.

    Taking two at once lets them share the loads of the points.
    """

    def emit(code: _Code, points: Any, leaf: Any, queries: Any, *rows: Any) -> Any:
        def gaps(at: Any, *xs: Any) -> list[Any]:
            coordinates = code.load(points, at)
            return [code.ir.fsub(x, coordinates) for x in xs]

        both = code.sums_of_squares(queries, rows, leaf, gaps)
        return [code.fold(squares, code.smaller) for squares in both]

    return _define(_PAIR(points, types.int64, queries, types.int64, types.int64), emit)


@intrinsic
def box_squares(
    _: Any, lower: Any, upper: Any, block: Any, queries: Any, row: Any, near: Any, far: Any
) -> Any:
    """Compute the least and greatest squared distance from queries[row] to each of LANES boxes.

    The boxes' corners are lower[block] and upper[block]. The results go to near[block] and
    far[block].
    """

    def emit(code: _Code, *args: Any) -> None:
        lower, upper, block, queries, row, near, far = args

        def gaps(at: Any, x: Any) -> list[Any]:
            below = code.ir.fsub(code.load(lower, at), x)
            above = code.ir.fsub(x, code.load(upper, at))
            outside = code.larger(code.larger(below, above), _SINGLES(None))
            return [outside, code.smaller(below, above)]

        nearest, farthest = code.sums_of_squares(queries, [row], block, gaps)
        code.store(near, block, nearest)
        code.store(far, block, farthest)

    return _define(types.void(lower, upper, types.int64, queries, types.int64, near, far), emit)


@intrinsic
def at_most(_: Any, values: Any, row: Any, limit: Any) -> Any:
    """Return a bit mask whose bit i is set where values[row, i] <= limit."""

    def emit(code: _Code, values: Any, row: Any, limit: Any) -> Any:
        flags = code.ir.fcmp_ordered("<=", code.load(values, row), code.broadcast(limit))
        return code.ir.zext(code.ir.bitcast(flags, ir.IntType(LANES)), _INT)

    return _define(types.int64(values, types.int64, types.float32), emit)


@intrinsic
def largest_at_most(_: Any, values: Any, row: Any, limit: Any) -> Any:
    """Return the largest number in values[row] that is at most `limit`, or -1 if there is none."""

    def emit(code: _Code, values: Any, row: Any, limit: Any) -> Any:
        vector = code.load(values, row)
        flags = code.ir.fcmp_ordered("<=", vector, code.broadcast(limit))
        return code.fold(code.ir.select(flags, vector, _SINGLES([-1.0] * LANES)), code.larger)

    return _define(types.float32(values, types.int64, types.float32), emit)


@intrinsic
def sum_lanes(_: Any, values: Any, row: Any, lanes: Any) -> Any:
    """Return the float64 sum of values[row, i] over the bits i that are set in `lanes`."""

    def emit(code: _Code, values: Any, row: Any, lanes: Any) -> Any:
        flags = code.ir.bitcast(code.ir.trunc(lanes, ir.IntType(LANES)), _FLAGS)
        chosen = code.ir.select(flags, code.load(values, row, _DOUBLES), _DOUBLES(None))
        return code.fold(chosen, code.ir.fadd)

    return _define(types.float64(values, types.int64, types.int64), emit)


@intrinsic
def count_lanes(_: Any, lanes: Any) -> Any:
    """Return the number of set bits in the bit mask `lanes`."""
    return _define(types.int64(types.int64), lambda code, lanes: code.ir.ctpop(lanes))


@intrinsic
def first_lane(_: Any, lanes: Any) -> Any:
    """Return the index of the lowest set bit of `lanes`, which must not be 0.

    `lanes &= lanes - 1` then clears that bit.
    """
    not_empty = ir.IntType(1)(1)
    return _define(types.int64(types.int64), lambda code, lanes: code.ir.cttz(lanes, not_empty))


@intrinsic
def pair_square(_: Any, points: Any, point: Any, others: Any, other: Any) -> Any:
    """Return the squared distance between points[point] and others[other]."""

    def emit(code: _Code, points: Any, point: Any, others: Any, other: Any) -> Any:
        n_parts = code.ir.udiv(code.ir.extract_value(points.shape, 1), _INT(AXES_AT_ONCE))
        total = cgutils.alloca_once_value(code.ir, _AXES(None))
        with cgutils.for_range(code.ir, n_parts) as loop:
            ends = [
                code.load(array, code.ir.add(code.ir.mul(row, n_parts), loop.index), _AXES)
                for array, row in ((points, point), (others, other))
            ]
            gap = code.ir.fsub(*ends)
            code.ir.store(code.ir.fadd(code.ir.load(total), code.ir.fmul(gap, gap)), total)
        return code.fold(code.ir.load(total), code.ir.fadd)

    return _define(types.float32(points, types.int64, others, types.int64), emit)


@intrinsic
def prefetch(_: Any, points: Any, point: Any, axis: Any) -> Any:
    """Start to load the cache line of points[point, axis], without waiting for it."""

    def emit(code: _Code, points: Any, point: Any, axis: Any) -> None:
        at = code.ir.add(code.ir.mul(point, code.ir.extract_value(points.shape, 1)), axis)
        address = code.ir.bitcast(code.ir.gep(points.data, [at]), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, _LANE, _LANE, _LANE])
        function = cgutils.get_or_insert_function(code.ir.module, kind, "llvm.prefetch.p0")
        code.ir.call(function, [address, _LANE(0), _LANE(3), _LANE(1)])  # read, keep, data

    return _define(types.void(points, types.int64, types.int64), emit)
