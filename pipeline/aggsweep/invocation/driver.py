"""One invocation, from a sweep's definition to a store that is up to date."""

import math
import os
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, suppress
from itertools import starmap
from typing import Any

from distributed import Client

from aggsweep.definition.sweep import Sweep
from aggsweep.errors import InputError
from aggsweep.execution.client.ledger import Ledger
from aggsweep.execution.client.loop import ClientLoop
from aggsweep.execution.cluster import Cluster
from aggsweep.invocation.compiling import compile_once
from aggsweep.invocation.interruption import Interruption
from aggsweep.invocation.memory import memory_needs
from aggsweep.invocation.summary import Summary
from aggsweep.messages import plural, say
from aggsweep.store.agendas import Agenda, agenda_of, spare_runs
from aggsweep.store.dataset.contents import Contents
from aggsweep.store.dataset.derivation import Derivation, GoOn
from aggsweep.store.dataset.layout import provenance
from aggsweep.store.dataset.rounding import rounding_notice
from aggsweep.store.dataset.view import View
from aggsweep.store.folder import Folder
from aggsweep.store.footprint import check_free_space, estimate_footprint
from aggsweep.store.records.index import RecordIndex
from aggsweep.store.records.origins import in_words
from aggsweep.store.status import Status

_DERIVE_EVERY_SECONDS, _SHORTEST_PAUSE = 2.0, 0.2
_DERIVE_SECONDS = 3.0  # the longest that deriving goes on without a pause


def execute(
    sweep: Sweep,
    store: str | os.PathLike[str],
    cluster: Cluster,
    *,
    retry_failed: bool = False,
    refresh: bool = False,
    time_limit: float | None = None,
    stop: threading.Event | None = None,
) -> Summary:
    """Solve the runs that the store lacks, and bring its dataset up to date.

    Ctrl-C, SIGTERM and `stop` each end it early, with what is finished saved.
    """
    began = time.monotonic()
    folder, attrs, interruption = Folder(store), provenance(sweep.to_dict()), Interruption(stop)
    with ExitStack() as signals, closing(cluster), folder.locked():
        if time_limit is not None and not time_limit > 0:
            raise InputError(f"The time limit must be a positive number of seconds: {time_limit}.")
        index = RecordIndex(folder)
        ledger = Ledger(folder, index, spare_runs(folder, index, sweep), refresh)
        agenda = agenda_of(sweep, index, ledger.failures, index.set_aside)
        grid = agenda.grid
        ledger.require_integrals(agenda.integrals)
        if retry_failed:  # all of them, since a search does not know yet which it will meet
            ledger.forget_failures(list(ledger.failures))
        swept = {name: values for name, (_, values) in grid.coords.items()} | {"time": grid.times}
        for notice in filter(None, [*sweep.notices, *starmap(rounding_notice, swept.items())]):
            say(notice)
        _check_and_announce(agenda, attrs, ledger, cluster)
        signals.enter_context(interruption.listening())
        ledger.begin()
        behind = _Driver(agenda, attrs, ledger, cluster, interruption, time_limit).drive()
        status = Status.of(View(folder), ledger.index)
        needed = agenda.needed(ledger.is_settled)
        failed = ledger.failures.keys() & needed
        kept_old = sum(run_id in ledger.index for run_id in failed) if refresh else 0
    stopped = bool(interruption and (behind or not all(map(ledger.is_settled, needed))))
    seconds = time.monotonic() - began
    return Summary(
        folder.shown,
        status,
        seconds,
        stopped,
        interruption.signal,
        ledger.progressed,
        behind,
        kept_old,
    )


def _check_and_announce(
    agenda: Agenda, attrs: Mapping[str, Any], ledger: Ledger, cluster: Cluster
) -> None:
    def is_solved(run_id: str) -> bool:
        return ledger.is_recorded(run_id) or run_id in ledger.failures

    grid, runs = agenda.grid, agenda.to_come(is_solved)
    if news := cluster.check_memory(memory_needs(grid, runs).tolist()):
        say(news)
    view = View(ledger.folder)
    if runs or not attrs.items() <= view.attrs.items():  # if not, nothing will grow
        check_free_space(ledger.folder.shown, estimate_footprint(grid, runs))
    grid.check(runs)
    if foreign := view.foreign_arrays:
        say(
            f"Another program added {', '.join(foreign)} to the dataset. The dataset will no "
            "longer list that, though its files stay in the store's folder."
        )
    recorded = [run_id for run_id in agenda.needed(agenda.is_known) if run_id in ledger.index]
    again = sum(not is_solved(run_id) for run_id in recorded)
    if damaged := len(ledger.index.damaged):
        say(f"Found {plural(damaged, 'damaged record')}, whose runs count as new.")
    left = len(agenda.strays())
    hint = " (kept until `aggsweep prune`)" if left else ""
    cut, going_on = ledger.origins(grid.times).count(agenda.unrecorded())
    new = agenda.counted(max(len(runs) - again - cut, 0))
    new += " new" + (f", {again:,} to refresh" if again else "")
    say(f"Runs: {new}, {len(recorded) - again + cut:,} reused, {left:,} left the grid{hint}.")
    for line in in_words(cut, going_on):
        say(f"Times: {line}.")
    if unmeasured := sum(is_solved(run) and not ledger.is_settled(run) for run in recorded):
        say(
            f"Diagnostics: to be measured on {plural(unmeasured, 'recorded run')}, "
            "which solves nothing."
        )


class _Driver:
    def __init__(
        self,
        agenda: Agenda,
        attrs: Mapping[str, Any],
        ledger: Ledger,
        cluster: Cluster,
        interruption: Interruption,
        time_limit: float | None,
    ) -> None:
        self._agenda, self._ledger, self._cluster = agenda, ledger, cluster
        self._interruption, self._time_limit = interruption, time_limit
        # The dataset is laid out before any run is solved, since `status` and `prune` learn the
        # grid from it.
        self._derivation = Derivation(
            ledger.folder, self._contents, attrs, ledger.index, self._is_ready
        )
        self._client: Client | None = None

    def _contents(self) -> Contents:
        return self._agenda.contents(self._is_ready)

    def _is_ready(self, run_id: str) -> bool:
        """Like being settled, but a run that waits to be refreshed is shown meanwhile."""
        index, integrals = self._ledger.index, self._agenda.integrals(run_id)
        is_measured = run_id in index and index.has_integrals(run_id, integrals)
        return is_measured or run_id in self._ledger.failures

    def drive(self) -> int:
        """Return by how many points the dataset is left behind the records."""
        if self._has_runs_left() or self._derivation.behind:
            compile_once(self._interruption)
        try:
            while not self._interruption:
                if self._has_runs_left():
                    self._solve()
                while not self._interruption and self._derive(affordable=math.inf):
                    pass
                # Deriving reads every new run, and so may have found a record damaged.
                if not self._has_runs_left():
                    break
        except InputError:
            with suppress(OSError):
                self._save_in_haste()
            raise
        if self._interruption:
            self._save_in_haste()
        return self._derivation.behind

    def _has_runs_left(self) -> bool:
        is_settled = self._ledger.is_settled
        return not all(map(is_settled, self._agenda.needed(is_settled)))

    def _solve(self) -> None:
        """Keep the workers busy, and derive the dataset from their records meanwhile."""
        if self._client is None:
            self._client = self._cluster.connect()
            if link := self._client.dashboard_link:
                say(f"Dashboard: {link}")
        ledger = self._ledger
        loop = ClientLoop(self._agenda, ledger, self._cluster, self._client, self._time_limit)
        derived_at, arrivals, more = 0.0, ledger.arrivals, True
        with closing(loop):
            while not self._interruption:
                ledger.folder.check_lock()
                loop.turn()
                if not loop.left:
                    break
                # Pauses shorten near the end, so that little is left when the workers finish.
                pause = min(_DERIVE_EVERY_SECONDS, _SHORTEST_PAUSE + loop.seconds_left)
                if more or (ledger.arrivals > arrivals and time.monotonic() > derived_at + pause):
                    derived_at, arrivals = time.monotonic(), ledger.arrivals
                    more = self._derive(meanwhile=loop.turn_if_due)

    def _derive(
        self, affordable: float | None = None, meanwhile: Callable[[], None] = lambda: None
    ) -> bool:
        deadline = time.monotonic() + _DERIVE_SECONDS

        def go_on() -> bool:
            meanwhile()
            return time.monotonic() < deadline and not self._interruption

        return self._advance(go_on, affordable)

    def _advance(self, go_on: GoOn, affordable: float | None) -> bool:
        self._ledger.folder.check_lock()
        self._ledger.save()
        return self._derivation.advance(self._ledger.failures, go_on, affordable)

    def _save_in_haste(self) -> None:
        self._ledger.index.refresh()  # a lost worker's last record was never reported
        deadline = time.monotonic() + _DERIVE_SECONDS
        while (left := deadline - time.monotonic()) > 0:
            if not self._advance(lambda: time.monotonic() < deadline, left):
                break
