"""The `[diagnostics]` table: integrals over x that become variables of the dataset."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from aggsolver.diagnostics.quantities import quantities_of
from aggsolver.formulas import Expression
from aggsweep.definition.dimensions import Dimensions
from aggsweep.definition.names import FORMULA_VARIABLES, check_result_name, normalised
from aggsweep.definition.reading.schema import at, shown
from aggsweep.definition.recipes import checked_formula
from aggsweep.definition.species import DIMENSION, SpeciesTables
from aggsweep.errors import InputError
from aggsweep.runs.integrals import Integral, is_of_species
from aggsweep.runs.kinds import OPTIONAL_KINDS


@dataclass(frozen=True)
class Diagnostics:
    formulas: Mapping[str, str]  # by the name of the variable
    species: tuple[str, ...] = ()  # the sweep's, whose names stand for their densities

    @classmethod
    def read(cls, table: Mapping[str, Any], dimensions: Dimensions, species: SpeciesTables) -> Self:
        formulas: dict[str, str] = {}
        numeric, _ = dimensions.numbers_and_labels()
        for key, text in table.items():
            name = normalised(key)
            with at(f"[diagnostics] {key}"):
                check_result_name(name, [*names_in_use(dimensions, species.names), *formulas])
                if not (isinstance(text, str) or callable(text)):
                    raise InputError(
                        f'expected a formula in quotes, as in {key} = "x^2 * rho", '
                        f"not {shown(text)}."
                    )
                formulas[name] = checked_formula(text, FORMULA_VARIABLES + species.names, numeric)
                species.refuse_ambiguous(Expression.names(formulas[name]))
        return cls(formulas, species.names)

    def of_species(self, name: str) -> bool:
        """Whether each species has its own value. A formula in species alone gives the run one."""
        return is_of_species(self.formulas[name], self.species)

    @cached_property
    def _parameters_of(self) -> dict[str, list[str]]:
        return {
            name: sorted(Expression.names(formula) - {*FORMULA_VARIABLES, *self.species})
            for name, formula in self.formulas.items()
        }

    @property
    def parameters(self) -> set[str]:
        return {name for each in self._parameters_of.values() for name in each}

    def at(self, values: Mapping[str, Any]) -> dict[str, Integral]:
        """Each diagnostic, for these values of the parameters."""
        return {
            name: Integral(self.formulas[name], tuple((k, float(values[k])) for k in parameters))
            for name, parameters in self._parameters_of.items()
        }


def names_in_use(dimensions: Dimensions, species: tuple[str, ...]) -> list[str]:
    """What a dataset has whatever the sweep measures, besides the names that are `TAKEN`."""
    optional = (kind.name for kind in OPTIONAL_KINDS)
    results = *quantities_of(bool(species)), "solver_revision"
    mixed = (DIMENSION, *species) if species else ()
    return [*dimensions.names, *optional, "scheme", "rtol", *results, *mixed]
