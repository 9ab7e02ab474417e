"""The standard parameters, under the names that one sweep gives them."""

from collections.abc import Mapping
from typing import Any

from aggsweep.definition.spellings import OLD_NAMES, Spellings
from aggsweep.runs.kinds import KINDS, NUMBERS


class Vocabulary:
    """`name_of` leads from a standard name to the sweep's. All the rest is keyed by the latter."""

    def __init__(self, tables: Mapping[str, Any]) -> None:
        spellings = Spellings(tables)
        self.notices, self._unwritten = spellings.notices, spellings.unwritten
        self.name_of = name_of = {name: name for name in (*NUMBERS, *KINDS)} | spellings.names
        self.kinds = {name_of[name]: kind for name, kind in KINDS.items()}
        self.numbers = {name_of[name]: number for name, number in NUMBERS.items()}
        self.defaults = {
            name_of[name]: value for kind in KINDS.values() for name, value in kind.defaults.items()
        }
        self.required = [name for name in name_of.values() if name not in self.defaults]
        self.standard = [*self.required, *self.defaults]
        # For each kind that is chosen by a label, these are the labels to choose from.
        self.labels = {
            name: [*tables.get(kind.name, ()), *kind.built_in]
            for name, kind in self.kinds.items()
            if not kind.variables
        }

    def long_name(self, name: str) -> str:
        described = (self.kinds | self.numbers).get(name)
        return name if described is None or name in OLD_NAMES.values() else described.long_name

    def as_released(self, fixed: Mapping[str, Any]) -> dict[str, Any]:
        """Programs may look a default up by its old name, so it keeps that in the attributes."""
        return {OLD_NAMES[k] if k in self._unwritten else k: value for k, value in fixed.items()}
