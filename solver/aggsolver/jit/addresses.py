"""How compiled code sees a shelf.

Numba would compile anew for each length of a tuple, and its lists count references. So each item
is copied once, as compiled code lays it out, and that code gets a list of their addresses.
"""

import operator
import zlib
from collections.abc import Callable, Sequence
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import RefType, iternext_impl
from numba.extending import (
    NativeValue,
    intrinsic,
    lower_builtin,
    models,
    register_model,
    type_callable,
    unbox,
)

from aggsolver.jit.references import Reference

_MOST_BYTES = 1 << 14  # of one item
_WORD = ir.IntType(64)
# To ask Numba for a large type takes longer than a whole short run, so each is kept by its mark.
_TYPES: dict[int, "_ShelfType"] = {}


class Addresses:
    """Numba takes any object for a shelf that has this `address`, and this `kind` as its type."""

    def __init__(self, items: Sequence[Any], example: Any, copy: Callable[[Any, int], int]) -> None:
        """`copy` is `copy_item`, compiled so that it counts no references."""
        copied = items or [example]
        self._copies = np.empty((len(copied), _MOST_BYTES // 8), dtype=np.int64)
        places = [each.ctypes.data for each in self._copies]
        (mark,) = set(map(copy, copied, places))
        if mark not in _TYPES:
            _TYPES[mark] = _ShelfType(numba.typeof(copied[0]))
        self._addresses = np.array([*places[: len(items)], 0], dtype=np.int64)
        self.address, self.kind = self._addresses.ctypes.data, _TYPES[mark]


@intrinsic  # type: ignore[untyped-decorator]
def _store(typing_context: Any, value: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        item, place = arguments
        assert context.get_abi_sizeof(item.type) <= _MOST_BYTES, "the item is too large"
        builder.store(item, builder.inttoptr(place, item.type.as_pointer()))
        return _WORD(zlib.crc32(str(value).encode()))

    return types.int64(value, address), emit


def copy_item(item: Any, address: int) -> int:
    """Return a number that marks the item's type."""
    return int(_store(item, address))


class _Cursor(types.SimpleIteratorType):  # type: ignore[misc]
    """Where a loop keeps its place among the addresses."""

    def __init__(self, item: Reference) -> None:
        super().__init__(f"Cursor({item})", item)


class _ShelfType(types.SimpleIterableType):  # type: ignore[misc]
    """The start of the addresses, after the last of which there is a 0."""

    def __init__(self, target: Any) -> None:
        self.item = Reference(target)
        super().__init__(f"Shelf({target})", _Cursor(self.item))


@register_model(_ShelfType)
class _ShelfModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _ShelfType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@register_model(_Cursor)
class _CursorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Cursor) -> None:
        super().__init__(manager, kind, _WORD.as_pointer().as_pointer())


@unbox(_ShelfType)  # type: ignore[untyped-decorator]
def _unbox(kind: _ShelfType, shelf: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(shelf, "address")
    start = c.builder.bitcast(c.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(start)


@type_callable(operator.getitem)  # type: ignore[untyped-decorator]
def _type_of_item(context: Any) -> Any:
    return lambda shelf, index: shelf.item if isinstance(shelf, _ShelfType) else None


@lower_builtin(operator.getitem, _ShelfType, types.Integer)  # type: ignore[untyped-decorator]
def _item(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start, index = arguments
    address = builder.load(builder.gep(start, [index]))
    return builder.inttoptr(address, context.get_value_type(signature.return_type))


@lower_builtin("getiter", _ShelfType)  # type: ignore[untyped-decorator]
def _begin(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return cgutils.alloca_once_value(builder, arguments[0])


@lower_builtin("iternext", _Cursor)  # type: ignore[untyped-decorator]
@iternext_impl(RefType.UNTRACKED)  # type: ignore[untyped-decorator]
def _next(context: Any, builder: Any, signature: Any, arguments: Any, result: Any) -> None:
    place = builder.load(arguments[0])
    address = builder.load(place)
    builder.store(builder.gep(place, [_WORD(1)]), arguments[0])
    result.set_valid(builder.icmp_unsigned("!=", address, _WORD(0)))
    result.yield_(builder.inttoptr(address, context.get_value_type(signature.args[0].yield_type)))
