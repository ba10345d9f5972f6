"""Eight floats at a time, for numba.

The solvers' inner loops are 8 to 32 long, too short for the compiler to vectorise by itself. So
`Lanes` is a numba type for LLVM's vector <8 x double>, which LLVM maps to the registers that the
processor has: one with AVX-512, two with AVX2, four with NEON. With lanes a and b, and i = 0 … 7:

    zeros()                 0
    load(array, offset)     array.flat[offset + i], of doubles or singles
    store(array, offset, a) the reverse
    a + b, a − b, a * b     lane by lane; either may be one number, and a * b + c may be fused
    divide(a, b)            aᵢ / bᵢ
    larger(a, b)            max(aᵢ, bᵢ)
    total(a)                Σ aᵢ
    tagged, top_tag         the index of the largest of many values, without a branch

Arrays are in C order. Offsets are not checked, so a row needs room for its last, partial vector.
Each intrinsic returns its signature and a function that emits its instructions, as numba's
"low-level extension API" asks. The instructions are those of the LLVM Language Reference.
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
_SINGLES = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)
_WORD = ir.IntType(64)
_WORDS = ir.VectorType(_WORD, LANES)
_TAG_BITS = 4095  # the lowest 12 of a double's 52 bits of mantissa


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
    """A pointer to eight of the array's elements, from the offset on."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    vector = _SINGLES if signature.args[0].dtype == types.float32 else _VECTOR
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), vector.as_pointer())


def _broadcast(builder: Any, value: Any) -> Any:
    """One number in every lane: it goes into lane 0, which a shuffle copies to the others."""
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(cgutils.get_null_value(_VECTOR), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)([0] * LANES))


@intrinsic
def _load(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        if array.dtype == types.float32:
            return builder.fpext(builder.load(address, align=4), _VECTOR)
        return builder.load(address, align=8)

    return _lanes(array, types.intp), emit


@intrinsic
def _store(_: Any, array: Any, offset: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        if array.dtype == types.float32:
            builder.store(builder.fptrunc(arguments[2], _SINGLES), address, align=4)
        else:
            builder.store(arguments[2], address, align=8)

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
    """In pairs, so that three additions wait for each other, and not seven."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [builder.extract_element(arguments[0], _INDEX(lane)) for lane in range(LANES)]
        while len(parts) > 1:
            parts = [builder.fadd(a, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
        return parts[0]

    return types.float64(_lanes), emit


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    """Gives lanes a Python operator."""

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
load: Callable[..., Any] = _load
store: Callable[..., Any] = _store
item: Callable[..., Any] = _item  # one float, without numba's test for a negative index
zeros: Callable[..., Any] = _zeros
total: Callable[..., Any] = _total
divide: Callable[..., Any] = _divide
larger: Callable[..., Any] = _larger
tagged: Callable[..., Any] = _tagged
top_tag: Callable[..., Any] = _top_tag
