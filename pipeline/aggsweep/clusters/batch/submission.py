"""A sweep handed to the batch system, frozen so that later edits cannot change it."""

import json
import os
import threading
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from aggsweep.clusters.batch.cleanup import leave
from aggsweep.clusters.batch.cluster import JobCluster
from aggsweep.clusters.batch.commands import BatchCommands
from aggsweep.clusters.batch.folders import chosen_folder, new_folder, writing
from aggsweep.clusters.batch.jobs import BLANK_TAG, Job
from aggsweep.clusters.batch.leaders import PATIENCE, LeaderOffers
from aggsweep.clusters.batch.scripts import head_script
from aggsweep.clusters.batch.settings import Settings
from aggsweep.clusters.batch.tracker import JobTracker
from aggsweep.definition.sweep import Sweep
from aggsweep.invocation.driver import execute
from aggsweep.invocation.interruption import Interruption


@dataclass(frozen=True)
class Submission:
    """All that the jobs of one `aggsweep submit` need. It is kept in `folder`."""

    sweep: Sweep
    settings: Settings
    store: Path
    folder: Path
    title: str
    retry_failed: bool = False
    time_limit: float | None = None
    refresh: bool = False

    @classmethod
    def of(
        cls,
        sweep_file: Path,
        cluster_file: Path,
        store: Path,
        *,
        retry_failed: bool = False,
        refresh: bool = False,
        time_limit: float | None = None,
    ) -> Self:
        """Read the two files. Nothing is written before `submit`."""
        sweep, settings = Sweep.from_toml(sweep_file), Settings.from_toml(cluster_file)
        place = store.absolute(), new_folder(store)
        return cls(sweep, settings, *place, sweep_file.stem, retry_failed, time_limit, refresh)

    @classmethod
    def load(cls, folder: Path) -> Self:
        fields = json.loads((folder / "submission.json").read_bytes())
        sweep, settings = Sweep.from_dict(fields.pop("sweep")), Settings(fields.pop("cluster"))
        return cls(sweep, settings, Path(fields.pop("store")), folder, **fields)

    @property
    def log(self) -> Path:
        """The log that the first job and all that continue it append to."""
        return chosen_folder(self.settings, "log_directory", self.folder) / "sweep.log"

    def script(self) -> str:
        return head_script(self.settings, self.title, self.folder, self.log)

    def submit(self) -> Job | None:
        """Check and freeze the sweep, and queue its first job. None if the user interrupts."""
        # An invocation that is stopped at once makes every check, and leaves a store for `status`.
        stop = threading.Event()
        stop.set()
        jobs = JobCluster(self.settings, self.folder)
        checks = execute(
            self.sweep,
            self.store,
            jobs,
            refresh=self.refresh,
            time_limit=self.time_limit,
            stop=stop,
        )
        if checks.signal is not None:
            return None
        fields = {
            "sweep": self.sweep.to_dict(),
            "cluster": self.settings.table,
            "store": str(self.store),
            "title": self.title,
            "retry_failed": self.retry_failed,
            "refresh": self.refresh,
            "time_limit": self.time_limit,
        }
        with writing(self.log.parent), writing(self.folder):
            (self.folder / "submission.json").write_text(json.dumps(fields, default=str), "utf-8")
            (self.folder / "sweep.sh").write_bytes(os.fsencode(self.script()))
            self.log.touch()
        tracker, interruption = JobTracker(BatchCommands(self.settings)), Interruption(None)
        offers = self.offers(tracker)
        with interruption.listening():
            try:
                return offers.insist(PATIENCE, interruption)
            finally:
                offers.withdraw()
                leave(tracker)

    def offers(self, tracker: JobTracker) -> LeaderOffers:
        """The means to queue one more job of a sweep that is frozen already."""
        script = self.folder / "sweep.sh"
        if os.fsencode(BLANK_TAG) not in script.read_bytes():  # an earlier release wrote it
            with writing(self.folder):
                script.write_bytes(os.fsencode(self.script()))
        return LeaderOffers(tracker, script)
