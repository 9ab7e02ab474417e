"""What a sweep will take of the disk."""

import math
import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aggsweep.definition.grid import Grid
from aggsweep.errors import InputError
from aggsweep.messages import in_units
from aggsweep.store.dataset.layout import variables
from aggsweep.store.dataset.view import View
from aggsweep.store.folder import Folder
from aggsweep.store.records.format import RECORD_BYTES, RECORD_SECONDS

_MAX_DENSITY_VALUES = 200_000_000  # one run's must fit in a chunk, and in memory
_FILES_IN_RECORD = 18
_OUTPUTS_IN_STATE = 2  # a last state is about as large as the cells at so many times
_DENSITY_COMPRESSION = 0.4  # in the paper's examples most of x is vacuum


@dataclass(frozen=True)
class Footprint:
    bytes: int
    files: int  # folders too


def estimate_footprint(grid: Grid, runs: Sequence[int]) -> Footprint:
    """The records of `runs`, and the dataset of the whole grid."""
    arrays = variables(grid)
    points = grid.run_of_point.size
    values = {name: math.prod(array.shape) / points for name, array in arrays.items()}
    if values["density"] > _MAX_DENSITY_VALUES:
        of_species = f" of {len(grid.species)} species" if grid.species else ""
        raise InputError(
            f"[output]: the times and the cells of x make {values['density']:,.0f} densities for "
            f"each run{of_species}, more than the limit of {_MAX_DENSITY_VALUES:,}. "
            "Use fewer of either."
        )
    density = values.pop("density") * _DENSITY_COMPRESSION
    diagnostics = sum(values.values())
    cells = grid.numbers_kept(runs) * (1 + _OUTPUTS_IN_STATE / len(grid.times))
    run_bytes = 8 * (cells + diagnostics)
    dataset_bytes = 8 * (density + diagnostics) * np.count_nonzero(grid.run_of_point >= 0)

    seconds = grid.estimated_seconds(runs)
    shares = np.minimum(np.maximum(seconds / RECORD_SECONDS, run_bytes / RECORD_BYTES), 1)
    chunks = sum(math.prod(array.chunk_counts) for array in arrays.values())
    others = 2 * len(arrays) + 3 * (len(grid.coords) + 2 + bool(grid.species)) + 2 * len(grid.fixed)
    files = _FILES_IN_RECORD * math.ceil(shares.sum()) + chunks + others
    return Footprint(int(run_bytes.sum() + dataset_bytes), files)


def check_free_space(path: str | os.PathLike[str], footprint: Footprint) -> None:
    """Raise `InputError` unless the disk that holds `path` has space for the footprint."""
    folder = Folder(path)
    nearest = next(place for place in (folder.path, *folder.path.parents) if place.exists())
    # The footprint's dataset takes the place of the one that is there.
    free = shutil.disk_usage(nearest).free + sum(View(folder).seal.files[1:])
    if footprint.bytes > free:
        raise InputError(
            f"The results need about {in_units(footprint.bytes)}, but the disk of {folder.shown} "
            f"has {in_units(free)} free. Use fewer runs, output times or cells of x, a smaller N, "
            "or a store on another disk."
        )
