"""Changing the dataset's files, which only the holder of the store's lock may do."""

import math
import shutil
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, replace
from itertools import groupby
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from aggsweep.errors import InputError
from aggsweep.store import files
from aggsweep.store.dataset.layout import Layout
from aggsweep.store.dataset.seal import Seal, fingerprint
from aggsweep.store.dataset.view import View, folder_names
from aggsweep.store.folder import Folder
from aggsweep.store.zarr_format import METADATA, Array, group_metadata


class WritableView(View):
    """Every change is announced in the seal, and sealed when it is finished."""

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self._touched: set[Path] = set()

    @classmethod
    def create(cls, folder: Folder, layout: Layout) -> Self:
        """Lay a dataset out aside, and put it in the place of the present one."""
        old = View(folder)
        sizes = {*old.seal.chunk_sizes, *(array.chunk_size for array in old.arrays.values())}
        arrays = {name: _with_new_chunks(array, sizes) for name, array in layout.arrays.items()}
        sizes |= {array.chunk_size for array in arrays.values()}
        aside = folder.scratch / uuid.uuid4().hex
        for name in folder_names(arrays):
            array = arrays[name]
            if (aside / name).exists():
                raise InputError(
                    f"The file system of {folder.shown} ignores letter case, and so cannot tell "
                    f"{name!r} from another name of the dataset. Rename it in the sweep."
                )
            (aside / name).mkdir(parents=True)
            files.write(aside / name / METADATA, files.to_json(array.metadata()))
            for index, region in array.regions() if array.dims and name in layout.values else ():
                values = layout.values[name][region]
                files.write(aside / name / array.chunk_name(index), array.encode(values))
            files.flush_folder(aside / name)

        names = sorted({*(old.seal.arrays or old.arrays), *arrays})
        folder.save(folder.seal, asdict(Seal(names, changing=True, chunk_sizes=sorted(sizes))))
        # The dataset is empty for an instant, so that it is never a mixture of two layouts.
        if old.stamp:
            folder.save(folder.path / METADATA, group_metadata(layout.attrs, {}))
            files.flush_folder(folder.path)
        for number, name in enumerate(names):
            with suppress(FileNotFoundError):
                (folder.path / name).rename(aside / str(number))
        for name in folder_names(arrays):
            (aside / name).rename(folder.path / name)
        folder.save(folder.path / METADATA, group_metadata(layout.attrs, arrays))
        files.flush_folder(folder.path)
        shutil.rmtree(aside)

        view = cls(folder)
        view.seal.arrays, view.seal.layout = list(arrays), layout.digest
        view.close_seal()
        return view

    def close_seal(self) -> None:
        self.flush()
        self.seal.close(self.fingerprints)
        self.folder.save(self.folder.seal, asdict(self.seal))

    def flush(self) -> None:
        while self._touched:
            files.flush_folder(self._touched.pop())

    def set_attrs(self, attrs: Mapping[str, Any]) -> None:
        if not attrs.items() <= self.attrs.items():
            self.attrs |= attrs
            self._write_root()

    def patch(self, name: str, points: NDArray[np.int64], values: Iterable[Any]) -> None:
        """Write the values of ascending flat points, holding one chunk in memory at a time.

        `values` may end early.
        """
        array = self.arrays[name]
        if not array.dims:
            for value in values:
                self.arrays[name] = replace(array, value=value)
                self._write(f"{name}/{METADATA}", files.to_json(self.arrays[name].metadata()))
                self._write_root()
            return
        rank = len(self.arrays["status"].shape)
        located = zip(*_locate(array, rank, points), values, strict=False)
        chunk = array.blank(array.chunks)
        inner: Any = tuple(map(slice, array.shape[rank:]))
        rows = chunk.reshape(-1, *array.chunks[rank:])[(slice(None), *inner)]
        for index, group in groupby(located, key=lambda item: tuple(item[0])):
            file = f"{name}/{array.chunk_name(index)}"
            kept = np.ones(len(rows), dtype=bool)
            for _, row, value in group:
                rows[row], kept[row] = value, False
            if file in self.fingerprints:
                before = self.chunk(name, index).reshape(-1, *array.chunks[rank:])
                rows[kept] = before[(kept, *inner)]
            else:
                rows[kept] = array.blank(())
            self._write(file, array.encode(chunk))

    def _write_root(self) -> None:
        self._write(METADATA, files.to_json(group_metadata(self.attrs, self.arrays)))

    def _write(self, file: str, content: bytes | memoryview) -> None:
        if not self.seal.changing:
            self.seal.changing = True
            self.folder.save(self.folder.seal, asdict(self.seal))
        files.replace(self.folder.path / file, content, self.folder.scratch)
        self.fingerprints[file] = fingerprint(file, content)
        self._touched.add((self.folder.path / file).parent)


def _with_new_chunks(array: Array, sizes: set[int]) -> Array:
    """Lengthen the chunks until their size is none of the `sizes` that this store has had.

    A program that opened an earlier layout then fails to decode them, where it would otherwise
    read another run's numbers.
    """
    while array.dims and array.chunk_size in sizes:
        chunks = list(array.chunks)
        chunks[int(np.argmax(chunks))] += 1
        array = replace(array, chunks=tuple(chunks))
    return array


def _locate(
    array: Array, rank: int, points: NDArray[np.int64]
) -> tuple[list[list[int]], list[int]]:
    """Each flat point's chunk, and its flat position in that chunk."""
    shape, block = (np.array(sizes[:rank], dtype=np.int64) for sizes in (array.shape, array.chunks))
    chunk, within = np.divmod(points[:, np.newaxis] // _strides(shape) % shape, block)
    return chunk.tolist(), (within @ _strides(block)).tolist()


def _strides(shape: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))], dtype=np.int64)
