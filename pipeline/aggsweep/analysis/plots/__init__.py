"""`ds.agg.plot`."""

from collections.abc import Sequence

import xarray as xr
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes

from aggsweep.analysis.convergence import Reference
from aggsweep.analysis.plots import curves, densities, phases, tracks
from aggsweep.analysis.selection import sweep_dims
from aggsweep.store.dataset.selection import name_in


class Plots:
    """Each plot draws on `ax`, or on new axes, and returns them: `ax.figure.savefig(...)` saves it.

    Select first, with `ds.sel`. A plot of one time takes the last selected time. All the selected
    species are drawn together, each in its own colour; a phase diagram takes one.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._ds = dataset.assign_coords(dataset.coords.to_dataset().compute().coords)

    def profiles(
        self, times: Sequence[float] | float | None = None, *, ax: Axes | None = None
    ) -> Axes:
        """One run's density, with its particles beneath, at the outputs nearest to `times`."""
        return densities.profiles(self._ds, times, ax)

    def spacetime(self, *, ax: Axes | None = None) -> Axes:
        """One run's density over x and time."""
        return densities.spacetime(self._ds, ax)

    def trajectories(self, count: int = 41, *, ax: Axes | None = None) -> Axes:
        """The paths of `count` particles of one run; on a grid, of as many quantiles of mass."""
        return densities.trajectories(self._ds, count, ax)

    def clusters(self, *, ax: Axes | None = None) -> Axes:
        """The tracks of one run's clusters over log t, each as wide as it is, and the mergers."""
        return tracks.tracks(self._ds, ax)

    def animation(self, *, ax: Axes | None = None) -> FuncAnimation:
        """One run's profile, a frame for each time; `.save("run.gif")` writes it."""
        return densities.animation(self._ds, ax)

    def comparison(self, by: str | None = None, *, ax: Axes | None = None) -> Axes:
        """The densities of runs that differ in one parameter, by default the one that is left."""
        left = [dim for dim in sweep_dims(self._ds) if self._ds.sizes[dim] > 1]
        scheme = name_in(self._ds, "scheme")
        is_other = len(left) == 1 and not (scheme in self._ds.coords and self._ds[scheme].size > 1)
        return densities.comparison(self._ds, by or (left[0] if is_other else scheme), ax)

    def history(self, name: str, by: str | None = None, *, ax: Axes | None = None) -> Axes:
        """A diagnostic over time, with a line for each value of `by`."""
        return curves.history(self._ds, name, by, ax)

    def dependence(
        self, name: str, x: str, by: str | None = None, *, ax: Axes | None = None
    ) -> Axes:
        """A scalar against the parameter `x`, with a line for each value of `by`."""
        return curves.dependence(self._ds, name, x, by, ax)

    def convergence(
        self,
        reference: Reference = "finest",
        norm: str = "l1",
        by: str | None = None,
        *,
        ax: Axes | None = None,
    ) -> Axes:
        """The "l1" or "wasserstein" error of `ds.agg.errors` against N, with its fitted slope."""
        return curves.convergence(self._ds, reference, norm, by, ax)

    def phase_diagram(
        self,
        name: str = "outcome",
        x: str | None = None,
        y: str | None = None,
        *,
        ax: Axes | None = None,
    ) -> Axes:
        """A scalar or the outcome over two parameters; grey where it is NaN."""
        return phases.phase_diagram(self._ds, name, x, y, ax)
