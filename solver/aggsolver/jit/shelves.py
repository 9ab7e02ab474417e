"""Give compiled code any number of named tuples of one type."""

from collections.abc import Iterable, Iterator
from typing import Generic, TypeVar

from aggsolver.jit.decorators import uncounted
from aggsolver.jit.mode import IS_COMPILING

T = TypeVar("T")

if IS_COMPILING:
    from aggsolver.jit.addresses import Addresses, copy_item

    _copy = uncounted(copy_item)


class Shelf(Generic[T]):
    """Compiled code can loop over it and index it, and gets each item as `by_reference` gives it.

    Only `uncounted` and `inner` functions may take one. An empty shelf needs an `example`.
    """

    def __init__(self, items: Iterable[T], example: T | None = None) -> None:
        self._items = list(items)  # this keeps their arrays alive
        if IS_COMPILING:
            self._placed = placed = Addresses(self._items, example, _copy)
            self.address, self._numba_type_ = placed.address, placed.kind

    def __iter__(self) -> Iterator[T]:
        return iter(self._items)

    def __getitem__(self, index: int) -> T:
        return self._items[index]
