"""The cluster file."""

import datetime
import inspect
import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import dask
from dask.utils import parse_bytes
from pydantic import ConfigDict, Field, StrictBool, TypeAdapter

from aggsweep.clusters.batch.systems import SYSTEMS
from aggsweep.definition.reading.schema import (
    WholeNumber,
    as_table,
    at,
    one_of,
    shown,
    with_known_keys,
)
from aggsweep.definition.reading.text import read_toml
from aggsweep.errors import InputError
from aggsweep.messages import caution

MAX_JOBS = 10_000
VARIABLE = re.compile(r"(\$[A-Za-z_]\w*|\$\{\w+\})", re.ASCII)

_OWN_KEYS = ("type", "jobs", "scheduler_options", "shared_temp_directory")
_FOLDER_KEYS = ("log_directory", "shared_temp_directory")
_NOT_KEYS = {"self", "base_class_kwargs", "scheduler", "name"}
_RENAMED = {
    "extra": "worker_extra_args",
    "job_extra": "job_extra_directives",
    "env_extra": "job_script_prologue",
    "header_skip": "job_directives_skip",
    "name": "job_name",
}
_Positive = Annotated[WholeNumber, Field(ge=1)]
_Line = Annotated[str, Field(pattern=r"^[^\x00-\x1f]+$")]
_TYPES: dict[str, Any] = {
    "jobs": Annotated[_Positive, Field(le=MAX_JOBS)],
    **dict.fromkeys(("cores", "processes", "job_cpu", "ncpus", "mem"), _Positive),
    **dict.fromkeys(("security", "nanny", "use_stdin"), StrictBool),
    **dict.fromkeys(("worker_extra_args", "job_script_prologue"), list[str]),
    **dict.fromkeys(("job_extra_directives", "job_directives_skip"), list[_Line]),
    **dict.fromkeys(_FOLDER_KEYS, Annotated[str, Field(pattern=r"^[^\x00-\x1f]*$")]),
    "scheduler_options": dict[str, Any],
}


class Settings:
    """A checked cluster file. `get` falls back on the user's jobqueue.yaml."""

    def __init__(self, table: Mapping[str, Any]) -> None:
        table = {_RENAMED.get(key, key): value for key, value in as_table(table).items()}
        given = [value for key, value in table.items() if key.lower() == "type"]
        if not given:
            raise InputError(
                f'type is missing. Add type = "slurm", or one of {", ".join(SYSTEMS)}.'
            )
        kind = one_of("type", given[0], SYSTEMS)
        self.system = SYSTEMS[kind]
        keywords = {
            name
            for cls in self.system.job_class.__mro__
            if cls.__module__.startswith("dask_jobqueue")
            for name in inspect.signature(cls).parameters
        }
        self._keywords = sorted(keywords - _NOT_KEYS - set(_RENAMED) - {"security", "protocol"})
        table = with_known_keys(table, [*_OWN_KEYS, "security", "protocol", *self._keywords])
        self.table: dict[str, Any] = {key: _checked(key, value) for key, value in table.items()}
        self.table["type"] = kind
        self._section = self.table.get("config_name", kind)

        self.jobs: int = self.table.get("jobs", 1)
        self.secure: bool = self.table.get("security", True)
        for key, example in (("cores", "8"), ("memory", '"16GB"')):
            if self.get(key) is None:
                raise InputError(f"{key} is missing. Add what one job needs: {key} = {example}.")
        self.cores: int = _checked("cores", self.get("cores"))
        self.processes: int = _checked("processes", self.get("processes") or self.cores)
        if self.processes > self.cores:
            raise InputError(f"processes = {self.processes} exceeds cores. Remove it.")
        self.memory = self._memory()
        self.walltime = self._walltime()
        self.protocol = self._protocol()
        self.job("tcp://scheduler:8786", "check")

    @classmethod
    def from_toml(cls, path: Path) -> Self:
        table = read_toml(path)
        with at(path):
            settings = cls(table)
        for key in _FOLDER_KEYS:
            settings._fill_in_variables(key, path)
        return settings

    def _fill_in_variables(self, key: str, path: Path) -> None:
        """This is done once, where the file is read, since a job may lack the user's variables."""
        if not (given := self.get(key)):
            return
        unset = [each for each in VARIABLE.findall(given) if not os.environ.get(each.strip("${}"))]
        if unset:
            caution(
                f"{path}: {key} = {shown(given)} needs {unset[0]}, which is not set here, so "
                "these files go into the store. Set the variable, or write the folder out."
            )
        filled = VARIABLE.sub(lambda found: os.environ.get(found[0].strip("${}"), ""), given)
        self.table[key] = "" if unset else filled

    def get(self, key: str) -> Any:
        if key in self.table:
            return self.table[key]
        # jobqueue.yaml may still use a former name.
        keys = [key, *(old for old, new in _RENAMED.items() if new == key)]
        values = (dask.config.get(f"jobqueue.{self._section}.{each}", None) for each in keys)
        return next(filter(None, values), None)

    def job(self, scheduler: str, name: str, **overrides: Any) -> Any:
        """dask-jobqueue's description of one job of workers."""
        keywords = {key: self.table[key] for key in self._keywords if key in self.table}
        # With no log_directory, dask-jobqueue writes no unquoted path into a directive.
        keywords |= {"processes": self.processes, "log_directory": None, **overrides}
        if self.system.respells_walltime and self.walltime:
            minutes, seconds = divmod(self.walltime, 60)
            keywords["walltime"] = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
        try:
            with (
                warnings.catch_warnings(action="ignore", category=FutureWarning),
                dask.config.set({f"jobqueue.{self._section}.log-directory": None}),
            ):
                return self.system.job_class(scheduler, name, **keywords)
        except KeyError as error:
            raise InputError(f"jobqueue.{self._section} lacks {error} in jobqueue.yaml.") from None

    def _memory(self) -> int:
        given = self.get("memory")
        try:
            memory = parse_bytes(given)
        except (ValueError, OverflowError):
            memory = 0
        if memory < 200e6 * self.processes:
            raise InputError(
                f"memory: {shown(given)} is not a size with 200MB for each of the job's "
                f'{self.processes} workers. Write it like "{self.processes}GB".'
            )
        return int(memory)

    def _walltime(self) -> int | None:
        given = self.get("walltime")
        try:
            return self.system.walltime_seconds(str(given or 0)) or None
        except ValueError:
            raise InputError(
                f"walltime: {self.system.name} does not read {shown(given)} as a time. "
                f'Write two hours as "{self.system.two_hours}".'
            ) from None

    def _protocol(self) -> str:
        options = self.get("scheduler_options") or {}
        given = self.table.get("protocol") or options.get("protocol")
        protocol = str(given or ("tls" if self.secure else "tcp")).removesuffix("://")
        if (protocol == "tls") != self.secure:
            raise InputError(
                f"protocol = {given!r} needs security = {str(not self.secure).lower()}. Without "
                "TLS, anyone on the network can run code as you."
            )
        return protocol


def _checked(key: str, value: Any) -> Any:
    kind = _TYPES.get(key, _Line)
    if isinstance(value, datetime.time):  # walltime = 02:00:00 is valid TOML
        value = value.isoformat()
    if isinstance(value, str) and getattr(kind, "__origin__", None) is list:
        value = [value]
    with at(key):
        return TypeAdapter(kind, config=ConfigDict(coerce_numbers_to_str=True)).validate_python(
            value
        )
