"""A solution at other output times, without solving again what is already solved."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from aggsolver.arrays import Floats, Integers
from aggsolver.cells import Cells
from aggsolver.methods import METHODS, Checkpoint, Run, run_to_end
from aggsolver.solution import AnySolution, Solution, joined
from aggsolver.solving import Progress

_SAME_TIME = 1e-14  # two ranges may round the same time differently


def shared_rows(known: Floats, wanted: Floats) -> Integers | None:
    """The row among the `known` times of each wanted time up to the last of them.

    It is None if one is missing, since a run cannot go back for it.
    """
    early = wanted[wanted <= known[-1] * (1 + _SAME_TIME)]
    rows = known.searchsorted(early * (1 - _SAME_TIME)).clip(max=known.size - 1)
    return rows if np.allclose(known[rows], early, rtol=2 * _SAME_TIME, atol=0) else None


def at_other_times(
    earlier: AnySolution,
    times: Floats,
    monitor: Callable[[Progress], object] | None = None,
    resume: Checkpoint | None = None,
) -> AnySolution:
    """Keep the `shared_rows`, and go on to any later times from the earlier solution's `end`.

    That must come from this revision of the solver. The last two arguments are those of `solve`.
    """
    rows = shared_rows(earlier.times, times)
    assert rows is not None, "a run cannot go back"
    known, later = [_cut(each, rows) for each in earlier.members], times[rows.size :]
    if not later.size:
        return joined([replace(each, times=times) for each in known])
    if earlier.reliable_until < math.inf:
        rest = tuple(_blank(each, later) for each in earlier.members)
    else:
        rest = _go_on(earlier.members[0], later, monitor, resume).members
    pieces = zip(earlier.members, known, rest, strict=True)
    return joined([_spliced(*each, times) for each in pieces])


def _spliced(earlier: Solution, known: Solution, rest: Solution, times: Floats) -> Solution:
    assert known.speeds is not None and rest.speeds is not None
    assert earlier.mergers is not None and rest.mergers is not None
    return replace(
        rest,
        times=times,
        cells=_changed(known.cells, lambda name, early: np.vstack([early, vars(rest.cells)[name]])),
        speeds=np.append(known.speeds, rest.speeds),
        mergers=np.vstack([earlier.mergers, rest.mergers]),
    )


def _cut(whole: Solution, rows: Integers) -> Solution:
    """What the run would have said, had it ended at the last of the rows."""
    is_all = np.array_equal(rows, np.arange(whole.times.size))
    chosen = slice(None) if is_all else rows  # a slice copies nothing
    cells = _changed(whole.cells, lambda _, array: array[chosen])
    speeds = None if whole.speeds is None else whole.speeds[rows]
    kept = replace(whole, times=whole.times[rows], cells=cells, speeds=speeds)
    last = kept.times.max(initial=0)
    if last == whole.times[-1] or last > whole.reliable_until:
        return kept
    return replace(
        kept,
        aggregation_time=whole.aggregation_time if whole.aggregation_time <= last else math.nan,
        reliable_until=math.inf,
        collapsed=False,
        final_speed=float(speeds[-1]) if speeds is not None and speeds.size else math.nan,
        mergers=None if whole.mergers is None else whole.mergers[whole.mergers[:, 0] <= last],
        end=None,
    )


def _go_on(
    earlier: Solution,
    times: Floats,
    monitor: Callable[[Progress], object] | None,
    resume: Checkpoint | None,
) -> AnySolution:
    """The rest of a run, given its first species' solution, which holds the state of all."""
    assert earlier.end is not None, "the solution has no state to go on from"
    run = Run(earlier.problem, earlier.edges.shape[1] - 1, times, earlier.tolerance, earlier.end)
    method = METHODS[earlier.method](run, resume)
    return run_to_end(method, lambda: Progress(method).show(monitor))


def _blank(stopped: Solution, times: Floats) -> Solution:
    """The rest of a run that has stopped."""
    cells = _changed(stopped.cells, lambda _, array: np.full((times.size, array.shape[1]), np.nan))
    speeds, mergers = np.full(times.size, np.nan), np.empty((0, 2))
    return replace(stopped, times=times, cells=cells, speeds=speeds, mergers=mergers)


def _changed(cells: Cells, change: Callable[[str, Floats], Floats]) -> Cells:
    """Cells of the same kind, with a change to each of their arrays, which run over time."""
    fields = vars(cells).items()
    return type(cells)(**{k: change(k, v) if isinstance(v, np.ndarray) else v for k, v in fields})
