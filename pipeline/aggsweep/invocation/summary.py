"""How an invocation ended."""

import shlex
from dataclasses import dataclass
from pathlib import Path

from aggsweep.messages import duration, plural
from aggsweep.store.status import Status


@dataclass(frozen=True)
class Summary:
    store: Path
    status: Status
    seconds: float
    stopped: bool  # on request, with work left
    signal: int | None  # SIGINT, SIGTERM or SIGHUP, if one came
    progressed: bool  # a run was solved or failed, or a checkpoint advanced
    behind: int  # points that are done, but that there was no time to put in the dataset
    kept_old: int  # runs that failed to be refreshed, and so keep their older results

    @property
    def exit_status(self) -> int:
        return 130 if self.stopped else 1 if self.status.has_failures or self.kept_old else 0

    def lines(self) -> list[str]:
        status, store = self.status, shlex.quote(str(self.store))
        solved = f"Solved {plural(status.solved, 'run')} in {duration(self.seconds)}"
        lines = [f"{solved}: {status.counts()}.", *status.cautions()]
        if self.kept_old:
            lines.append(f"{self.kept_old:,} failed to be refreshed, and keep their older results.")
        if status.has_failures or self.kept_old:
            lines.append(
                f"`aggsweep status {store}` says why runs failed; --retry-failed tries them again."
            )
        if self.behind:
            lines.append(f"The dataset does not yet show {self.behind:,} that are safely recorded.")
        if self.stopped:
            lines.append("Interrupted. Run the same command again to go on.")
        return [
            *lines,
            f"The results are in {self.store}. Open them with",
            f"    aggsweep.open_dataset({str(self.store)!r})    or    aggsweep report {store}",
        ]
