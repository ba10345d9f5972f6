"""Eight floats at a time, for numba.

The solver's inner loops are 8 to 32 long, too short for the compiler to vectorise by itself.
LLVM maps these vectors to whatever the processor has. Offsets count elements of a C-ordered array
and are not checked.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


def padded(count: int) -> int:
    return -(-count // LANES) * LANES


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _VECTOR.as_pointer())


def _broadcast(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(cgutils.get_null_value(_VECTOR), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)([0] * LANES))


@intrinsic
def _load(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _lanes(array, types.intp), emit


@intrinsic
def _store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, types.intp, _lanes), emit


@intrinsic
def _item(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        return builder.load(builder.gep(array.data, [arguments[1]]))

    return types.float64(array, types.intp), emit


@intrinsic
def _zeros(_: Any) -> Any:
    return _lanes(), lambda *_: cgutils.get_null_value(_VECTOR)


@intrinsic
def _total(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [builder.extract_element(arguments[0], _INDEX(lane)) for lane in range(LANES)]
        while len(parts) > 1:
            parts = [builder.fadd(a, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    return types.float64(_lanes), emit


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            operands = (_broadcast(builder, argument) for argument in arguments)
            return getattr(builder, instruction)(*operands, flags=["contract"])

        return _lanes(*(t if t == _lanes else types.float64 for t in (left, right))), emit

    call: Callable[..., Any] = apply

    @overload(symbol, strict=False)
    def choose(left: Any, right: Any) -> Any:
        return (lambda left, right: call(left, right)) if _lanes in (left, right) else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")

# `intrinsic` drops the first argument, which a type checker cannot see.
load: Callable[..., Any] = _load
store: Callable[..., Any] = _store
item: Callable[..., Any] = _item  # one float, without numba's test for a negative index
zeros: Callable[..., Any] = _zeros
total: Callable[..., Any] = _total

_WORD = ir.IntType(64)
_WORDS = ir.VectorType(_WORD, LANES)
_TAG_BITS = 4095


@intrinsic
def _divide(_: Any, above: Any, below: Any) -> Any:
    return above(above, below), lambda _, builder, __, operands: builder.fdiv(*operands)


@intrinsic
def _larger(_: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *operands), *operands)

    return left(left, right), emit


@intrinsic
def _tagged(_: Any, values: Any, tags: Any) -> Any:
    """Puts small integers into the lowest bits of floats, which hardly changes their order."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        value, tag = (builder.bitcast(operand, _WORDS) for operand in operands)
        cleared = builder.and_(value, _WORDS([~_TAG_BITS] * LANES))
        return builder.bitcast(builder.or_(cleared, tag), operands[0].type)

    return values(values, tags), emit


@intrinsic
def _top_tag(_: Any, values: Any) -> Any:
    """The tag of the largest value. Positive floats sort as their bits do."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        name, kind = f"llvm.vector.reduce.smax.v{LANES}i64", ir.FunctionType(_WORD, [_WORDS])
        largest = cgutils.get_or_insert_function(builder.module, kind, name)
        top = builder.call(largest, [builder.bitcast(operands[0], _WORDS)])
        return builder.and_(top, _WORD(_TAG_BITS))

    return types.int64(values), emit


# `intrinsic` drops the first argument, which a type checker cannot see.
divide: Callable[..., Any] = _divide
larger: Callable[..., Any] = _larger
tagged: Callable[..., Any] = _tagged
top_tag: Callable[..., Any] = _top_tag
