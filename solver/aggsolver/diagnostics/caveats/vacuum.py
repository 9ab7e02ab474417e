"""Clusters that merged across a vacuum, though the equation keeps them apart.

A cell that spans the vacuum, or that an edge only partly fills, upsets the balance at that edge.
"""

from collections.abc import Iterator

import numpy as np

from aggsolver.diagnostics import vacuums
from aggsolver.diagnostics.frame import Frame
from aggsolver.diagnostics.groups import Group
from aggsolver.diagnostics.history import History

_FINE = 1024  # the initial data are looked at in so many cells of equal mass
_MOST_ROWS = 6
_CROSSINGS = 3  # of the steady block, at the top speed


def finding(history: History, group: Group) -> str:
    if not vacuums.can_last(history.species):
        return ""
    final = int(history.series["clusters"][-1])
    for t, then in _earlier(history):
        if (held := vacuums.lasting_clusters(history.species, then, history.N)) > final:
            return (
                f"Merger across a vacuum: from t = {t:.3g} on, the equation keeps {held} clusters "
                f"apart, but the cells between them leave only {final}. Use the scheme 'sampled' "
                "with a larger N, or extrapolate a threshold in N."
            )
    return ""


def _earlier(history: History) -> Iterator[tuple[float, Frame]]:
    """The initial data, and a few of the outputs that have more clusters than the last."""
    species, counts = history.species, history.series["clusters"]
    initial, domain = species.initial, species.domain
    x = np.unique(initial.particles(_FINE, domain.period))
    yield 0.0, Frame(x, initial.mass / _FINE / (x[1:] - x[:-1]), domain)
    # Until the mass has had time to move, the data say as much. This spares up to 0.4 ms a run.
    is_late = history.times * species.top_speed > _CROSSINGS * species.block_length
    rows = np.flatnonzero((counts > counts[-1]) & is_late)
    if rows.size > _MOST_ROWS:
        rows = rows[np.linspace(0, rows.size - 1, _MOST_ROWS).astype(int)]
    for row in rows:
        yield float(history.times[row]), history.frame(int(row))
