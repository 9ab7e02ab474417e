"""An equation with its initial data, checked as a whole."""

import dataclasses
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

from aggsolver.demands import Demand
from aggsolver.domains import Domain, Line
from aggsolver.errors import ModelError
from aggsolver.initial import Density
from aggsolver.kernels import Kernel
from aggsolver.mobilities import Mobility
from aggsolver.species import Species
from aggsolver.terms import Field, Interaction, Term

_EXAMPLES = {
    "kernel": (Kernel, "kernels.Gaussian() or kernels.Function(K)"),
    "mobility": (Mobility, "mobilities.Linear() or mobilities.Function(v)"),
    "initial": (Density, "initial.Steps(steps) or initial.Function(density, support)"),
    "domain": (Domain, "domains.Line()"),
}


@dataclasses.dataclass(frozen=True)
class Problem:
    """The equation ∂t ρ + ∂x(ρ v(ρ) (V − K′∗ρ)) = 0, with its density at t = 0.

    Args:
        kernel: K, from `aggsolver.kernels`.
        mobility: v, from `aggsolver.mobilities`.
        initial: The density at t = 0, from `aggsolver.initial`.
        field: V, as a function of t and x, if there is an external field.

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
    terms: tuple[Term, ...] = ()  # any beside the kernel's and the field's
    domain: Domain = dataclasses.field(default_factory=Line)

    def __post_init__(self) -> None:
        for name, (kind, example) in _EXAMPLES.items():
            if not isinstance(getattr(self, name), kind):
                raise ModelError(f"{name} is {getattr(self, name)!r}. Give, say, {example}.")
        if not (isinstance(self.terms, tuple) and all(isinstance(t, Term) for t in self.terms)):
            raise ModelError(f"terms is {self.terms!r}. Give a tuple of `aggsolver.terms.Term`s.")
        initial, M = self.initial, self.mobility.max_density
        if initial.peak > M * (1 + 1e-12):
            raise ModelError(
                f"The initial density is {initial.peak:.12g} at x = {initial.peak_place:.6g}, "
                f"above max_density = {M:g}. Lower it, or raise max_density."
            )
        (left, right), (a, b) = self.domain.ends, initial.support
        if a < left or right < b:
            raise ModelError(
                f"The initial density lies on [{a:g}, {b:g}], beyond the domain "
                f"[{left:g}, {right:g}]. Move it, or widen the domain."
            )
        _ = self.species  # building them checks their terms

    @cached_property
    def species(self) -> tuple[Species, ...]:
        interaction = Interaction(self.kernel, self.initial.length)
        others = self.terms if self.field is None else (Field(self.field), *self.terms)
        return (Species(self.initial, self.mobility, interaction, others),)

    @cached_property
    def attracts(self) -> bool:
        """Whether attraction alone acts: the support never grows, and one block is steady."""
        return all(each.keeps_support and not each.interaction.is_zero for each in self.species)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """An interval that holds the mass at all times. Its ends may be infinite."""
        keeps_support = all(each.keeps_support for each in self.species)
        return self.initial.support if keeps_support else self.domain.ends

    @property
    def is_bounded(self) -> bool:
        return all(map(math.isfinite, self.bounds))

    def demands(self) -> list[Demand]:
        """All that a method must be able to do, to solve this problem."""
        terms = (term for species in self.species for term in species.terms)
        return [*(demand for term in terms for demand in term.demands()), *self.domain.demands()]
