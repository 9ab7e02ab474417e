"""Jobs that go to another cluster or server than the default one, where numbers mean other jobs."""

import os
import re
from collections.abc import Sequence

from aggsweep.clusters.batch.jobs import JobId


class Places:
    """This base class is for systems whose commands all go to one place."""

    def named_in(self, directives: str) -> str:
        """Where a script with these directives goes; empty for the default place."""
        return ""

    def list_arguments(self, place: str) -> list[str]:
        return []

    def cancel_arguments(self, jobs: Sequence[JobId]) -> list[str]:
        """All the jobs are in one place."""
        return [job.number for job in jobs]


class SlurmClusters(Places):
    def named_in(self, directives: str) -> str:
        named = re.findall(r"""\s(?:-M\s*|--clusters?[=\s]+)["']?([\w.,-]+)""", directives)
        given = os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS")
        return given or (named[-1] if named else "")

    def list_arguments(self, place: str) -> list[str]:
        return [f"--clusters={place}"] if place else []

    def cancel_arguments(self, jobs: Sequence[JobId]) -> list[str]:
        return [*self.list_arguments(jobs[0].place), *super().cancel_arguments(jobs)]


class PbsServers(Places):
    def named_in(self, directives: str) -> str:
        queues = re.findall(r"""\s-q\s*["']?[^\s@]*(?:@([\w.:-]+))?""", directives)
        return queues[-1] if queues else ""

    def list_arguments(self, place: str) -> list[str]:
        return [f"@{place}"] if place else []

    def cancel_arguments(self, jobs: Sequence[JobId]) -> list[str]:
        if not (place := jobs[0].place):
            return [job.in_full or job.number for job in jobs]
        # A listing cuts the server's name short, so an id from there is completed.
        host = place.partition(":")[0]
        return [f"{job.in_full or f'{job.number}.{host}'}@{place}" for job in jobs]
