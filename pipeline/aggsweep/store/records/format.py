"""What the writer and the reader of a record agree on.

A record is an immutable Zarr group that holds some finished runs. They lie one after another along
the first dimension of each array, in a single uncompressed chunk. So runs of any N share a record,
and one run is written or read without touching the others.

A run takes one *entry* in each array and list, or one for each of its species in turn. All the runs
of a record have the same species.
"""

import numpy as np

from aggsolver.arrays import Floats

RECORD_SECONDS = 2.0
"""About how much solving goes into one record, and so may be lost with a worker."""
RECORD_BYTES = 2**27

SPECS = "specs.json"
ARRAYS = {
    "time": (("time",), "time"),
    "edges": (("edge", "time"), "the N + 1 particles, or cell edges, of each run in turn"),
    "densities": (("cell", "time"), "the N densities of each run of a grid method in turn"),
    "series": (("run", "series_quantity", "time"), "diagnostics over time"),
    "extras": (("number",), "the speeds, the mergers and the last state of each run in turn"),
    "scalars": (("run", "scalar_quantity"), "diagnostics of the whole run"),
}


def chunk_file(array: str) -> str:
    return f"{array}/c" + ".0" * len(ARRAYS[array][0])


def checksum(*blocks: Floats) -> str:
    """The sum of all 64-bit words, which finds zeroed pages and flipped bits at little cost."""
    words = (int(np.asarray(block, "<f8").view("<u8").sum()) for block in blocks)
    return f"{sum(words) % 2**64:x}"
