"""The old names of parameters, and how a sweep's use of a new name is told from its own.

Before `scheme` and `rtol` had a meaning, a sweep could use them for anything. Such a sweep keeps
its meaning, and calls the standard parameters by their old names. The names of an optional kind,
such as `diffusion` and `diffusivity`, are standard only in a sweep that chooses that kind in a way
that no older sweep could.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from aggsweep.definition.entries import Entry, as_number, entries_of
from aggsweep.definition.hints.edits import first_of
from aggsweep.definition.reading.schema import is_list, spelled
from aggsweep.errors import InputError
from aggsweep.runs.kinds import KINDS_WITH_TABLES, METHOD, NUMBERS, OPTIONAL_KINDS, Kind

OLD_NAMES = {"scheme": "method", "rtol": "tolerance"}
_LATER_BUILT_INS = {("mobility", "constant")}  # a sweep's own table may have such a name


def built_in_labels(kind: Kind, own: Collection[str]) -> list[str]:
    """The labels that choose a built-in model, in a sweep that has these tables of its `own`."""
    return [
        name
        for name in kind.built_in
        if (kind.name, name) not in _LATER_BUILT_INS
        or all(spelled(label, [name]) != name for label in own)
    ]


def fixed_coordinates(fixed: Mapping[str, Any], swept: Collection[str]) -> dict[str, Any]:
    """Fixed parameters under their new names, unless the sweep uses those for its own.

    Datasets must agree on the names, or joining two would give each the other's parameter. So
    one with no diffusion, say, is marked as such.
    """
    taken = {name.lower() for name in (*fixed, *swept)}
    new_names = {old: new for new, old in OLD_NAMES.items() if new not in taken}
    absent = {kind.name: kind.default for kind in OPTIONAL_KINDS if kind.name not in taken}
    return {new_names.get(name, name): value for name, value in fixed.items()} | absent


class Spellings:
    """`names` maps each new name to the one that this sweep uses. `notices` are for its author."""

    def __init__(self, tables: Mapping[str, Any]) -> None:
        self.names: dict[str, str] = {}
        self.notices: list[str] = []
        self.unwritten: set[str] = set()  # new names that the sweep has under neither spelling
        self._entries = list(entries_of(tables))
        self._dimensions = [*tables.get("linked", ()), *tables.get("sampled", ())]
        fields = [entry.value for entry in self._written("field")]
        models = [tables.get(kind.name) for kind in KINDS_WITH_TABLES]
        self._in_models = set(_words([models, fields, tables.get("species")]))
        self._in_exclusions = set(_words(tables.get("exclude")))
        self._choose("scheme", [self._is_own_scheme(each) for each in self._written("scheme")])
        self._choose("rtol", [self._is_own_rtol(each) for each in self._written("rtol")])
        unquoted = re.sub(r""""[^"]*"|'[^']*'""", "", " ".join(texts_in(tables.get("exclude"))))
        self._tested = set(_words(unquoted))
        self.left_out: list[str] = []  # the optional kinds that the sweep does not choose
        for kind in OPTIONAL_KINDS:
            self._consider(kind, list(tables.get(kind.name, ())), tables.get("species", {}))

    def _consider(self, kind: Kind, own_tables: list[str], species: Mapping[str, Any]) -> None:
        name, written = kind.name, self._written(kind.name)
        is_chosen = written or any(first_of(each, name) for each in species.values())
        if own_tables and not is_chosen:
            self.notices.append(
                f"[{name}.{own_tables[0]}] has no effect until [parameters] chooses it, with "
                f'{name} = "{own_tables[0]}".'
            )
        is_tested = name in self._tested and not (written or self._names_dimension(name))
        is_new = species or own_tables or is_tested
        if is_new or any(self._chooses(kind, entry) for entry in written):
            return
        self.left_out.append(name)
        if written:
            self.notices.append(
                f"In this sweep {written[0].key} is a name of your own, and adds no {name}: "
                f'that is "{kind.default}". To choose another, first give '
                f"{'the linked table' if written[0].is_index else 'yours'} another name."
            )
        elif numbers := [entry for number in kind.numbers for entry in self._written(number)]:
            self.notices.append(
                f"In this sweep {numbers[0].key} is a name of your own, and adds no {name}, "
                f"since [parameters] chooses no {name}."
            )

    def _chooses(self, kind: Kind, entry: Entry) -> bool:
        """Whether an entry of the kind's name could not be the sweep's own."""
        if not entry.labels:
            return False
        # An index may hold any labels. But a number that nothing else uses must be the kind's.
        unused = set(kind.numbers) - self._in_models - self._in_exclusions
        uses_numbers = any(not each.is_index for name in unused for each in self._written(name))
        return not entry.is_index or uses_numbers

    def _choose(self, new: str, are_own: list[bool]) -> None:
        old = OLD_NAMES[new]
        if are_own and not any(are_own):
            if twins := self._written(old):
                raise InputError(
                    f"{self._written(new)[0].place}: it is also given as {twins[0].place}, which "
                    "is its old name. Remove one."
                )
            self.names[new] = new
            return
        is_taken = bool(are_own) or self._names_dimension(new)
        self.names[new] = old if is_taken or self._is_used(old) else new
        if self.names[new] == new:
            self.unwritten.add(new)
        if is_taken and not self._written(old):
            self.notices.append(
                f"In this sweep {new} is a name of your own, and does not set the solver's {new}. "
                f"To set that, write {old}."
            )
        if any(entry.is_swept for entry in self._written(old)):
            rename = "" if is_taken else f"Rename it {new}, which solves nothing again. "
            self.notices.append(
                f"xarray ignores .sel({old}=...). {rename}Under this name, select it with "
                f'.sel({{"{old}": ...}}).'
            )

    def _is_own_scheme(self, entry: Entry) -> bool:
        labels = entry.labels
        if labels and entry.is_index:
            # Labels that all name schemes would lie about runs that they did not choose.
            are_schemes = all(spelled(each, METHOD.built_in) in METHOD.built_in for each in labels)
            return self._is_used("method") or not are_schemes
        return not labels

    def _is_own_rtol(self, entry: Entry) -> bool:
        if "rtol" in self._in_models:
            return True
        if entry.is_index:
            low, high = NUMBERS["rtol"].limits
            numbers = [as_number(end) for item in entry.items for end in _ends(item)]
            are_tolerances = all(each is not None and low <= each <= high for each in numbers)
            return self._is_used("tolerance") or not are_tolerances
        uses_new_names = self.names["scheme"] == "scheme" and self._written("scheme")
        return "rtol" in self._in_exclusions and not entry.is_swept and not uses_new_names

    def _is_used(self, name: str) -> bool:
        in_formulas = name in self._in_models | self._in_exclusions
        return bool(self._written(name)) or in_formulas or self._names_dimension(name)

    def _written(self, name: str) -> list[Entry]:
        return [entry for entry in self._entries if entry.is_named(name)]

    def _names_dimension(self, name: str) -> bool:
        return any(spelled(dimension, [name]) == name for dimension in self._dimensions)


def _words(value: Any) -> Iterator[str]:
    """The names in all the formulas that a value holds, in lower case."""
    for text in texts_in(value):
        yield from re.findall(r"[^\W\d]\w*", text.lower())


def texts_in(value: Any) -> Iterator[str]:
    """All the text that a value holds, but for paths."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        for key, item in value.items():
            if isinstance(item, Mapping) or spelled(str(key), ["path"]) != "path":
                yield from texts_in(item)
    elif is_list(value):
        for item in value:
            if not isinstance(item, float):  # a profile may hold a million of these
                yield from texts_in(item)


def _ends(item: Any) -> list[Any]:
    """A value, or the two ends of a range."""
    if isinstance(item, Mapping):
        return [item[key] for key in item if str(key).lower() in ("from", "to")]
    return [item]
