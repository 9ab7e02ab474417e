"""A sweep that cannot be read yet, and an edit that would mend it."""

import json
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from aggsolver import diffusions
from aggsolver.domains import Domain
from aggsweep.definition.entries import Entry, entries_of
from aggsweep.definition.ranges import numbers_of
from aggsweep.definition.reading.schema import is_list, spelled

PARAMETERS = "[parameters]"
_MOST_ITEMS = 100


class Draft:
    """The sweep's `tables`, and the `strays` that stand beside them at the top level."""

    def __init__(self, tables: Mapping[str, Any], strays: Mapping[str, Any] | None = None) -> None:
        self.tables = tables
        entries = [Entry("", key, value) for key, value in (strays or {}).items()]
        self._entries = [_as_table(entry) for entry in (*entries, *entries_of(tables))]

    def named(self, *names: str) -> list[Entry]:
        return [entry for entry in self._entries if entry.is_named(*names)]


def _as_table(entry: Entry) -> Entry:
    """In Python, a value may be one of the solver's models, such as `domains.Ring(0, 1)`."""
    if not isinstance(entry.value, Domain | diffusions.Linear | diffusions.Power):
        return entry
    return entry._replace(value={"type": type(entry.value).__name__.lower(), **vars(entry.value)})


def holds_numbers(entry: Entry) -> bool:
    try:
        numbers_of(entry.value)
    except ValueError:
        return entry.table.startswith("[sampled.")  # whose ranges have no count
    return True


@dataclass
class Edit:
    reason: str
    removed: list[Entry]
    _lines: dict[str, list[str]] = field(default_factory=dict)
    _tables: list[str] = field(default_factory=list)

    def set(self, key: str, value: Any, table: str = "") -> None:
        self._lines.setdefault(table or PARAMETERS, []).append(f"{key} = {as_toml(value)}")

    def add_table(self, name: str, **keys: Any) -> None:
        self._tables += [f"[{name}]", *(f"{key} = {as_toml(each)}" for key, each in keys.items())]

    def __str__(self) -> str:
        names = [
            f"[{each.key}]" if not each.table and isinstance(each.value, Mapping) else each.key
            for each in self.removed
        ]
        text = self.reason + (f" Remove {' and '.join(names)}." if names else "")
        blocks = {f"Write in {table}": lines for table, lines in self._lines.items()}
        for heading, lines in (blocks | {"Add at the end of the file": self._tables}).items():
            if lines:
                text += "\n    ".join([f"\n{heading}:", *lines])
        return text


def first_of(table: Any, *keys: str) -> Any:
    """The value of whichever of the keys a table has, or None."""
    items = table.items() if isinstance(table, Mapping) else ()
    return next((value for key, value in items if is_among(key, keys)), None)


def is_among(word: Any, words: Collection[str]) -> bool:
    return isinstance(word, str) and spelled(word, words) in words


def as_key(key: str) -> str:
    return key if str(key).isascii() else as_toml(key)


def as_toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return (
            "{ " + ", ".join(f"{as_key(k)} = {as_toml(item)}" for k, item in value.items()) + " }"
        )
    if is_list(value):
        items = [as_toml(item) for item in list(value)[:_MOST_ITEMS]]
        return f"[{', '.join(items + ['...'] * (len(value) > _MOST_ITEMS))}]"
    value = value.item() if isinstance(value, np.generic | np.ndarray) else value
    return json.dumps(value, ensure_ascii=False, default=str)
