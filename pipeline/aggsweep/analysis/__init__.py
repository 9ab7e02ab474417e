"""From a store to answers. Nearly all of it is reached through the accessor, `ds.agg`."""

from aggsweep.analysis.entropy import entropy_residual

__all__ = ["entropy_residual"]
