"""The identity of a run. Stores outlive releases, so what is hashed here must never change."""

import hashlib
import json
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aggsolver.arrays import Floats
from aggsolver.revision import REVISION
from aggsweep.runs.parts import Form, Part
from aggsweep.runs.slots import Slot


class Identity(NamedTuple):
    """The three things that decide a result."""

    trajectory: bytes  # the digests of the species and of the parts, in the order of their slots
    times: bytes  # when that solution is kept
    revision: int = REVISION  # of the solver

    @property
    def run_id(self) -> str:
        """It leaves the revision out, so that a new release reuses the runs of an old one."""
        return run_ids_of([(self.trajectory, self.times)])[0]


def run_ids_of(rows: Iterable[Iterable[bytes]]) -> list[str]:
    """The id for each row of digests: those of a run's trajectory, and then that of its times."""
    return [hashlib.sha256(data).hexdigest()[:32] for data in map(b"".join, rows)]


def species_digest(names: tuple[str, ...]) -> bytes:
    """A run without species has none."""
    return b"species" + hashlib.sha256(json.dumps(names).encode()).digest() if names else b""


def times_digest(times: ArrayLike) -> bytes:
    return hashlib.sha256(_bytes(times)).digest()


def part_digests(slot: Slot, form: Form, rows: ArrayLike) -> list[bytes]:
    """The digest of the part that each row of numbers makes of a form. An absent part has none."""
    words = re.findall(r"\w+|\S", form.formula.replace("**", "^"))
    header = json.dumps([form.type, form.names, words]).encode()
    of_form = hashlib.sha256(header + _bytes(form.x) + _bytes(form.density)).digest()
    data, size = _bytes(rows), 8 * len(form.names)
    digests = [
        hashlib.sha256(of_form + data[row * size : (row + 1) * size]).digest()
        for row in range(np.shape(rows)[0])
    ]
    if not slot.is_optional:
        return digests
    # Such a digest has no fixed place among the others, so the slot's key goes with it.
    name, absent = slot.key.encode(), _are_absent(slot, form, np.asarray(rows))
    return [b"" if each else name + digest for each, digest in zip(absent, digests, strict=True)]


def _are_absent(slot: Slot, form: Form, rows: Floats) -> list[bool]:
    """One row answers for all that have its signs, which halves the time for a million."""
    data, size = ((rows > 0) + 2 * (rows == 0)).astype(np.int8).tobytes(), len(form.names)
    signs = [data[row * size : (row + 1) * size] for row in range(len(rows))]
    examples = {each: row for row, each in enumerate(signs)}.items()
    absent = {each: slot.is_left_out(Part(form, tuple(rows[k].tolist()))) for each, k in examples}
    return [absent[each] for each in signs]


def _bytes(numbers: ArrayLike) -> bytes:
    return np.asarray(np.add(numbers, 0.0), dtype="<f8").tobytes()  # adding 0 turns -0 into 0
