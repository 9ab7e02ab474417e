"""Vector arithmetic and calls back to Python, as LLVM instructions. Nothing here checks bounds."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from aggsolver.jit.lanes import WIDTH, Lanes

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_ZERO = ir.Constant(_VECTOR, [0.0] * WIDTH)
_INDEX = ir.IntType(32)


@dataclass(frozen=True)
class _Register(Lanes):
    builder: Any
    value: Any

    def __add__(self, other: Self) -> Self:
        return replace(self, value=self.builder.fadd(self.value, other.value, flags=["contract"]))

    def __sub__(self, other: Self) -> Self:
        return replace(self, value=self.builder.fsub(self.value, other.value, flags=["contract"]))

    def __mul__(self, other: Self) -> Self:
        return replace(self, value=self.builder.fmul(self.value, other.value, flags=["contract"]))

    def pick(self, order: Iterable[int], then: Self | None = None) -> Self:
        indices = ir.Constant(ir.VectorType(_INDEX, WIDTH), list(order))
        second = then.value if then else _ZERO
        return replace(self, value=self.builder.shuffle_vector(self.value, second, indices))

    def first(self, count: Self) -> Self:
        numbers = ir.Constant(_VECTOR, [float(k) for k in range(WIDTH)])
        kept = self.builder.fcmp_ordered("<", numbers, count.value)
        return replace(self, value=self.builder.select(kept, self.value, _ZERO))

    def positive(self) -> Self:
        below = self.builder.fcmp_ordered("<", self.value, _ZERO)
        return replace(self, value=self.builder.select(below, _ZERO, self.value))


@dataclass(frozen=True)
class _Pointer:
    builder: Any
    address: Any

    def _vector_at(self, index: int) -> Any:
        entry = self.builder.gep(self.address, [_INDEX(index)])
        return self.builder.bitcast(entry, _VECTOR.as_pointer())

    def __getitem__(self, index: int) -> _Register:
        return _Register(self.builder, self.builder.load(self._vector_at(index), align=8))

    def __setitem__(self, index: int, lanes: _Register) -> None:
        self.builder.store(lanes.value, self._vector_at(index), align=8)

    def one(self, index: int) -> _Register:
        entry = self.builder.load(self.builder.gep(self.address, [_INDEX(index)]))
        return _in_every_lane(self.builder, entry)


def _in_every_lane(builder: Any, number: Any) -> _Register:
    return _Register(builder, builder.insert_element(_ZERO, number, _INDEX(0))).pick([0] * WIDTH)


def vectorised(function: Callable[..., None]) -> Callable[..., None]:
    """Let compiled code call a function of `Memory` and `Lanes`."""

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        arguments: list[_Pointer | _Register] = []
        for index, kind in enumerate(signature.args[0]):
            value = builder.extract_value(packed[0], index)
            if isinstance(kind, types.Array):
                array = context.make_array(kind)(context, builder, value)
                arguments.append(_Pointer(builder, array.data))
            else:
                number = context.cast(builder, value, kind, types.float64)
                arguments.append(_in_every_lane(builder, number))
        function(*arguments)
        return context.get_dummy_value()

    def call(typing_context: Any, *kinds: Any) -> Any:
        return types.none(types.StarArgTuple.from_types(kinds)), generate

    emitted: Callable[..., None] = intrinsic(call)
    return emitted


@intrinsic  # type: ignore[untyped-decorator]
def call_back(typing_context: Any, address: Any, t: Any) -> Any:
    """Call the C function of one double that is at `address`."""

    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        function = ir.FunctionType(ir.VoidType(), [ir.DoubleType()])
        builder.call(builder.inttoptr(operands[0], function.as_pointer()), operands[1:])
        return context.get_dummy_value()

    return types.none(types.int64, types.float64), generate


@intrinsic  # type: ignore[untyped-decorator]
def keep_small(typing_context: Any) -> Any:
    """Do not unroll the calling function's loops.

    Numba optimises a function again inside each one above it, so large code is slow to compile.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.function.attributes.add("optsize")

    return types.none(), emit
