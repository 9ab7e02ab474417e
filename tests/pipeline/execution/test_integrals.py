"""Workers measure users' own diagnostics, on new runs and on recorded ones."""

from contextlib import closing

import numpy as np

import aggsweep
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
        ledger = Ledger(Folder(store), RecordIndex(Folder(store)), spares=set())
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


def test_a_value_belongs_to_the_cells_that_are_recorded_now(client, make_sweep, store):
    """A run that has gone on is damaged, and so gives way to a fresh one with other cells."""

    def run(times, **diagnostics):
        sweep = make_sweep({"times": times}, {"diagnostics": diagnostics}, scheme="finite_volume")
        return aggsweep.run(sweep, store, client).load()

    run([0.5])
    gone_on = run([0.5, 3], squares="rho^2")
    for path in store.glob("records/*/extras/c.0"):
        path.write_bytes(bytes(path.stat().st_size))
    anew, cells = run([0.5, 3], squares="rho^2", cubes="rho^3"), aggsweep.open_run(store)
    assert anew.squares[-1] != gone_on.squares[-1]
    exact = (cells.density.values**2 * np.diff(cells.edges)).sum(axis=1)
    np.testing.assert_allclose([anew.squares, cells.squares], [exact, exact], rtol=1e-13)
