"""The seal: what the dataset's files were when their writer last finished a change."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Self

from aggsweep.store import files
from aggsweep.store.folder import Folder
from aggsweep.store.zarr_format import METADATA

Fingerprint = tuple[int, str]
"""A file's length, and a checksum of its contents."""


@dataclass
class Seal:
    arrays: list[str] = field(default_factory=list)
    files: list[int] = field(default_factory=list)  # their number and total size; empty if unknown
    digest: str = ""  # of their fingerprints; the oldest stores lack it
    layout: str = ""  # the digest of the layout
    changing: bool = False  # a further change has begun, and may have been cut short
    chunk_sizes: list[int] = field(default_factory=list)  # of every layout so far
    seconds: float = 0.0  # what deriving the dataset has cost
    clipped: int = 0  # points with mass beyond x

    @classmethod
    def read(cls, folder: Folder) -> Self:
        found = files.read_json(folder.seal)
        return cls(**{each.name: found[each.name] for each in fields(cls) if each.name in found})

    def matches(self, fingerprints: Mapping[str, Fingerprint]) -> bool:
        return self.files == _totals(fingerprints) and self.digest in ("", _digest(fingerprints))

    def close(self, fingerprints: Mapping[str, Fingerprint]) -> None:
        self.files, self.digest, self.changing = _totals(fingerprints), _digest(fingerprints), False


def fingerprint(name: str, content: bytes | memoryview) -> Fingerprint:
    """A chunk ends in a checksum of its own, so that only its last four bytes need be read."""
    checksum = hashlib.sha256(content).digest() if name.endswith(METADATA) else content[-4:]
    return len(content), checksum.hex()


def fingerprints_of(folder: Folder, arrays: Iterable[str]) -> dict[str, Fingerprint]:
    """Those of all the files that the arrays have now, and of the root's metadata."""
    names = [METADATA]
    for array in arrays:
        if (folder.path / array).is_dir():
            found = (path.name for path in (folder.path / array).iterdir())
            names += [f"{array}/{name}" for name in found if not files.is_litter(name)]
    return {name: _read_fingerprint(name, folder.path / name) for name in names}


def _read_fingerprint(name: str, path: Path) -> Fingerprint:
    try:
        with path.open("rb", buffering=0) as file:
            size = os.fstat(file.fileno()).st_size
            file.seek(0 if name.endswith(METADATA) else max(size - 4, 0))
            return size, fingerprint(name, file.read())[1]
    except OSError as error:
        if isinstance(error, FileNotFoundError) or path.is_dir():  # Windows denies permission
            return 0, ""
        raise


def _totals(fingerprints: Mapping[str, Fingerprint]) -> list[int]:
    return [len(fingerprints), sum(size for size, _ in fingerprints.values())]


def _digest(fingerprints: Mapping[str, Fingerprint]) -> str:
    return hashlib.sha256(json.dumps(sorted(fingerprints.items())).encode()).hexdigest()
