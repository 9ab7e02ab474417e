"""The dataset at a store's root, as files. Only the holder of the store's lock writes them."""

import math
import os
import shutil
import uuid
from collections.abc import Iterable
from contextlib import suppress
from itertools import groupby
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from aggsweep.errors import InputError
from aggsweep.store import files
from aggsweep.store.dataset.layout import Layout
from aggsweep.store.folder import Folder
from aggsweep.store.zarr_format import METADATA, Array, ChunkIndex, arrays_of, group_metadata


class DamagedView(InputError):
    def __init__(self, folder: Folder) -> None:
        super().__init__(
            f"The dataset in {folder.shown} is incomplete. If no sweep is running there, "
            "run it again: the dataset is derived from the recorded runs, which are safe."
        )


class View:
    """Every finished change is *sealed* with the number and total size of the dataset's files.

    A dataset that no longer matches its seal was cut short or damaged, and must be derived anew.
    """

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self._seal_path = folder.state / "view.json"
        self.metadata = files.read_json(folder.path / METADATA)
        self.attrs: dict[str, Any] = self.metadata.get("attributes", {})
        self.arrays = arrays_of(self.metadata)
        self._seal = files.read_json(self._seal_path)
        self._sizes: dict[str, int] = {}
        self._touched: set[str] = set()
        self.seconds: float = self._seal.get("seconds", 0.0)  # what deriving it has cost
        self.clipped: int = self._seal.get("clipped", 0)  # points with mass beyond x
        self.bytes: int = self._seal.get("files", (0, 0))[1]

    @classmethod
    def create(cls, folder: Folder, layout: Layout) -> Self:
        """Lay a dataset out aside, and put it in the place of the present one."""
        aside = folder.scratch / uuid.uuid4().hex
        for name, array in layout.arrays.items():
            (aside / name).mkdir(parents=True)
            files.write(aside / name / METADATA, files.to_json(array.metadata()))
            for index, region in array.regions() if name in layout.values else ():
                values = layout.values[name][region]
                files.write(aside / name / array.chunk_name(index), array.encode(values))
            files.flush_folder(aside / name)

        old = cls(folder)
        names = sorted({*old._seal.get("arrays", old.arrays), *layout.arrays})
        folder.save(old._seal_path, {"arrays": names})
        # The dataset is empty for an instant, so that it is never a mixture of two layouts.
        if old.metadata:
            folder.save(folder.path / METADATA, group_metadata(layout.attrs, {}))
            files.flush_folder(folder.path)
        for name in names:
            with suppress(FileNotFoundError):
                (folder.path / name).rename(aside / f"old {name}")
            if name in layout.arrays:
                (aside / name).rename(folder.path / name)
        folder.save(folder.path / METADATA, group_metadata(layout.attrs, layout.arrays))
        files.flush_folder(folder.path)
        shutil.rmtree(aside)

        view = cls(folder)
        view._measure()
        view.seal()
        return view

    def is_sealed(self) -> bool:
        try:
            self._measure()
        except FileNotFoundError:
            return False
        return self._seal.get("files") == self._totals()

    def seal(self) -> None:
        self.flush()
        seal = {"arrays": list(self.arrays), "files": self._totals()}
        self._folder.save(
            self._seal_path, seal | {"seconds": self.seconds, "clipped": self.clipped}
        )

    def flush(self) -> None:
        while self._touched:
            files.flush_folder(self._folder.path / self._touched.pop())

    def _totals(self) -> list[int]:
        return [len(self._sizes), sum(self._sizes.values())]

    def _measure(self) -> None:
        self._sizes = {METADATA: (self._folder.path / METADATA).stat().st_size}
        for name in self.arrays:
            with os.scandir(self._folder.path / name) as entries:
                chunks = (entry for entry in entries if not entry.name.startswith("."))
                self._sizes |= {f"{name}/{entry.name}": entry.stat().st_size for entry in chunks}

    def read(self, name: str) -> NDArray[Any]:
        """All of an array that is written in full, such as `run_id`, flattened."""
        if name not in self.arrays:
            raise DamagedView(self._folder)
        array = self.arrays[name]
        values = array.blank(array.shape)
        for index, region in array.regions():
            target = values[region]
            target[...] = self._chunk(name, index)[tuple(map(slice, target.shape))]
        return values.reshape(-1)

    def patch(self, name: str, points: NDArray[np.int64], values: Iterable[Any]) -> None:
        """Write the values of ascending flat points, holding one chunk in memory at a time.

        `values` may end early.
        """
        array = self.arrays[name]
        rank = len(self.arrays["status"].shape)
        located = zip(*_locate(array, rank, points), values, strict=False)
        chunk = np.empty(array.chunks, array.dtype)
        rows = chunk.reshape(-1, *array.chunks[rank:])
        for index, group in groupby(located, key=lambda item: tuple(item[0])):
            file = f"{name}/{array.chunk_name(index)}"
            kept = np.ones(len(rows), dtype=bool)
            for _, row, value in group:
                rows[row], kept[row] = value, False
            if file in self._sizes:
                rows[kept] = self._chunk(name, index).reshape(rows.shape)[kept]
            else:
                rows[kept] = array.blank(())
            content = array.encode(chunk)
            files.replace(self._folder.path / file, content, self._folder.scratch)
            self._sizes[file] = len(content)
            self._touched.add(name)

    def _chunk(self, name: str, index: ChunkIndex) -> NDArray[Any]:
        array = self.arrays[name]
        try:
            return array.decode((self._folder.path / name / array.chunk_name(index)).read_bytes())
        except (FileNotFoundError, RuntimeError, ValueError):
            raise DamagedView(self._folder) from None


def _locate(
    array: Array, rank: int, points: NDArray[np.int64]
) -> tuple[list[list[int]], list[int]]:
    """Each flat point's chunk, and its flat position in that chunk."""
    shape, block = (np.array(sizes[:rank], dtype=np.int64) for sizes in (array.shape, array.chunks))
    chunk, within = np.divmod(points[:, np.newaxis] // _strides(shape) % shape, block)
    return chunk.tolist(), (within @ _strides(block)).tolist()


def _strides(shape: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))], dtype=np.int64)
