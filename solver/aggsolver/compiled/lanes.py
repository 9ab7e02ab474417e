"""Eight doubles as one value, for loops that LLVM would not vectorise by itself.

Each operation is a vector instruction, or a few on a processor with narrower registers.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
Lanes = Any  # what annotations call the type; it exists only in compiled code

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ZERO = ir.Constant(_VECTOR, [0.0] * WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


register_model(_LanesType)(_LanesModel)
_LANES = _LanesType()


def _instruction(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic of `emit(builder, *operands)`. An array arrives as its data pointer."""

    def decorate(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            operands = [
                context.make_array(kind)(context, builder, value).data
                if isinstance(kind, types.Array)
                else value
                for kind, value in zip(signature.args, values, strict=True)
            ]
            emitted = emit(builder, *operands)
            return context.get_dummy_value() if result is types.none else emitted

        typers = (
            lambda context, a: (result(a), generate),
            lambda context, a, b: (result(a, b), generate),
            lambda context, a, b, c: (result(a, b, c), generate),
        )
        return intrinsic(typers[emit.__code__.co_argcount - 2])

    return decorate


def _shuffle(builder: Any, lanes: Any, order: list[int]) -> Any:
    """Lane k of the result is lane order[k], or 0 where that is WIDTH."""
    indices = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), order)
    return builder.shuffle_vector(lanes, _ZERO, indices)


def _splat(builder: Any, value: Any) -> Any:
    return _shuffle(builder, builder.insert_element(_ZERO, value, ir.IntType(32)(0)), [0] * WIDTH)


def _address(builder: Any, array: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(array, [index]), _VECTOR.as_pointer())


@_instruction(_LANES)
def splat(builder: Any, value: Any) -> Any:
    """One float in every lane."""
    return _splat(builder, value)


@_instruction(_LANES)
def load(builder: Any, array: Any, index: Any) -> Any:
    """array.flat[index : index + WIDTH], unchecked."""
    return builder.load(_address(builder, array, index), align=8)


@_instruction(_LANES)
def load_one(builder: Any, array: Any, index: Any) -> Any:
    """array.flat[index] in every lane, unchecked."""
    return _splat(builder, builder.load(builder.gep(array, [index])))


@_instruction(types.none)
def store(builder: Any, array: Any, index: Any, lanes: Any) -> None:
    """array.flat[index : index + WIDTH] = lanes, unchecked."""
    builder.store(lanes, _address(builder, array, index), align=8)


@_instruction(_LANES)
def first(builder: Any, lanes: Any, count: Any) -> Any:
    """The first `count` lanes, then zeros."""
    limit = _splat(builder, builder.sitofp(count, ir.DoubleType()))
    kept = builder.fcmp_ordered("<", ir.Constant(_VECTOR, list(map(float, range(WIDTH)))), limit)
    return builder.select(kept, lanes, _ZERO)


@_instruction(_LANES)
def running_sum(builder: Any, lanes: Any) -> Any:
    """Lane k holds the sum of lanes 0 to k."""
    for shift in (1, 2, 4):
        shifted = _shuffle(builder, lanes, [WIDTH] * shift + list(range(WIDTH - shift)))
        lanes = builder.fadd(lanes, shifted)
    return lanes


@_instruction(_LANES)
def last(builder: Any, lanes: Any) -> Any:
    """The last lane, in every lane."""
    return _shuffle(builder, lanes, [WIDTH - 1] * WIDTH)


@_instruction(_LANES)
def row_sums(builder: Any, array: Any, index: Any) -> Any:
    """Lane k holds the sum of row k of the WIDTH × WIDTH square at array.flat[index]."""
    rows = [
        builder.load(_address(builder, array, builder.add(index, index.type(k * WIDTH))), align=8)
        for k in range(WIDTH)
    ]
    even, odd = (
        ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), list(range(start, 2 * WIDTH, 2)))
        for start in (0, 1)
    )
    while len(rows) > 1:
        rows = [
            builder.fadd(builder.shuffle_vector(a, b, even), builder.shuffle_vector(a, b, odd))
            for a, b in zip(rows[::2], rows[1::2], strict=True)
        ]
    return rows[0]


def _define(python_operator: Any, opcode: str) -> None:
    @_instruction(_LANES)
    def apply(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, opcode)(a, b, flags=["contract"])

    def choose(a: Any, b: Any) -> Any:
        def implementation(a: Any, b: Any) -> Any:
            return apply(a, b)

        return implementation if a == b == _LANES else None

    overload(python_operator)(choose)


for _operator, _opcode in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _define(_operator, _opcode)
