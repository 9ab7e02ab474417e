"""A store's folder: what lies where, whether it is ours, and who may write to it."""

import os
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path
from platform import python_version
from typing import Any

from aggsweep.errors import InputError
from aggsweep.store import files
from aggsweep.store.locking.system import require_posix
from aggsweep.store.locking.writer import WriterLock
from aggsweep.store.zarr_format import METADATA, group_metadata

FORMAT = 1
FORMAT_KEY = "aggsweep_format"


@cache
def versions() -> dict[str, str]:
    """The software that decides a result's last bits."""
    packages = ("aggsweep", "numpy", "scipy", "numba")
    return {name: version(name) for name in packages} | {"python": python_version()}


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.shown = Path(path)
        self.path = self.shown.expanduser().resolve()
        self.records = self.path / "records"
        self.state = self.path / "run-state"  # no parameter's name can hold a hyphen
        self.scratch = self.state / "scratch"
        self.checkpoints = self.state / "checkpoints"
        self.integrals = self.state / "integrals"
        self.damaged = self.state / "damaged"
        self.seal = self.state / "view.json"
        self._lock = WriterLock(self.state, self.shown)
        self._failures = self.state / "failures.json"
        self._spares = self.state / "spares.json"
        self._invocation = self.state / "invocation.json"

    def holds_store(self) -> bool:
        """False if a store could be started here. Raises `InputError` for anything else."""
        try:
            # Either group proves it, so that a store survives the loss of its root's metadata.
            groups = [files.read_json(group / METADATA) for group in (self.path, self.records)]
            names = {entry.name for entry in self.path.iterdir()}
        except FileNotFoundError:
            return False
        except OSError as error:
            raise InputError(f"Cannot use {self.shown} as a store: {error.strerror}.") from None
        formats = [group.get("attributes", {}).get(FORMAT_KEY) for group in groups]
        for found in formats:
            if found not in (None, FORMAT):
                raise InputError(
                    f"The store {self.shown} has format {found}, newer than this release's "
                    f"{FORMAT}. Upgrade aggsweep. Nothing was changed."
                )
        if FORMAT not in formats and not all(map(_may_precede_store, names - {self.state.name})):
            raise InputError(
                f"{self.shown} is not an aggsweep store, and holds other files. "
                "Name another folder. Nothing was changed."
            )
        return FORMAT in formats

    @property
    def is_bare_copy(self) -> bool:
        """Whether this is a dataset alone, such as xarray's `to_zarr` makes of a store."""
        return (self.path / METADATA).exists() and not (self.records.exists() or self.seal.exists())

    def refuse_bare_copy(self) -> None:
        if self.is_bare_copy:
            raise InputError(
                f"{self.shown} is a copy of a store's dataset, without the store's records, as "
                "`to_zarr` makes it. Open it with xarray.open_zarr. For anything else, name the "
                "store itself, or a copy of its whole folder. Nothing was changed."
            )

    def require_store(self) -> None:
        if not self.holds_store():
            raise InputError(f"There is no store at {self.shown}. `aggsweep run` makes one.")
        self.refuse_bare_copy()

    def start_store(self) -> None:
        """Mark the folder as a store, unless it is one."""
        if not files.read_json(self.records / METADATA):
            group = self.records if self.records.exists() else self.scratch / self.records.name
            group.mkdir(exist_ok=True)
            self.save(group / METADATA, group_metadata({FORMAT_KEY: FORMAT}, {}))
            files.flush_folder(group)
            group.rename(self.records)
            files.flush_folder(self.path)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Be the store's one writer."""
        require_posix()
        is_new = not self.holds_store() and not self.path.exists()
        self.refuse_bare_copy()
        with files.explaining_failure(self.shown):
            self.state.mkdir(parents=True, exist_ok=True)
            with self._lock.held():
                try:
                    self._clear_scratch()
                    self.scratch.mkdir(exist_ok=True)
                    yield
                finally:
                    if not self._lock.is_lost:
                        self._clear_scratch()
                        if is_new and not self.records.exists():
                            shutil.rmtree(self.path, ignore_errors=True)

    def check_lock(self) -> None:
        """Stop a writer that was taken for dead, as a suspended one may be."""
        if self._lock.is_lost:
            raise InputError(
                f"This process has lost its claim to the store {self.shown}, which another may be "
                "writing now. The runs recorded so far are safe: run again to go on."
            )

    def in_use(self) -> bool:
        return self._lock.is_taken()

    def _clear_scratch(self) -> None:
        shutil.rmtree(self.scratch, ignore_errors=True)

    def save(self, path: Path, content: Mapping[str, Any]) -> None:
        self.check_lock()
        files.replace(path, files.to_json(content), self.scratch)

    def failures(self) -> dict[str, str]:
        """Why each failed run failed, by its id."""
        return files.read_json(self._failures)

    def save_failures(self, failures: Mapping[str, str]) -> None:
        self.save(self._failures, failures)

    def spares(self) -> set[str]:
        """The runs that earlier searches recorded, but did not need."""
        return set(files.read_json(self._spares).get("runs", ()))

    def save_spares(self, run_ids: set[str]) -> None:
        if run_ids != self.spares():
            self.save(self._spares, {"runs": sorted(run_ids)})

    def latest_invocation(self) -> str:
        return str(files.read_json(self._invocation).get("id", ""))

    def begin_invocation(self) -> str:
        """Return a new id, with which the names of this invocation's records will start."""
        invocation = uuid.uuid4().hex[:12]
        self.save(self._invocation, {"id": invocation})
        return invocation


def _may_precede_store(name: str) -> bool:
    """Other hidden files, such as `.git` or `.zgroup`, show that the folder has another use."""
    return name.startswith(("._", ".DS_Store")) or (files.is_litter(name) and name[0] != ".")


def check_folder(path: str | os.PathLike[str]) -> None:
    """Raise `InputError` unless `path` is a store that this release can write, or free for one."""
    folder = Folder(path)
    folder.holds_store()
    folder.refuse_bare_copy()


def in_use(path: str | os.PathLike[str]) -> bool:
    return Folder(path).in_use()
