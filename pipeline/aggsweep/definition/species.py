"""The `[species.NAME]` tables: which parts and numbers each species chooses for itself."""

import re
from collections.abc import Collection, Mapping
from typing import Any
from unicodedata import normalize

from aggsolver.diagnostics.quantities import quantities_of
from aggsolver.formulas import RESERVED
from aggsolver.limits import MAX_SPECIES
from aggsweep.definition.axes import formula_label
from aggsweep.definition.dimensions import Dimensions
from aggsweep.definition.hints import species as hints
from aggsweep.definition.names import FORMULA_VARIABLES, check_name, normalised
from aggsweep.definition.reading.schema import as_table, at, one_of, spelled, with_known_keys
from aggsweep.definition.recipes import Amount, amount_of, names_in
from aggsweep.definition.spellings import OLD_NAMES, texts_in
from aggsweep.definition.vocabulary import Vocabulary
from aggsweep.errors import InputError
from aggsweep.runs.kinds import (
    KERNEL,
    KINDS,
    NUMBERS,
    OPTIONAL_KINDS,
    SPECIES_KEYS,
    SPECIES_KINDS,
)
from aggsweep.runs.slots import Slot

DIMENSION = "species"
BY_SPECIES = "by species"
_NO_KERNELS = "No species has `kernels`, so nothing attracts or repels."


class SpeciesTables:
    """It is empty for a sweep without species, all of whose parts come from the parameters.

    `labels` has the parts that the species choose, by the keys of their slots. `numbers` has, for
    each species, the standard numbers that it gives.
    """

    def __init__(
        self, tables: Mapping[str, Any], dimensions: Dimensions, vocabulary: Vocabulary
    ) -> None:
        self._dimensions, self._vocabulary = dimensions, vocabulary
        self._written = _keys_by_name(tables, dimensions)
        self.names = tuple(self._written)
        self.labels: dict[str, str] = {}
        self.numbers: dict[str, dict[str, Amount]] = {name: {} for name in self.names}
        self._givers: dict[str, list[str]] = {}  # the species that give each standard parameter
        for name, key in self._written.items():
            self._read(name, tables[key])
        self.has_kernels = self.is_given("kernels")
        self.notices = [_NO_KERNELS] if self.names and not self.has_kernels else []

    def place(self, species: str, key: str = "") -> str:
        return f"[species.{self._written[species]}] {key}".rstrip()

    def is_open(self, parameter: str) -> bool:
        """Whether any species leaves a standard parameter to [parameters]."""
        return parameter not in self._givers or len(self._givers[parameter]) < len(self.names)

    def is_given(self, parameter: str) -> bool:
        """Whether any species gives a standard parameter for itself."""
        return parameter in self._givers

    def amended(self, defaults: Mapping[str, Any]) -> dict[str, Any]:
        """The defaults that describe every species.

        A dataset takes an optional kind that is not mentioned for absent, so that gets a label.
        """
        optional = {kind.name: BY_SPECIES for kind in OPTIONAL_KINDS if self.is_given(kind.name)}
        return {name: defaults[name] for name in defaults if not self.is_given(name)} | optional

    def _read(self, name: str, table: Any) -> None:
        with at(self.place(name)):
            parameters = self._dimensions.place
            hints.refuse_misplaced_keys(as_table(table), name, self.names, parameters)
            table = with_known_keys(table, SPECIES_KEYS)
            if "initial" not in table and "initial" not in parameters:
                raise InputError(
                    'initial is missing. Add initial = "step" here or in [parameters].'
                )
        self._givers.setdefault(KERNEL.name, []).append(name)
        for key, value in table.items():
            self._givers.setdefault(key, []).append(name)
            with at(self.place(name, key)):
                if key == "kernels":
                    self._read_kernels(name, value)
                    continue
                hints.refuse_all_but_one_value(
                    name, key, value, self._vocabulary.labels.get(key, ())
                )
                if key in SPECIES_KINDS:
                    self.labels[Slot(KINDS[key], name).key] = self._label(key, value)
                else:
                    self.numbers[name][key] = self._number(key, value, table)

    def _read_kernels(self, name: str, kernels: Any) -> None:
        hints.refuse_all_but_a_table_of_kernels(name, kernels, self.names)
        for key, label in as_table(kernels).items():
            source = one_of("species", normalised(key), self.names)
            if (slot := Slot(KERNEL, name, source).key) in self.labels:
                raise InputError(f"{source} is given twice, once as {key!r}. Remove one.")
            with at(key):
                hints.refuse_all_but_one_kernel(
                    name, source, label, self._vocabulary.labels[KERNEL.name]
                )
                self.labels[slot] = self._label(KERNEL.name, label)

    def _label(self, kind: str, value: Any) -> str:
        if KINDS[kind].variables:
            return formula_label(value)
        return one_of(kind, value, self._vocabulary.labels[kind])

    def _number(self, key: str, value: Any, table: Collection[str]) -> Amount:
        self.refuse_densities(value)
        amount = amount_of(value, self._dimensions.numbers_and_labels()[0])
        for other in sorted(names_in(amount) & {*table} - {key}):
            raise InputError(
                f"in {value!r}, {other} could be this species' or that of [parameters]. Give the "
                "number a name of your own in [parameters], and use that in both."
            )
        return amount

    def refuse_densities(self, formulas: Any) -> None:
        """Refuse the name of a species, in formulas that cannot depend on a density."""
        for text in texts_in(formulas):
            for word in re.findall(r"(?<![\w.])[^\W\d]\w*", normalize("NFC", text)):
                if any(_are_alike(normalised(word), name) for name in self.names):
                    raise InputError(
                        f"{text[:200]!r} names the species {word}, which only a mobility's v and "
                        "[diagnostics] can do. Remove it. For one species to attract or repel "
                        "another, use `kernels`."
                    )

    def refuse_ambiguous(self, used: Collection[str], varied: Collection[str] = ()) -> None:
        """Refuse standard parameters, in formulas about a whole run, that a species replaces.

        A condition may test one that is `varied`, since it then tells the sweep's points apart.
        """
        for name in sorted((self._givers.keys() & used) - set(varied)):
            remedy = "Give the value a name of your own in [parameters], and use that in both."
            raise InputError(
                f"{name} is not one value for the whole run, since "
                f"{self.place(self._givers[name][0])} has its own. "
                + ("Remove this test." if name in KINDS else remedy)
            )


def _keys_by_name(tables: Mapping[str, Any], dimensions: Dimensions) -> dict[str, str]:
    """The species' names as formulas and the dataset have them, each with its table's key."""
    keys: dict[str, str] = {}
    for key in tables:
        with at(f"[species.{key}]"):
            if len(keys) == MAX_SPECIES:
                raise InputError(
                    f"a sweep has at most {MAX_SPECIES} species, and this one has {len(tables)}. "
                    "Remove some."
                )
            name = normalised(key)
            for other in keys:
                if other.casefold() == name.casefold():
                    raise InputError(
                        f"{key!a} cannot be told from [species.{keys[other]}]. Rename one of them."
                    )
            _check_name(name, dimensions)
            keys[name] = key
    if keys and (own := spelled(DIMENSION, dimensions.names)) in dimensions.names:
        raise InputError(
            f"{dimensions.place.get(own, f'the dimension {own}')}: the [species] tables add a "
            "dimension of this name. Rename yours."
        )
    return keys


def _check_name(name: str, dimensions: Dimensions) -> None:
    check_name(name)
    taken = {
        **dict.fromkeys((*FORMULA_VARIABLES, *RESERVED), "has a meaning of its own in formulas"),
        **dict.fromkeys((*quantities_of(True), "solver_revision"), "is a result"),
        **dict.fromkeys((*dimensions.names, DIMENSION), "is a dimension"),
        **dict.fromkeys((*KINDS, *NUMBERS, *OLD_NAMES.values(), "kernels"), "is a standard name"),
        **{other: f"is a parameter, at {place}" for other, place in dimensions.place.items()},
    }
    for other, meaning in taken.items():
        if _are_alike(name, other):
            raise InputError(f"{other!r} {meaning}. Choose another name for the species.")


def _are_alike(name: str, other: str) -> bool:
    """Formulas ignore letter case, except that n is not N."""
    return name == other or (len(name) > 1 and name.casefold() == other.casefold())
