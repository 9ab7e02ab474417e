"""Workers measure users' own diagnostics, on new runs and on recorded ones."""

from contextlib import closing

import numpy as np

from aggsweep.clusters.existing import ExistingCluster
from aggsweep.execution.client.ledger import Ledger
from aggsweep.execution.client.loop import ClientLoop
from aggsweep.runs.integrals import Integral
from aggsweep.store.agendas.fixed import FixedAgenda
from aggsweep.store.folder import Folder
from aggsweep.store.records.index import RecordIndex

MASS, MOMENT = Integral("a * rho + 0*t", (("a", 2.0),)), Integral("x * rho")


def measure(grid, store, client, *integrals):
    with Folder(store).locked():
        ledger = Ledger(Folder(store))
        ledger.begin()
        ledger.require_integrals(lambda _: integrals)
        agenda = FixedAgenda(grid, ledger.index, ledger.failures)
        with closing(ClientLoop(agenda, ledger, ExistingCluster(client), client)) as loop:
            while loop.left:
                loop.turn()
    return RecordIndex(Folder(store))


def test_a_new_integral_is_measured_without_solving(client, make_sweep, store, faults):
    grid = make_sweep(N=[20, 30], initial="two_steps").expand()
    assert not measure(grid, store, client, MASS).has_integrals(grid.run_ids[0], [MOMENT])
    index = measure(grid, store, client, MASS, MOMENT)
    assert faults.solved() == [20, 30]
    for run_id in grid.run_ids:
        assert index.has_integrals(run_id, [MASS, MOMENT])
        known = index.result(run_id).recorded_values()
        np.testing.assert_allclose(index.integral(run_id, MASS), 2 * known["mass"])
        np.testing.assert_allclose(index.integral(run_id, MOMENT), known["mass"] * known["center"])

    with Folder(store).locked():
        index.integrals.prune({grid.run_ids[0]})
    assert [index.has_integrals(run_id, [MASS, MOMENT]) for run_id in grid.run_ids] == [True, False]
    for path in Folder(store).integrals.iterdir():
        path.write_bytes(path.read_bytes()[:100])
    assert measure(grid, store, client, MASS).has_integrals(grid.run_ids[0], [MASS])
