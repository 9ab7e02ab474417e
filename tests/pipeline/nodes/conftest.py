"""A head and two nodes, each in a network namespace, joined by a bridge inside the head's.

All of it lives in process and mount namespaces of its own, whose first process waits for its input
to close. So however the tests end, the kernel ends every process there, and the network goes too.
"""

import os
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import psutil
import pytest

HERE = Path(__file__).parent
SETUP = """set -e
mount -t tmpfs tmpfs /run
ip link set lo up
ip link add name eth0 type bridge
ip address add 10.0.0.100/24 dev eth0
ip link set eth0 up
for k in 1 2; do
    ip netns add node$k
    ip link add name to-node$k master eth0 up type veth peer name eth0 netns node$k
    ip -n node$k address add 10.0.0.$k/24 dev eth0
    ip -n node$k link set eth0 up
    ip -n node$k link set lo up
done
echo ready
read -r _ || true
"""
# With these estimates a small sweep is worth two jobs.
COMMAND = """import by_name
by_name.find("Method").estimated_seconds = lambda *_: 1.0
from aggsweep.cli import main
main()
"""


class Network:
    def __init__(self, folder, first_process, resources):
        self.folder, self._resources = folder, resources
        self._inside = ["nsenter", f"--target={first_process}", "--net", "--mount", "--pid"]
        self.nodes = [Node(self, number) for number in (1, 2)]
        for name in ("sbatch", "squeue", "scancel"):
            command = shlex.join([sys.executable, "-S", str(HERE / "batch_system.py"), name])
            (folder / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
            (folder / name).chmod(0o755)

    def call(self, *command):
        return subprocess.check_output([*self._inside, *command], text=True)

    def start(self, *arguments, timeout):
        """Start aggsweep on the head. Dask there gives a silent peer up after `timeout` seconds."""
        paths = [HERE, HERE.parents[1] / "faults", os.environ.get("PYTHONPATH")]
        environment = os.environ | {
            "NODES": str(self.folder),
            "PATH": f"{self.folder}:{os.environ['PATH']}",
            "PYTHONPATH": os.pathsep.join(str(path) for path in paths if path),
            "DASK_DISTRIBUTED__WORKER__PRELOAD": "['node_preload']",
            "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": f"{timeout}s",
            "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": f"{timeout}s",
        }
        python = ["env", "-C", self.folder.parent, sys.executable, "-c", COMMAND]
        output = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        process = subprocess.Popen([*self._inside, *python, *arguments], env=environment, **output)
        return self._resources.enter_context(process)

    def interrupt(self, process):
        (command,) = psutil.Process(process.pid).children()  # nsenter forks
        command.send_signal(signal.SIGINT)


class Node:
    """Controls `node_preload`, and the node's link."""

    def __init__(self, network, number):
        self._network, self._name, self._address = network, f"node{number}", f"10.0.0.{number}"
        self.file("log").touch()
        self.allow(0)

    def file(self, suffix):
        return self._network.folder / f"{self._name}.{suffix}"

    def allow(self, runs):
        """Let it finish so many runs in all."""
        self.file("next").write_text(str(runs))
        self.file("next").replace(self.file("quota"))

    def log(self):
        """(N, resumed) for each run that it has taken up."""
        lines = self.file("log").read_text().split("\n")[:-1]
        return [tuple(map(int, line.split())) for line in lines]

    def cut_off(self):
        self.file("cut").touch()
        self._network.call("ip", "link", "set", f"to-{self._name}", "down")

    def bring_back(self):
        self._network.call("ip", "link", "set", f"to-{self._name}", "up")
        self.file("cut").unlink()

    @property
    def is_connected(self):
        """Whether the head has any connection with it."""
        return bool(self._network.call("ss", "-Htn", "state", "established", "dst", self._address))


@pytest.fixture
def network(tmp_path):
    (folder := tmp_path / "nodes").mkdir()
    command = ["unshare", "--net", "--mount", "--pid", "--fork", "--mount-proc", "--kill-child"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with ExitStack() as commands, subprocess.Popen([*command, "bash", "-c", SETUP], **pipes) as own:
        assert own.stdout.readline() == "ready\n", "these tests need root and iproute2"
        (first,) = psutil.Process(own.pid).children()
        yield Network(folder, first.pid, commands)
