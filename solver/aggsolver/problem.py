"""An equation with its initial data, checked as a whole."""

import copy
import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, Self

from aggsolver.arguments import require_kind
from aggsolver.diffusions import Diffusion
from aggsolver.domains import Domain, Line
from aggsolver.errors import ModelError
from aggsolver.initial import Density
from aggsolver.kernels import Kernel
from aggsolver.mobilities import Coupled, Mobility
from aggsolver.model import Model
from aggsolver.species import CheckedSpecies
from aggsolver.terms import Field, Interaction, Term

_EXAMPLES = {
    "kernel": (Kernel, "kernels.Gaussian() or kernels.Function(K)"),
    "mobility": (Mobility, "mobilities.Linear() or mobilities.Function(v)"),
    "initial": (Density, "initial.Steps(steps) or initial.Function(density, support)"),
    "domain": (Domain, "domains.Line(), domains.Walls(left, right) or domains.Ring(left, right)"),
    "diffusion": (Diffusion | None, "diffusions.Linear(diffusivity) or diffusions.Function(A)"),
}


@dataclasses.dataclass(frozen=True)
class Problem(Model):
    """The equation ∂t ρ + ∂x(ρ v(ρ) (V − K′∗ρ)) = ∂xx A(ρ), with its density at t = 0.

    Args:
        kernel: K, from `aggsolver.kernels`.
        mobility: v, from `aggsolver.mobilities`.
        initial: The density at t = 0, from `aggsolver.initial`.
        field: V, as a function of t and x, if there is an external field.
        diffusion: A, from `aggsolver.diffusions`, if there is diffusion.
        domain: The line, walls or a ring, from `aggsolver.domains`.

    Raises:
        ModelError: If the parts are unsound, or do not fit together.

    Examples:
        >>> step = initial.Steps([(-1, 1, 0.3)])
        >>> Problem(kernels.Gaussian(0.5), mobilities.Linear(), step).attracts
        True
    """

    kernel: Kernel
    mobility: Mobility
    initial: Density
    field: Callable[[float, Any], Any] | None = None
    _: dataclasses.KW_ONLY
    diffusion: Diffusion | None = None
    domain: Domain = dataclasses.field(default_factory=Line)
    terms: tuple[Term, ...] = ()  # any beside the kernel's and the field's

    def __post_init__(self) -> None:
        if isinstance(self.mobility, Coupled):
            raise ModelError(
                "A Coupled mobility has a meaning only in a Mixture. For one species, use "
                "mobilities.Formula or mobilities.Function."
            )
        for name in _EXAMPLES:
            require_part(name, getattr(self, name))
        require_terms(self.terms)
        self._build(self._interaction())

    def _interaction(self) -> Interaction:
        return Interaction(self.kernel, self.initial.length, self.domain.period)

    def _build(self, interaction: Interaction) -> None:
        """Check that the parts fit together, and make the `species` of them as they are now."""
        field = () if self.field is None else (Field(self.field, self.domain.wrapped),)
        parts = self.initial, self.mobility.checked(), interaction, (*field, *self.terms)
        species = CheckedSpecies(*parts, self.diffusion, self.domain)
        object.__setattr__(self, "_species", (species,))

    @property
    def species(self) -> tuple[CheckedSpecies, ...]:
        species: tuple[CheckedSpecies, ...] = vars(self)["_species"]
        return species

    def afresh(self) -> Self:
        (species,) = self.species
        is_fixed = self.kernel.is_immutable and species.mobility is self.mobility
        is_fixed &= self.diffusion is None or self.diffusion.is_immutable
        if is_fixed and not species.other_terms:
            return self
        fresh, interaction = copy.copy(self), species.interaction
        if not (interaction.kernel is self.kernel and self.kernel.is_immutable):
            interaction = self._interaction()
        fresh._build(interaction)  # noqa: SLF001
        return fresh

    @property
    def attracts(self) -> bool:
        """Whether attraction alone acts: the support never grows, and one block is steady."""
        return all(each.attracts for each in self.afresh().species)

    def tabulated_parts(self) -> Sequence[Density | Mobility]:
        return self.initial, self.mobility


def require_terms(terms: object) -> None:
    if not (isinstance(terms, tuple) and all(isinstance(each, Term) for each in terms)):
        raise ModelError(f"terms is {terms!r}. Give a tuple of `aggsolver.terms.Term`s.")


def require_part(name: str, part: object) -> None:
    require_kind(name, part, *_EXAMPLES[name])
