"""Showing how far a sweep has come: a bar on a terminal, and plain lines elsewhere."""

import sys
import time
from collections.abc import Mapping
from contextlib import suppress

from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from aggsweep.execution.client.backlog import Backlog
from aggsweep.execution.client.connected_workers import ConnectedWorkers
from aggsweep.messages import duration, plural, say
from aggsweep.store.checkpoints import Reached

_GRACE_SECONDS = 5
_TIMES_SHOWN = 4


class ProgressDisplay:
    def __init__(self) -> None:
        self._began = time.monotonic()
        self._next_line = self._began + 3
        self._state, self._changed = (0, 0), self._began
        self._news: str | None = None
        self.reached: Mapping[str, Reached] = {}  # by the long runs that are in hand
        self._bar = _start_bar() if sys.stdout.isatty() else None

    def tell(self, news: str | None) -> None:
        """Print the cluster's news, unless it is the same as last time."""
        if news and news != self._news:
            say(news)
        self._news = news

    def show(self, backlog: Backlog, connected: ConnectedWorkers, later: int) -> None:
        """About so many `later` runs will follow those of the backlog."""
        done, workers = backlog.total - backlog.left, connected.count
        total = "about " * bool(later) + plural(backlog.total + later, "run")
        text = f"{done:,} of {total}, {plural(workers, 'worker')}"
        now = time.monotonic()
        if (done, workers) != self._state:
            self._state, self._changed = (done, workers), now
        if workers:
            seconds = backlog.seconds_left / min(connected.threads, backlog.left)
            seconds *= 1 + later / backlog.left
            waited = now - self._changed
            if waited > seconds + _GRACE_SECONDS:
                text += ", taking longer than estimated"
            else:
                text += f", about {duration(max(seconds - waited, 1))} left"
        if self.reached:
            text += f"; {_long_runs(sorted(self.reached.values()))}"
        if self._bar is not None:
            share = backlog.share_done * backlog.total / (backlog.total + later)
            self._bar.update(self._bar.task_ids[0], completed=share, description=text)
        elif workers and now > self._next_line:
            say(text)
            # Lines come ever more rarely, so that the log of a long sweep stays short.
            self._next_line = now + min(max((now - self._began) / 4, 5), 300)

    def close(self) -> None:
        if self._bar is not None:
            with suppress(OSError):
                self._bar.stop()


def _long_runs(reached: list[Reached]) -> str:
    first, last = reached[0], reached[-1]
    times = ", ".join(f"{each.time:.3g}" for each in reached)
    if len(reached) > _TIMES_SHOWN:
        times = f"{first.time:.3g} to {last.time:.3g}"
    return f"{plural(len(reached), 'long run')} at t = {times} of {last.final_time:g}"


def _start_bar() -> Progress:
    columns = BarColumn(bar_width=24), TimeElapsedColumn(), TextColumn("{task.description}")
    bar = Progress(*columns, transient=True, refresh_per_second=4)
    bar.add_task("", total=1)
    bar.start()
    return bar
