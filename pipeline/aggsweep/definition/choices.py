"""Which recipes fill each slot of a sweep's runs, and what chooses among them."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from aggsolver.formulas import Expression
from aggsweep.definition.dimensions import Dimensions
from aggsweep.definition.reading.schema import at
from aggsweep.definition.recipes import (
    Recipe,
    constant_recipe,
    formula_recipe,
    method_recipe,
    table_recipe,
)
from aggsweep.definition.species import SpeciesTables
from aggsweep.definition.vocabulary import Vocabulary
from aggsweep.runs.kinds import METHOD, Kind
from aggsweep.runs.slots import Slot, slots_of


class Choice(NamedTuple):
    slot: Slot
    parameter: str | None  # whose values are the labels; None if a species has chosen for itself
    recipes: Mapping[str, Recipe]  # by label

    @property
    def parameters(self) -> set[str]:
        """Those that the slot's part depends on."""
        chooser = {self.parameter} if self.parameter else set()
        return chooser.union(*(recipe.parameters for recipe in self.recipes.values()))

    def others(self, species: Collection[str]) -> set[str]:
        """The other species that act through this slot."""
        formulas = (each.form.formula for each in self.recipes.values() if each.form.formula)
        named = {self.slot.source}.union(*map(Expression.names, formulas))
        return named.intersection(species) - {self.slot.species}

    @property
    def in_words(self) -> str:
        """Its one label, or else where to look."""
        label, *others = self.recipes
        return repr(label) if label and not others else f"the sweep's {self.parameter}"


def choices_of(
    species: SpeciesTables,
    dimensions: Dimensions,
    vocabulary: Vocabulary,
    named: Mapping[str, Mapping[str, Recipe]],
) -> dict[str, Choice]:
    """The choice for each slot that the sweep fills. `named` has its tables, by kind and label."""
    numeric, labels = dimensions.numbers_and_labels()

    def recipe(kind: Kind, label: str) -> Recipe:
        if kind is METHOD:
            return method_recipe(label, vocabulary.name_of["rtol"])
        if kind.variables:
            species.refuse_densities(label)
            return formula_recipe(kind, label, numeric)
        return named[kind.name].get(label) or table_recipe(kind, {"type": label}, numeric)

    choices = {}
    for key, slot in slots_of(species.names).items():
        kind, parameter = slot.kind, vocabulary.name_of.get(slot.kind.name)
        if key in species.labels:
            parameter, label = None, species.labels[key]
            with at(species.place(slot.species, kind.name)):
                recipes = {label: recipe(kind, label)}
        elif slot.source or parameter is None:
            continue
        elif parameter in labels:
            with at(dimensions.place.get(parameter)):
                recipes = {label: recipe(kind, label) for label in labels[parameter]}
        else:
            recipes = {"": constant_recipe(parameter)}
        own = species.numbers.get(slot.species, {})
        choices[key] = Choice(slot, parameter, {k: r.given(own) for k, r in recipes.items()})
    return choices
