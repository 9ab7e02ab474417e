"""Temporary TLS credentials, without which anyone on the network could run code on our workers."""

import os
import shutil
import tempfile
from pathlib import Path

from distributed import Security

from aggsweep.clusters.batch.folders import writing


class Credentials:
    """A fresh key and certificate, in files that only their owner can read."""

    def __init__(self, parent: Path) -> None:
        self.security = Security.temporary()
        pem = self.security.get_tls_config_for_role("worker")
        self.worker_arguments: list[str] = []
        with writing(parent):
            self._folder = Path(tempfile.mkdtemp(prefix="tls-", dir=parent))
            for name in ("ca_file", "cert", "key"):
                path = self._folder / f"{name}.pem"
                with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o600), "w") as file:
                    file.write(pem[name])
                self.worker_arguments += [f"--tls-{name.replace('_', '-')}", str(path)]

    def destroy(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


def remove_stale_credentials(jobs: Path) -> None:
    """A leader that was killed leaves its key. Only the store's one writer may call this."""
    for folder in jobs.glob("*/tls-*"):
        shutil.rmtree(folder, ignore_errors=True)
