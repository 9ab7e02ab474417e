"""The equations that a sweep solves, in words, and the parts of each species."""

from collections.abc import Sequence
from typing import NamedTuple

from aggsweep.analysis.models import ModelFacts, in_words
from aggsweep.analysis.selection import text
from aggsweep.definition.choices import Choice
from aggsweep.definition.grid import Grid
from aggsweep.definition.recipes import Recipe

_MOST_DOMAINS = 4
_OF_SPECIES = "∂ₜρᵢ + ∂ₓ(ρᵢ vᵢ (Vᵢ − Σⱼ K′ᵢⱼ∗ρⱼ)) = ∂ₓₓAᵢ(ρᵢ) for each species i"


class PartInWords(NamedTuple):
    label: str
    details: str = ""


def equations(models: Sequence[ModelFacts]) -> list[str]:
    """A sentence for each form of the equation, or none if all runs solve the paper's."""
    if all(model == ModelFacts(has_field=model.has_field) for model in models):
        return []
    places: dict[str, dict[str, None]] = {}
    for model in models:
        equation = _OF_SPECIES if model.species else _equation(model)
        places.setdefault(equation, {})[in_words(model.domain)] = None
    who = "Some runs solve" if len(places) > 1 else "The runs solve"
    return [f"{who} {equation}, {_either(list(where))}." for equation, where in places.items()]


def _equation(model: ModelFacts) -> str:
    transport = "+ ∂ₓ(ρ v(ρ) (V − K′∗ρ))" if model.has_field else "− ∂ₓ(ρ v(ρ) K′∗ρ)"
    diffusion = "∂ₓₓA(ρ)" if model.diffuses else "0"
    bound = "a maximal density" if model.is_congested else "no maximal density"
    return f"∂ₜρ {transport} = {diffusion}, with {bound}"


def _either(places: list[str]) -> str:
    if len(places) > _MOST_DOMAINS:
        shown = _MOST_DOMAINS - 1
        places = [*places[:shown], f"on {len(places) - shown:,} other domains"]
    return ", or ".join(places)


def parts_of_species(grid: Grid) -> dict[str, list[PartInWords]]:
    """For each part that any species has, an entry for each species, as the sweep defines it."""
    rows: dict[str, list[PartInWords]] = {}
    for choice in grid.choices.values():
        kind, species, source = choice.slot
        if species:
            heading = f"how {source} acts on it" if source else kind.long_name
            row = rows.setdefault(heading, [PartInWords("none")] * len(grid.species))
            row[grid.species.index(species)] = _entry(choice)
    return {heading: row for heading, row in rows.items() if set(row) != {PartInWords("none")}}


def _entry(choice: Choice) -> PartInWords:
    if len(choice.recipes) > 1:
        return PartInWords(f"swept as {choice.parameter}", ", ".join(choice.recipes))
    ((label, recipe),) = choice.recipes.items()
    if choice.slot.kind.variables:  # the label is itself a formula, or a parameter is the speed
        return PartInWords(
            label or f"the parameter {choice.parameter}", _numbers(recipe) if recipe.own else ""
        )
    form = recipe.form.formula or recipe.form.type
    return PartInWords(
        label, "; ".join(filter(None, [form if form != label else "", _numbers(recipe)]))
    )


def _numbers(recipe: Recipe) -> str:
    """Those that are not simply the parameter of their name, nor part of a list, as steps are."""
    amounts = zip(recipe.form.names, recipe.amounts, strict=True)
    given = [(name, amount) for name, amount in amounts if amount != name and name.isidentifier()]
    said = ", ".join(f"{name} = {text(amount)}" for name, amount in given)
    own = ", ".join(
        f"its own {name} = {text(amount)}" for name, amount in sorted(recipe.own.items())
    )
    return "; ".join(filter(None, [said, own]))
