"""The standard parameters, under the names that one sweep gives them."""

from collections.abc import Mapping
from typing import Any

from aggsweep.definition.hints import Draft, hint
from aggsweep.definition.reading.schema import spelled
from aggsweep.definition.spellings import OLD_NAMES, Spellings, built_in_labels
from aggsweep.errors import suggestion
from aggsweep.runs.kinds import KINDS


class Vocabulary:
    """`name_of` leads from a standard name to the sweep's. All the rest is keyed by the latter.

    An optional kind that the sweep does not choose is no part of it, so its names are free.
    """

    def __init__(self, tables: Mapping[str, Any]) -> None:
        spellings, self._draft = Spellings(tables), Draft(tables)
        self.notices, self._unwritten = spellings.notices, spellings.unwritten
        kinds = {name: kind for name, kind in KINDS.items() if name not in spellings.left_out}
        numbers = {name: each for kind in kinds.values() for name, each in kind.numbers.items()}
        self.name_of = name_of = {name: name for name in (*numbers, *kinds)} | spellings.names
        self.kinds = {name_of[name]: kind for name, kind in kinds.items()}
        self.numbers = {name_of[name]: number for name, number in numbers.items()}
        self.defaults = {
            name_of[name]: value for kind in kinds.values() for name, value in kind.defaults.items()
        }
        self.required = [name for name in name_of.values() if name not in self.defaults]
        self.standard = [*self.required, *self.defaults]
        unchosen = (name for kind in spellings.left_out for name in KINDS[kind].defaults)
        self._suggested = [*self.standard, *unchosen]
        # For each kind that is chosen by a label, these are the labels to choose from.
        self.labels = {
            name: [*tables.get(kind.name, ()), *built_in_labels(kind, tables.get(kind.name, ()))]
            for name, kind in self.kinds.items()
            if not kind.variables
        }

    def suggestion(self, name: str) -> str:
        """The standard parameter that a name may be a slip for, as a question."""
        return (
            ""
            if spelled(name, self._suggested) in self._suggested
            else suggestion(name, self._suggested)
        )

    def hint(self, name: str) -> str:
        """The lines to write in place of a parameter that is refused, if its intent is clear."""
        return hint(self._draft, name)

    def long_name(self, name: str) -> str:
        described = (self.kinds | self.numbers).get(name)
        return name if described is None or name in OLD_NAMES.values() else described.long_name

    def as_released(self, fixed: Mapping[str, Any]) -> dict[str, Any]:
        """Programs may look a default up by its old name, so it keeps that in the attributes."""
        return {OLD_NAMES[k] if k in self._unwritten else k: value for k, value in fixed.items()}
