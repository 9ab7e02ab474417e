"""Run a sweep through a batch system: Slurm, PBS, SGE or LSF."""

from aggsweep.clusters.cluster import open_cluster
from aggsweep.clusters.submission import Submission

__all__ = ["Submission", "open_cluster"]
