"""All that decides one run."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from aggsolver import Mixture, ModelError, Problem, Species
from aggsolver.arrays import Floats
from aggsolver.terms import Term
from aggsweep.runs.identity import Identity, part_digests, species_digest, times_digest
from aggsweep.runs.kinds import KINDS, METHOD
from aggsweep.runs.parts import Form, Part
from aggsweep.runs.slots import slots_of


@dataclass(frozen=True, eq=False)
class RunSpec:
    """The arguments of one `aggsolver.solve`, free of labels and of any place in a sweep."""

    model: Mapping[str, Part]  # by the keys of their slots, in order, without the absent parts
    method: str
    N: int
    tolerance: float
    times: Floats
    species: tuple[str, ...] = ()  # their names, if the sweep has [species]

    @classmethod
    def from_parts(
        cls, parts: Mapping[str, Part], times: Floats, species: tuple[str, ...] = ()
    ) -> Self:
        """`parts` has one for every slot but the optional ones, the method's among them."""
        given = ((key, slot) for key, slot in slots_of(species).items() if key in parts)
        model = {key: parts[key] for key, slot in given if not slot.is_left_out(parts[key])}
        method = model.pop(METHOD.name)
        numbers = method.numbers
        return cls(model, method.form.type, int(numbers["N"]), numbers["tolerance"], times, species)

    @property
    def parts(self) -> dict[str, Part]:
        """The model's, and the method as one more."""
        method = Part(Form(self.method, ("N", "tolerance")), (self.N, self.tolerance))
        return {**self.model, METHOD.name: method}

    def parts_of(self, kind: str) -> list[Part | None]:
        """Each species' part of a kind, or None if it is absent. A kernel is the species' own."""
        slots = slots_of(self.species).items()
        keys = [k for k, s in slots if s.kind.name == kind and s.source in ("", s.species)]
        copies = max(len(self.species), 1) // len(keys)  # of a part that they share
        return [self.model.get(key) for key in keys] * copies

    @cached_property
    def identity(self) -> Identity:
        slots, parts = slots_of(self.species), self.parts.items()
        digests = (part_digests(slots[key], part.form, [part.values])[0] for key, part in parts)
        trajectory = species_digest(self.species) + b"".join(digests)
        return Identity(trajectory, times_digest(self.times))

    def problem(self) -> Problem | Mixture:
        """Build and check the model."""
        model = tuple(self.model.items())
        return _mixture(model, self.species) if self.species else _problem(model)

    def to_dict(self) -> dict[str, Any]:
        """All of the run, ready for JSON."""
        species = {"species": list(self.species)} if self.species else {}
        model = {key: part.to_dict() for key, part in self.model.items()}
        settings = {"method": self.method, "N": self.N, "tolerance": self.tolerance}
        return {**species, **model, **settings, "times": self.times.tolist()}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        species = tuple(fields.get("species", ()))
        return cls(
            {key: Part.from_dict(fields[key]) for key in slots_of(species) if key in fields},
            fields["method"],
            int(fields["N"]),
            float(fields["tolerance"]),
            np.array(fields["times"], dtype=float),
            species,
        )


# Neighbouring runs share most of their parts, and building one means checking it.
@lru_cache(maxsize=1024)
def built(kind: str, part: Part) -> Any:
    return KINDS[kind].build(part)


@lru_cache(maxsize=256)
def _problem(model: tuple[tuple[str, Part], ...]) -> Problem:
    return Problem(**_arguments({kind: built(kind, part) for kind, part in model}))


@lru_cache(maxsize=256)
def _mixture(model: tuple[tuple[str, Part], ...], names: tuple[str, ...]) -> Mixture:
    slots = slots_of(names)
    models: dict[str, dict[str, Any]] = {"": {}} | {name: {"kernels": {}} for name in names}
    for key, part in model:
        kind, species, source = slot = slots[key]
        into = models[species]["kernels"] if source else models[species]
        try:
            into[source or kind.name] = built(kind.name, part)
        except ModelError as error:
            raise ModelError(f"In {slot.place}: {error}") from None
    return Mixture({name: Species(**_arguments(models[name])) for name in names}, **models[""])


def _arguments(models: Mapping[str, Any]) -> dict[str, Any]:
    """Each model goes by the name of its kind, but the further terms go together."""
    named = {kind: each for kind, each in models.items() if not isinstance(each, Term)}
    terms = tuple(each for each in models.values() if isinstance(each, Term))
    return named | ({"terms": terms} if terms else {})
