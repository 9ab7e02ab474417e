"""The places for parts in a run: one for each kind, or with species one for each of those too."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from aggsweep.runs.kinds import KERNEL, METHOD, MODEL_KINDS, Kind
from aggsweep.runs.parts import Part


class Slot(NamedTuple):
    kind: Kind
    species: str = ""  # whose part it is, if the run has species and they do not share it
    source: str = ""  # for a species' kernel, the species that acts through it

    @property
    def key(self) -> str:
        """Such as "domain", or as under `[species]`: "prey.mobility", "prey.kernels.hunter"."""
        name = f"kernels.{self.source}" if self.source else self.kind.name
        return f"{self.species}.{name}" if self.species else name

    @property
    def place(self) -> str:
        """For messages."""
        if self.source:
            return f"the kernel by which {self.source} acts on {self.species}"
        return f"the {self.kind.name}" + (f" of {self.species}" if self.species else "")

    @property
    def is_optional(self) -> bool:
        return bool(self.source) or self.kind.is_absent is not None

    def is_left_out(self, part: Part) -> bool:
        return part.form.type == "none" if self.source else self.kind.is_left_out(part)


@cache
def slots_of(species: tuple[str, ...]) -> Mapping[str, Slot]:
    """Those of a run with these species, by their keys. Run ids hash the parts in this order."""
    slots = []
    for kind in (*MODEL_KINDS, METHOD):
        if kind.is_shared or not species:
            slots.append(Slot(kind))
        else:
            sources = species if kind is KERNEL else ("",)
            slots += [Slot(kind, name, source) for name in species for source in sources]
    return {slot.key: slot for slot in slots}
