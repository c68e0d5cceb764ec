"""Eight floats that are operated on together, for use inside kernels.

The kernels' loops are a few vectors long, too short for LLVM to vectorise by itself. These are plain
LLVM vectors, which become whatever the processor has (AVX-512, AVX2, NEON). Each lane follows IEEE
arithmetic: nothing is reordered or fused. Loads and stores take a flat offset and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from ._compile import INLINED

WIDTH = 8
ALL_LANES = (1 << WIDTH) - 1  # as a mask
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)

PAIRS = 32  # of 16-bit integers, that are operated on together. Each has a 32-bit sum.
_INT32 = ir.IntType(32)
_SUM_VECTOR = ir.VectorType(_INT32, PAIRS)


class _Vector(types.Type):
    def __init__(self, name: str, llvm_type: Any) -> None:
        super().__init__(f"ddd_numba.{name}")
        self.llvm_type = llvm_type


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.llvm_type)


_LANES = _Vector("Lanes", _VECTOR)
_SUMS = _Vector("Sums", _SUM_VECTOR)


def _primitive(result: Any, *arguments: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a kernel function from one that emits its LLVM instructions.

    A number passed where lanes are expected is copied to every lane.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            # Unrolling loops this short only lengthens their way in, and takes a quarter of the time to compile.
            builder.function.attributes.add("optsize")
            operands = []
            for wanted, given, value in zip(arguments, signature.args, values, strict=True):
                if wanted is types.Array:
                    value = context.make_array(given)(context, builder, value).data
                elif wanted is _LANES and given != _LANES:
                    value = _broadcast(builder, context.cast(builder, value, given, types.float64))
                else:
                    value = context.cast(builder, value, given, wanted)
                operands.append(value)
            return emit(builder, *operands) or context.get_dummy_value()

        typers: list[Callable[..., Any]] = [
            lambda _, a: (result(a), generate),
            lambda _, a, b: (result(a, b), generate),
            lambda _, a, b, c: (result(a, b, c), generate),
            lambda _, a, b, c, d: (result(a, b, c, d), generate),
            lambda _, a, b, c, d, e: (result(a, b, c, d, e), generate),
        ]
        return intrinsic(typers[len(arguments) - 1])

    return define


def _broadcast(builder: Any, number: Any, width: int = WIDTH) -> Any:
    first = builder.insert_element(ir.VectorType(number.type, width)(ir.Undefined), number, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, width)([0] * width))


def _address(builder: Any, data: Any, offset: Any) -> Any:
    return builder.bitcast(builder.gep(data, [offset]), _VECTOR.as_pointer())


def _fold(builder: Any, lanes: Any, combine: Callable[[Any, Any, Any], Any]) -> Any:
    for step in (4, 2, 1):
        partner = builder.shuffle_vector(lanes, lanes, _INDICES([i ^ step for i in range(WIDTH)]))
        lanes = combine(builder, lanes, partner)
    return builder.extract_element(lanes, ir.IntType(32)(0))


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


minimum = _primitive(_LANES, _LANES, _LANES)(_smaller)
maximum = _primitive(_LANES, _LANES, _LANES)(_larger)


@_primitive(_LANES, _LANES)
def splat(builder: Any, number: Any) -> Any:
    """The same number in every lane."""
    return number


@_primitive(_LANES, types.Array, types.intp)
def load(builder: Any, data: Any, offset: Any) -> Any:
    return builder.load(_address(builder, data, offset), align=8)


@_primitive(types.float64, types.Array, types.intp)
def item(builder: Any, data: Any, offset: Any) -> Any:
    """One float, without the cost of allowing a negative index."""
    return builder.load(builder.gep(data, [offset]))


@_primitive(types.none, types.Array, types.intp)
def prefetch(builder: Any, data: Any, offset: Any) -> None:
    """Start to bring a float into the cache, for reading. It changes no result."""
    address = builder.bitcast(builder.gep(data, [offset]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT32, _INT32, _INT32])
    hint = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
    builder.call(hint, [address, _INT32(0), _INT32(3), _INT32(1)])


@_primitive(types.none, types.Array, types.intp, _LANES)
def store(builder: Any, data: Any, offset: Any, lanes: Any) -> None:
    builder.store(lanes, _address(builder, data, offset), align=8)


@_primitive(_LANES, _LANES)
def magnitude(builder: Any, lanes: Any) -> Any:
    absolute = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.fabs.v{WIDTH}f64"
    )
    return builder.call(absolute, [lanes])


@_primitive(_LANES, _LANES, _LANES, _LANES, _LANES)
def if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


@_primitive(types.int64, _LANES, _LANES)
def less(builder: Any, a: Any, b: Any) -> Any:
    """A mask with bit i set where lane i of ``a`` is less than that of ``b``."""
    return builder.zext(builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH)), ir.IntType(64))


@_primitive(types.int64, types.int64)
def first_lane(builder: Any, mask: Any) -> Any:
    """The lowest set bit of a mask."""
    return builder.cttz(mask, ir.IntType(1)(0))


@_primitive(types.float64, _LANES, types.int64)
def lane_of(builder: Any, lanes: Any, lane: Any) -> Any:
    return builder.extract_element(lanes, builder.and_(lane, lane.type(WIDTH - 1)))


@_primitive(types.float64, _LANES)
def smallest(builder: Any, lanes: Any) -> Any:
    return _fold(builder, lanes, _smaller)


@_primitive(types.float64, _LANES)
def largest(builder: Any, lanes: Any) -> Any:
    return _fold(builder, lanes, _larger)


@_primitive(types.float64, _LANES)
def total(builder: Any, lanes: Any) -> Any:
    return _fold(builder, lanes, ir.IRBuilder.fadd)


@_primitive(_LANES, types.float64)
def count_from(builder: Any, start: Any) -> Any:
    """The lanes ``start``, ``start + 1``, ..."""
    return builder.fadd(_broadcast(builder, start), _VECTOR([float(i) for i in range(WIDTH)]))


@_primitive(_SUMS, types.int32)
def sums_from(builder: Any, number: Any) -> Any:
    """The same number in every sum."""
    return _broadcast(builder, number, PAIRS)


@_primitive(_SUMS, _SUMS, types.Array, types.intp, types.Array, types.intp)
def add_squares(builder: Any, sums: Any, pairs: Any, start: Any, centres: Any, which: Any) -> Any:
    """Add the squared distances from the pair ``centres[which]`` to PAIRS pairs from ``start``. None may overflow."""
    short, wide = ir.VectorType(ir.IntType(16), 2 * PAIRS), ir.VectorType(_INT32, 2 * PAIRS)
    first, centre = (
        builder.gep(builder.bitcast(data, _INT32.as_pointer()), [offset])
        for data, offset in ((pairs, start), (centres, which))
    )
    loaded = builder.load(builder.bitcast(first, short.as_pointer()), align=2)
    repeated = builder.bitcast(_broadcast(builder, builder.load(centre, align=2), PAIRS), short)
    differences = builder.sext(builder.sub(loaded, repeated), wide)
    squares = builder.mul(differences, differences)
    # In this form, LLVM knows the instruction that multiplies and adds neighbours.
    even, odd = (builder.shuffle_vector(squares, squares, _SUM_VECTOR([*range(k, 2 * PAIRS, 2)])) for k in range(2))
    return builder.add(sums, builder.add(even, odd))


@_primitive(types.int64, _SUMS, types.int32)
def sums_below(builder: Any, sums: Any, bound: Any) -> Any:
    """A mask with bit i set where sum i is less than the bound."""
    below = builder.icmp_signed("<", sums, _broadcast(builder, bound, PAIRS))
    return builder.zext(builder.bitcast(below, ir.IntType(PAIRS)), ir.IntType(64))


def _overload_operator(operation: Any, instruction: Callable[..., Any]) -> None:
    primitive = _primitive(_LANES, _LANES, _LANES)(instruction)

    @overload(operation, jit_options=INLINED)
    def _(a: Any, b: Any) -> Any:
        def apply(a: Any, b: Any) -> Any:
            return primitive(a, b)

        return apply if _LANES in (a, b) else None


_overload_operator(operator.add, ir.IRBuilder.fadd)
_overload_operator(operator.iadd, ir.IRBuilder.fadd)
_overload_operator(operator.sub, ir.IRBuilder.fsub)
_overload_operator(operator.mul, ir.IRBuilder.fmul)
_overload_operator(operator.truediv, ir.IRBuilder.fdiv)
