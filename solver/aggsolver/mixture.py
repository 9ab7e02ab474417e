"""Several species that act on each other, checked as a whole."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Self

import numpy as np

from aggsolver.arguments import require_kind
from aggsolver.arrays import Flags, Floats, bisect
from aggsolver.crowding import Crowding
from aggsolver.demands import Demand
from aggsolver.diffusions import Diffusion
from aggsolver.domains import Domain, Line
from aggsolver.errors import ModelError, suggestion
from aggsolver.formulas.operations import RESERVED
from aggsolver.formulas.tokens import plain
from aggsolver.initial import Density
from aggsolver.kernels import Kernel, Zero
from aggsolver.limits import MAX_SPECIES
from aggsolver.mobilities import Coupled, Mobility
from aggsolver.model import Model, hull
from aggsolver.problem import require_part, require_terms
from aggsolver.species import CheckedSpecies, Company
from aggsolver.terms import Field, Interaction, Term

_PLACES = 2049  # across each species' support, at which the data are held to a shared bound
_ROUNDING = 1e-12
_ROUNDING_OF_DATA = 1e-9


@dataclass(frozen=True)
class Species:
    """One species of a `Mixture`.

    Args:
        initial: Its density at t = 0, from `aggsolver.initial`.
        mobility: Its v, from `aggsolver.mobilities`. `Coupled` may depend on the other species.
        kernels: How each species acts on this one, by name. One that is absent does not.
        field: Its V, as a function of t and x, if it feels an external field.
        diffusion: Its A, from `aggsolver.diffusions`, if it diffuses.
    """

    initial: Density
    mobility: Mobility | Coupled
    kernels: Mapping[str, Kernel] = field(default_factory=dict)
    _: KW_ONLY
    field: Callable[[float, Any], Any] | None = None
    diffusion: Diffusion | None = None
    terms: tuple[Term, ...] = ()  # any beside the kernels' and the field's

    def __post_init__(self) -> None:
        require_part("initial", self.initial)
        require_part("diffusion", self.diffusion)
        require_terms(self.terms)
        if not isinstance(self.mobility, Coupled):
            require_part("mobility", self.mobility)
        example = 'a kernel for each species that acts, as {"prey": kernels.Gaussian()}'
        require_kind("kernels", self.kernels, Mapping, example)
        object.__setattr__(self, "kernels", dict(self.kernels))
        for kernel in self.kernels.values():
            require_part("kernel", kernel)


class Mixture(Model):
    """The equations ∂t ρa + ∂x(ρa va (Va − Σb K′ab∗ρb)) = ∂xx Aa(ρa), with their initial data.

    Args:
        species: Up to eight `Species`, by name.
        domain: The line, walls or a ring, from `aggsolver.domains`.

    Raises:
        ModelError: If the parts are unsound, or do not fit together.

    Examples:
        >>> left, right = initial.Steps([(-1, 0, 1)]), initial.Steps([(1, 2, 1)])
        >>> hunter = Species(left, mobilities.Constant(), {"prey": kernels.Newtonian(1)})
        >>> prey = Species(right, mobilities.Constant(), {"hunter": kernels.Newtonian(-1)})
        >>> chase = Mixture({"hunter": hunter, "prey": prey})
        >>> solve(chase, 2, [10], "integrated")["prey"].positions.round(3)
        array([[11. , 11.5, 12. ]])
    """

    def __init__(self, species: Mapping[str, Species], *, domain: Domain | None = None) -> None:
        self.domain = Line() if domain is None else domain
        require_part("domain", self.domain)
        _require_sound_names(species)
        self._given, self.names = dict(species), tuple(species)
        self._species = tuple(self._checked(name) for name in self.names)
        typical = [each.typical_density for each in self._species]
        for name, each in zip(self.names, self._species, strict=True):
            if each.crowding is not None:
                with _concerning(name):
                    each.crowding.check(typical)
        self._require_data_within_bounds()

    @property
    def species(self) -> tuple[CheckedSpecies, ...]:
        return self._species

    def afresh(self) -> Self:
        is_fixed = all(map(_is_immutable, self._given.values()))
        return self if is_fixed else type(self)(self._given, domain=self.domain)

    def tabulated_parts(self) -> Sequence[Density | Mobility]:
        parts = (part for each in self._given.values() for part in (each.initial, each.mobility))
        return [part for part in parts if not isinstance(part, Coupled)]

    def demands(self) -> list[Demand]:
        refusal = "The scheme {method} takes no mixture of species. Use one of {others}."
        return [Demand("species", refusal), *super().demands()]

    def excess(self, densities: Floats) -> Floats:
        """By what share the densities, as (species, n), are above a bound that species share."""
        excess = np.zeros(densities.shape[1])
        if any(each.crowding for each in self.species):
            is_above = self._is_jammed(densities / (1 + _ROUNDING))
            above, ones = densities[:, is_above], np.ones(is_above.sum())
            full = bisect(lambda share: ~self._is_jammed(share * above), 0 * ones, ones)
            excess[is_above] = 1 / full - 1
        return excess

    def _is_jammed(self, densities: Floats) -> Flags:
        """Whether any mass is left at a place, once each species that can move has left it.

        So a species that others can stop, but that cannot stop them, shares no bound with them.
        """
        left = densities.copy()
        for _ in self.species:
            for k, each in enumerate(self.species):
                can_move = left[k] < each.mobility.max_density
                if each.crowding is not None:
                    can_move = each.crowding(left) > 0
                left[k, can_move] = 0
        return np.asarray((left > 0).any(axis=0))

    def _checked(self, name: str) -> CheckedSpecies:
        given, domain, index = self._given[name], self.domain, self.names.index(name)
        initials = [each.initial for each in self._given.values()]
        left, right = hull(initials)
        with _concerning(name):
            kernels = {self._index_of(source): K for source, K in given.kernels.items()}
            own, crowding, partners = kernels.pop(index, Zero()), None, {}
            if isinstance(given.mobility, Coupled):
                crowding = Crowding(given.mobility, index, self.names)
                mobility, crowding = crowding.alone, crowding if crowding.sources else None
            else:
                mobility = given.mobility.checked()
        for source in sorted(kernels):
            with _concerning(name, f", as {self.names[source]!r} acts on it"):
                if not _is_zero(kernels[source]):
                    partners[source] = Interaction(kernels[source], right - left, domain.period)
        with _concerning(name):
            field = () if given.field is None else (Field(given.field, domain.wrapped),)
            length = right - left if partners or crowding else given.initial.length
            return CheckedSpecies(
                given.initial,
                mobility,
                Interaction(own, length, domain.period),
                (*field, *given.terms),
                given.diffusion,
                domain,
                Company(partners, crowding, initials),
            )

    def _index_of(self, source: str) -> int:
        if source not in self.names:
            raise ModelError(
                f"Its kernels name {source!r}, which is no species."
                f"{suggestion(str(source), self.names)} The species are {', '.join(self.names)}."
            )
        return self.names.index(source)

    def _require_data_within_bounds(self) -> None:
        if not any(each.crowding for each in self.species):
            return
        initials = [each.initial for each in self.species]
        breaks = (np.append(each.breaks, np.linspace(*each.support, _PLACES)) for each in initials)
        edges = np.unique(np.concatenate(list(breaks)))
        # One step may end just where another starts, so the data are read between such places.
        x = (edges[:-1] + edges[1:])[np.diff(edges) > _ROUNDING * np.abs(edges).max()] / 2
        densities = np.array([each(x) for each in initials])
        excess = self.excess(densities)
        if excess[k := excess.argmax()] > _ROUNDING_OF_DATA:
            there = zip(self.names, densities[:, k], strict=True)
            raise ModelError(
                f"At x = {x[k]:.6g} the initial densities are "
                f"{', '.join(f'{name} = {rho:.6g}' for name, rho in there if rho)}. That is "
                f"{100 * excess[k]:.3g} % above the bound that they share, at which their "
                "mobilities vanish. Lower them, or move them apart."
            )

    def __repr__(self) -> str:
        return f"Mixture({self._given!r}, domain={self.domain!r})"


def _require_sound_names(species: Mapping[str, Species]) -> None:
    require_kind("species", species, Mapping, 'them by name, as {"prey": Species(...)}')
    if not 1 <= len(species) <= MAX_SPECIES:
        raise ModelError(f"There are {len(species)} species. Give 1 to {MAX_SPECIES}.")
    taken = {"rho": "a species' own density"} | dict.fromkeys(RESERVED, "a constant or a function")
    for name, each in species.items():
        require_kind("The name of a species", name, str, 'a word such as "prey"')
        require_kind(
            f"The species {name!r}", each, Species, "a Species(initial, mobility, kernels)"
        )
        if plain(name) in taken:
            raise ModelError(f"In formulas, {name!r} is {taken[plain(name)]}. Rename that species.")
        taken[plain(name)] = f"the species {name!r}"


@contextmanager
def _concerning(name: str, detail: str = "") -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"In the species {name!r}{detail}: {error}") from None


def _is_zero(kernel: Kernel) -> bool:
    """Whether it is 0 at any distance, and not only within the initial support."""
    return type(kernel) is Zero or (kernel.is_trusted and getattr(kernel, "strength", 1) == 0)


def _is_immutable(species: Species) -> bool:
    parts = species.mobility, species.diffusion, *species.kernels.values(), *species.terms
    is_fixed = all(part is None or part.is_immutable for part in parts)
    return is_fixed and (species.field is None or Field(species.field).is_immutable)
