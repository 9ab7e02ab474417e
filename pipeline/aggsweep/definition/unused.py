"""Refuse what a sweep gives and nothing uses, since that is usually a slip."""

from collections.abc import Collection, Mapping

from aggsweep.definition.choices import Choice
from aggsweep.definition.dimensions import Dimensions
from aggsweep.definition.species import SpeciesTables
from aggsweep.definition.vocabulary import Vocabulary
from aggsweep.errors import InputError
from aggsweep.runs.kinds import KERNEL, KINDS, OPTIONAL_KINDS

_KIND_OF = {name: kind for kind in KINDS.values() for name in (kind.name, *kind.numbers)}


def refuse_unused_parameters(
    used: Collection[str],
    mentioned: set[str],
    dimensions: Dimensions,
    vocabulary: Vocabulary,
    species: SpeciesTables,
) -> None:
    """A fixed value may be only `mentioned`: by an exclusion, or a table that is not chosen."""
    # But a diffusivity is too easily taken to add diffusion, and a width to reach every species.
    kinds = KINDS.values() if species.names else OPTIONAL_KINDS
    mentioned -= {name for kind in kinds for name in kind.numbers} & set(vocabulary.standard)
    for name, place in dimensions.place.items():
        if name not in used and not (name in dimensions.fixed and name in mentioned):
            raise InputError(f"{place}: {_if_replaced(name, species) or _cause(name, vocabulary)}")


def _cause(name: str, vocabulary: Vocabulary) -> str:
    if lines := vocabulary.hint(name):
        return lines
    if name in vocabulary.standard:
        cause = "none of the chosen models and schemes uses it."
    else:
        cause = f"no formula of the chosen models uses it.{vocabulary.suggestion(name)}"
    return f"{cause} Use it in a formula, or remove it."


def _if_replaced(name: str, species: SpeciesTables) -> str:
    """Why a standard parameter is unused, if the species' tables are the cause."""
    kind = _KIND_OF.get(name)
    if not species.is_open(name) and kind is not KERNEL:
        return "every species gives its own. Remove it here, or from a species."
    if kind is None or (species.is_open(kind.name) and not species.is_given(name)):
        return ""
    first = species.names[0]
    line = f'in {species.place(first)}:\n    kernels = {{ {first} = "gaussian" }}'
    if name == KERNEL.name:
        return f"with species, only their `kernels` act. Remove it, and write such a line {line}"
    if kind is KERNEL and not species.has_kernels:
        return f"no species has a kernel. Remove it, or write such a line {line}"
    return f"no species' {kind.name} takes it from here. Use it in a formula, or remove it."


def refuse_unused_numbers(species: SpeciesTables, choices: Mapping[str, Choice]) -> None:
    """Those that a species gives for itself."""
    for name, numbers in species.numbers.items():
        own = (each.recipes.values() for each in choices.values() if each.slot.species == name)
        used = {number for recipes in own for recipe in recipes for number in recipe.own}
        for number in (each for each in numbers if each not in used):
            kind = _KIND_OF[number].name
            remedy = f"Use it in the {kind}'s formula, or remove it."
            if kind == "diffusion":
                law = "linear" if number == "diffusivity" else "power"
                remedy = f'Write diffusion = "{law}" here, use it in a formula, or remove it.'
            raise InputError(
                f"{species.place(name, number)}: no {kind} of this species uses it. {remedy}"
            )
