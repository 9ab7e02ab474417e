"""A sweep's parameters as they are written, before anything is known of their meaning."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from aggsweep.definition.reading.schema import is_list, number, spelled
from aggsweep.errors import InputError


class Entry(NamedTuple):
    table: str  # such as "[linked.case]"
    key: str
    value: Any
    is_index: bool = False  # of a linked table, where it may be a mere label

    @property
    def place(self) -> str:
        return f"{self.table} {self.key}"

    @property
    def items(self) -> list[Any]:
        return list(self.value) if is_list(self.value) else [self.value]

    @property
    def labels(self) -> list[str]:
        """The items that are text, and no number in quotes."""
        return [item for item in self.items if isinstance(item, str) and as_number(item) is None]

    @property
    def is_swept(self) -> bool:
        return is_list(self.value) or isinstance(self.value, Mapping)

    def is_named(self, *names: str) -> bool:
        return spelled(self.key, names) in names


def entries_of(tables: Mapping[str, Any]) -> Iterator[Entry]:
    for key, value in tables.get("parameters", {}).items():
        yield Entry("[parameters]", key, value)
    for section in ("linked", "sampled"):
        for dimension, table in tables.get(section, {}).items():
            for key, value in table.items():
                may_be_label = section == "linked" and len(table) > 1
                is_index = may_be_label and key == spelled(dimension, table)
                yield Entry(f"[{section}.{dimension}]", key, value, is_index)


def as_number(item: Any) -> float | None:
    try:
        return number(item)
    except InputError:
        return None
