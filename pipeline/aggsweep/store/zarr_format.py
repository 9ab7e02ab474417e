"""The part of Zarr's version 3 that a store is written in.

The zarr library reads all of it, but does not write it: the library cannot flush a file or stream
into one, and takes five times as long as a plain write, which is a sixth of a typical run.
"""

import json
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Self

import numcodecs
import numpy as np
from numpy.typing import NDArray

METADATA = "zarr.json"

# Nearly all that compresses is vacuum and points not yet solved, which the fastest setting catches.
_BLOSC = {"cname": "lz4", "clevel": 1, "blocksize": 0}
_FILL = {"float64": "NaN", "int64": 0, "string": ""}
_DTYPE = {"float64": "<f8", "int64": "<i8", "string": "O"}

ChunkIndex = tuple[int, ...]


@dataclass(frozen=True)
class Array:
    """An array's description, and how its chunks become files.

    An array with no dimensions may have a `value`. That is kept as its fill value, in place of a
    chunk, so whoever has opened the array keeps it whatever is written later.
    """

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    attrs: Mapping[str, Any] = field(default_factory=dict)
    data_type: str = "float64"
    compressed: bool = True
    value: Any = None

    @classmethod
    def from_metadata(cls, metadata: Mapping[str, Any]) -> Self:
        fill, data_type = metadata["fill_value"], str(metadata["data_type"])
        blank = metadata.get("attributes", {}).get("missing_value", _FILL.get(data_type))
        value = None if metadata["shape"] or fill == blank else fill
        return cls(
            tuple(metadata.get("dimension_names") or ()),
            tuple(metadata["shape"]),
            tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"]),
            metadata.get("attributes", {}),
            data_type,
            compressed=len(metadata["codecs"]) > 1,
            value=value,
        )

    def metadata(self) -> dict[str, Any]:
        codecs: list[dict[str, Any]] = [
            {"name": "vlen-utf8", "configuration": {}}
            if self.data_type == "string"
            else {"name": "bytes", "configuration": {"endian": "little"}}
        ]
        if self.compressed:
            blosc = _BLOSC | {"shuffle": "noshuffle", "typesize": 1}
            codecs += [{"name": "blosc", "configuration": blosc}, {"name": "crc32c"}]
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "dimension_names": list(self.dims),
            "data_type": self.data_type,
            "fill_value": self._fill if self.value is None else _in_json(self.value),
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunks)}},
            # With "/" for a separator, each dimension would add a level of folders.
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "codecs": codecs,
            "attributes": dict(self.attrs),
        }

    @property
    def _fill(self) -> Any:
        return self.attrs.get("missing_value", _FILL[self.data_type])

    def chunk_name(self, index: ChunkIndex = ()) -> str:
        """The file of a chunk; trailing zeros of its index may be left out."""
        return ".".join(map(str, ("c", *index, *[0] * (len(self.shape) - len(index)))))

    @property
    def dtype(self) -> str:
        return _DTYPE[self.data_type]

    @property
    def chunk_size(self) -> int:
        return math.prod(self.chunks)

    @property
    def chunk_counts(self) -> ChunkIndex:
        return tuple(-(-size // chunk) for size, chunk in zip(self.shape, self.chunks, strict=True))

    def region(self, index: ChunkIndex) -> tuple[slice, ...]:
        """Where a chunk lies in the array."""
        sides = zip(index, self.chunks, self.shape, strict=True)
        return tuple(slice(i * size, min((i + 1) * size, end)) for i, size, end in sides)

    def filled_part(self, index: ChunkIndex) -> Any:
        """Where that region lies in the chunk. With `...`, it gives an array of any dimensions."""
        return (*(slice(side.stop - side.start) for side in self.region(index)), ...)

    def regions(self) -> Iterator[tuple[ChunkIndex, Any]]:
        for index in np.ndindex(self.chunk_counts):
            yield index, (*self.region(index), ...)

    def blank(self, shape: tuple[int, ...]) -> NDArray[Any]:
        """What reads where nothing was written."""
        fill = np.nan if self.data_type == "float64" else self._fill
        return np.full(shape, fill, dtype=self.dtype)

    def encode(self, values: NDArray[Any]) -> memoryview:
        """A chunk's file. Values that fall short of the chunk's shape are padded."""
        text, blosc, checksum = _codecs()
        if values.shape != self.chunks:
            padded = self.blank(self.chunks)
            padded[tuple(map(slice, values.shape))] = values
            values = padded
        flat = values.astype(self.dtype, copy=False).ravel()
        content = text.encode(flat) if self.data_type == "string" else flat.view(np.uint8)
        return memoryview(checksum.encode(blosc.encode(content)))

    def decode(self, content: bytes) -> NDArray[Any]:
        """The values in a chunk's file, writable. Raises RuntimeError if it is damaged."""
        text, blosc, checksum = _codecs()
        checked = checksum.decode(content)
        if self.data_type == "string":
            return np.reshape(text.decode(blosc.decode(checked)), self.chunks)
        values = np.empty(self.chunks, self.dtype)
        blosc.decode(checked, out=values.reshape(-1))
        return values


def _in_json(value: Any) -> Any:
    """Zarr spells the numbers that JSON lacks as Python's encoder does, but in quotes."""
    return json.dumps(value) if isinstance(value, float) and not math.isfinite(value) else value


@cache
def _codecs() -> tuple[Any, Any, Any]:
    numcodecs.blosc.use_threads = False  # as zarr sets it
    return numcodecs.VLenUTF8(), numcodecs.Blosc(shuffle=0, **_BLOSC), numcodecs.CRC32C()


def group_metadata(attrs: Mapping[str, Any], arrays: Mapping[str, Array]) -> dict[str, Any]:
    """A group that lists its arrays, so that readers neither search it nor see anything else."""
    return {
        "zarr_format": 3,
        "node_type": "group",
        "attributes": dict(attrs),
        "consolidated_metadata": {
            "kind": "inline",
            "must_understand": False,
            "metadata": {name: array.metadata() for name, array in arrays.items()},
        },
    }


def arrays_of(group: Mapping[str, Any]) -> dict[str, Array]:
    listed = (group.get("consolidated_metadata") or {}).get("metadata", {})
    own = {name: node for name, node in listed.items() if "shape" in node and "/" not in name}
    return {name: Array.from_metadata(node) for name, node in own.items()}
