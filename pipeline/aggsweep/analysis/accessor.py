"""`ds.agg`: the analysis of a sweep's dataset, or of any selection of it."""

import warnings
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

from aggsweep.analysis import (
    applying,
    clusters,
    coarsening,
    convergence,
    extrapolation,
    mergers,
    metastability,
    residuals,
    table,
)
from aggsweep.analysis.runs import map_runs, run_keys, single_run, store_path
from aggsweep.analysis.searches import is_found
from aggsweep.store.dataset.selection import fixed_coords, without_fixed

if TYPE_CHECKING:
    from aggsweep.analysis.plots import Plots


class SweepAccessor:
    """Results are lazy unless said otherwise, and NaN where a run is not done.

    With `[species]`, a result that belongs to one species is given for each of those selected.
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        self._whole = dataset

    @property
    def _ds(self) -> xr.Dataset:
        """Analyses see only the parameters that are swept, which keeps titles and names short."""
        return without_fixed(self._whole)

    @property
    def plot(self) -> "Plots":
        """The plots: `ds.agg.plot.profiles()` and the rest."""
        from aggsweep.analysis.plots import Plots  # Matplotlib is slow to load

        return Plots(self._ds)

    def summary(self) -> xr.Dataset:
        """Every scalar, and as `final_…` every diagnostic at the last selected time."""
        return self._with_fixed(table.summary(self._ds))

    def table(self) -> pd.DataFrame:
        """The parameters and the summary, computed, with a row for each point and species."""
        return table.table(self._whole)

    def to_csv(self, path: str | PathLike[str]) -> None:
        """Write the table to a file that is safe to open in a spreadsheet."""
        table.write_csv(self.table(), Path(path))

    def apply(self, function: Callable[[xr.Dataset], Any]) -> xr.DataArray | xr.Dataset:
        """Any function of one run, over all the selected points.

        An example is `ds.agg.apply(lambda run: run.density.max("cell") * run.width)`. The function
        is called at once on one run with the largest N, to learn the shape of its result.

        Args:
            function: It gets a run as `open_run` gives it, at the selected times and with the
                selected species. It returns a number, text or a DataArray, or else a Dataset or a
                dictionary of those.
        """
        return applying.apply(self._whole, function)

    def clusters(self) -> xr.Dataset:
        """The `position`, `mass` and `length` of each cluster, at each time.

        Along the dimension `cluster` they stand from left to right, padded with NaN.
        """
        return clusters.clusters(self._whole)

    def mergers(self) -> xr.Dataset:
        """The `time` and `position` of each fall in the number of clusters, computed.

        Along the dimension `merger` they stand in the order of time, padded with NaN. Where
        `located` is 0, the record is old, and a merger lies between `earliest` and `time`.
        """
        return mergers.mergers(self._whole)

    def coarsening(self) -> xr.Dataset:
        """The `law` by which the number of clusters falls over the selected times.

        It is "power", "logarithmic", "none" or "undetermined". A power law t⁻ᵃ has the `exponent`
        a, with its standard `error`.
        """
        return coarsening.coarsening(self._whole)

    def errors(self, reference: convergence.Reference = "finest") -> xr.Dataset:
        """`l1` and `wasserstein` errors from the runs' own cells, with their orders in N.

        The reference is the "finest" done N, the "next" done N, another selection (matched along
        the dimensions that it keeps), or an exact solution `density(t, x)`.
        """
        if isinstance(reference, str):
            _warn_if_N_changes_the_model(self._ds)
        return self._with_fixed(convergence.errors(self._ds, reference))

    def extrapolate(self, name: str, *, order: float | None = None) -> xr.Dataset:
        """Richardson's `limit` of a variable as N → ∞, with its `error` and `order`.

        It takes the three finest done N, or two if the order is given, and is NaN unless
        they converge.
        """
        if name in self._ds and not is_found(self._ds[name]):
            _warn_if_N_changes_the_model(self._ds)
        return self._with_fixed(extrapolation.extrapolate(self._ds, name, order))

    def metastability(self) -> xr.Dataset:
        """The `growth` of the aggregation time with N, and its `exponent` if it has one.

        Growth is "bounded", "exponential", "unmerged" (at the finest N) or "undetermined". It is
        "inapplicable" with diffusion, with no maximal density, on a ring, and for a species on
        which others act.
        """
        _warn_if_N_changes_the_model(self._ds)
        return self._with_fixed(metastability.metastability(self._ds))

    def entropy_residual(self, **test_functions: Any) -> xr.Dataset:
        """The Kružkov residual of the one selected run and species, computed, over all its times.

        `levels`, `centers` and `radius` are those of `aggsweep.analysis.entropy_residual`.
        """
        return residuals.residual(single_run(self._ds, "The entropy residual"), **test_functions)

    def entropy_violation(self, **test_functions: Any) -> xr.Dataset:
        """Each run's `violation` of the entropy condition so far, and its `quadrature_error`."""
        violation = map_runs(
            partial(residuals.violation, **test_functions),
            self._ds,
            [(store_path(self._ds), run_keys(self._ds))],
            violation="entropy violation",
            quadrature_error="error of the integral over time",
        )
        return self._with_fixed(violation)

    def _with_fixed(self, results: xr.Dataset) -> xr.Dataset:
        """A fixed parameter gives way to a result of its name, and to a reference's dimension."""
        fixed = {
            f"{name}_" if name in results.data_vars else name: coordinate
            for name, coordinate in fixed_coords(self._whole).items()
            if name not in results.coords
        }
        return results.assign_coords(fixed)


def _warn_if_N_changes_the_model(ds: xr.Dataset) -> None:
    for name in (each.attrs["parameter"] for each in ds.values() if is_found(each)):
        if name in ds.coords and "N" in ds[name].dims and (abs(ds[name].diff("N")) > 0).any():
            warnings.warn(
                f"The search chose another {name} for each N, so this compares different models. "
                f"To see the effect of N alone, sweep N at a fixed {name}.",
                stacklevel=3,
            )
