"""One writer to a store, whichever locks the file system gives each node."""

import errno
import fcntl
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import aggsweep
from aggsweep import InputError
from aggsweep.store.folder import Folder
from aggsweep.store.locking.system import in_turn

# A node: its name, and the errno with which each kind of lock fails there. With 0 the lock is
# granted but excludes nobody, as between the nodes of Lustre's `localflock`.
LOGIN = "login", {}
DVS = "cray", {"flock": 524}
NO_LOCKS = "bare", {"flock": errno.ENOSYS, "lockf": errno.ENOLCK}
LOCAL_LOCKS = "local", {"flock": 0, "lockf": 0}

HOLDER = """
import fcntl, socket, sys
from pathlib import Path
from aggsweep.store.locking import claims, writer

host, answers = {node!r}
socket.gethostname, claims._BEAT_SECONDS = lambda: host, 0.01
for kind, number in answers.items():
    def answer(*_, number=number):
        if number:
            raise OSError(number, "no locks")
    setattr(fcntl, kind, answer)
lock = writer.WriterLock(Path(sys.argv[1]), Path())
with lock.held():
    print(lock.is_taken(), flush=True)  # asking must not drop the lock
    sys.stdin.read()
"""


@pytest.fixture
def be_on(monkeypatch):
    def move(node, name=None):
        host, answers = node
        monkeypatch.setattr(socket, "gethostname", lambda: name or host)
        for kind, number in answers.items():

            def answer(*_, number=number):
                if number:
                    raise OSError(number, os.strerror(number))

            monkeypatch.setattr(fcntl, kind, answer)

    return move


@pytest.fixture
def hold_on(store):
    """Start a process that holds the store."""
    started = []

    def start(node):
        Folder(store).state.mkdir(parents=True, exist_ok=True)
        command = [sys.executable, "-c", HOLDER.format(node=node), Folder(store).state]
        started.append(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE))
        assert started[-1].stdout.readline() == b"True\n"
        return started[-1]

    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture(autouse=True)
def few_attempts(replace):
    replace("_ATTEMPTS", 2)


def kill(holder):
    holder.kill()
    holder.wait()


def write(store):
    with Folder(store).locked():
        pass


@pytest.mark.parametrize(
    "first, second",
    [
        (DVS, DVS),
        (DVS, LOGIN),
        (LOGIN, DVS),
        (NO_LOCKS, NO_LOCKS),
        (NO_LOCKS, LOGIN),
        (LOGIN, NO_LOCKS),
        (LOCAL_LOCKS, LOCAL_LOCKS),
    ],
    ids=lambda node: node[0],
)
def test_a_writer_on_another_node_is_refused(first, second, store, hold_on, be_on):
    holder = hold_on(first)
    be_on(second, "other")
    assert Folder(store).in_use()
    with pytest.raises(InputError, match=f"in use by process {holder.pid} on {first[0]}"):
        write(store)
    holder.communicate()
    assert not Folder(store).in_use()
    write(store)


@pytest.mark.parametrize("node, name", [(DVS, "other"), (NO_LOCKS, None)])
def test_a_suspended_writer_keeps_the_store_and_a_dead_one_does_not(
    node, name, store, hold_on, be_on, replace
):
    replace("_WATCH_SECONDS", 0.05)
    holder = hold_on(node)
    be_on(node, name)
    holder.send_signal(signal.SIGSTOP)
    with pytest.raises(InputError, match="in use"):
        write(store)
    kill(holder)
    write(store)
    assert not list(store.rglob("writer@*"))


def test_without_locks_only_the_user_can_tell_that_another_node_has_died(store, hold_on, be_on):
    kill(hold_on(NO_LOCKS))
    be_on(NO_LOCKS, "other")
    with pytest.raises(InputError, match="If you are sure") as refusal:
        write(store)
    subprocess.run(str(refusal.value).splitlines()[-1], shell=True, check=True)
    write(store)


def test_a_copy_of_a_store_in_use_is_free(store, hold_on, be_on):
    hold_on(LOGIN)
    be_on(LOGIN)
    copy = shutil.copytree(store, store.with_name("copy.zarr"))
    assert not Folder(copy).in_use()
    write(copy)


def test_the_first_release_and_this_one_exclude_each_other(store):
    store.mkdir()
    with Folder(store).locked():
        theirs = (store / "run-state" / "lock").open("a+")
        with pytest.raises(BlockingIOError):
            fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
    with theirs:
        fcntl.flock(theirs, fcntl.LOCK_EX | fcntl.LOCK_NB)
        assert Folder(store).in_use()
        with pytest.raises(InputError, match="in use"):
            write(store)


def test_one_process_cannot_be_two_writers(store, be_on):
    be_on(DVS)
    with Folder(store).locked(), pytest.raises(InputError, match="in use"):
        write(store)


def test_a_writer_whose_claim_is_removed_stops_and_clears_nothing(store):
    folder = Folder(store)
    with pytest.raises(InputError, match="lost its claim"), folder.locked():
        next(folder.state.glob("writer@*")).unlink()
        (folder.scratch / "of the next writer").touch()
        folder.start_store()
    assert (folder.scratch / "of the next writer").exists()


def test_where_no_file_can_be_made_a_lock_of_the_system_is_enough(store, be_on, monkeypatch):
    def touch(path):
        raise OSError(errno.EDQUOT, "no inodes")

    monkeypatch.setattr(Path, "touch", touch)
    write(store)
    be_on(NO_LOCKS)
    with pytest.raises(InputError, match="quota"):
        write(store)


@pytest.mark.parametrize("node", [DVS, NO_LOCKS], ids=lambda node: node[0])
def test_a_sweep_runs_and_is_pruned_without_flock(node, store, be_on, make_sweep, client, cli):
    be_on(node)
    assert aggsweep.run(make_sweep(), store, client).status == "done"
    assert cli("prune", store)[0] == 0


def test_without_flock_workers_still_compile_in_turn(store, hold_on, be_on):
    holder, order = hold_on(DVS), []
    be_on(DVS)
    release = threading.Timer(0.1, lambda: (order.append("released"), holder.kill()))
    release.start()
    with in_turn(Folder(store).state / "lockf"):
        order.append("entered")
    release.join()
    assert order == ["released", "entered"]
