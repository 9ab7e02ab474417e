"""Solving a sweep's runs on Dask workers."""

from aggsweep.execution.cluster import Cluster, ExistingCluster, Work
from aggsweep.execution.driver import execute
from aggsweep.execution.entry import run
from aggsweep.execution.local import LocalWorkers
from aggsweep.execution.summary import Summary

__all__ = ["Cluster", "ExistingCluster", "LocalWorkers", "Summary", "Work", "execute", "run"]
