"""A sweep outlives the names that Dask does not document."""

import logging
import os
from contextlib import closing
from types import SimpleNamespace

import dask.system
import distributed.system
import distributed.utils
import psutil
import pytest

import aggsweep
from aggsweep.clusters.existing import ExistingCluster, _memory_of
from aggsweep.clusters.machine import usable_cores, usable_memory
from aggsweep.execution.cluster import scheduler_at_stake


@pytest.fixture(autouse=True)
def without_the_names(client, monkeypatch):
    monkeypatch.delattr(dask.system, "CPU_COUNT")
    monkeypatch.delattr(distributed.system, "MEMORY_LIMIT")
    monkeypatch.delattr(distributed.utils, "silence_logging_cmgr")


def test_the_whole_machine_stands_in_for_dasks_figures(monkeypatch, cli, released):
    assert usable_cores() == len(os.sched_getaffinity(0))
    monkeypatch.delattr(os, "sched_getaffinity")
    assert usable_cores() == os.cpu_count()
    assert usable_memory() == _memory_of(SimpleNamespace()) == psutil.virtual_memory().total
    status, said = cli("plan", "unfinished.toml", "--store", "new.zarr")
    assert status == 0 and f"on {os.cpu_count()} core" in said


def test_a_client_needs_no_status(client, make_sweep, store):
    with scheduler_at_stake(SimpleNamespace()):
        assert aggsweep.run(make_sweep(), store, client).status == "done"


def test_dask_is_silent_only_while_we_are_connected(client):
    logger, handler = logging.getLogger("distributed"), logging.StreamHandler()
    logger.addHandler(handler)
    try:
        with closing(ExistingCluster(client.scheduler_info()["address"])) as cluster:
            cluster.connect()
            assert handler.level > logging.CRITICAL
        assert handler.level == logging.NOTSET
    finally:
        logger.removeHandler(handler)
