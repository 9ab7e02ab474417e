"""Execution with a source of runs that is no grid."""

from contextlib import closing
from dataclasses import replace

from aggsweep.clusters.existing import ExistingCluster
from aggsweep.execution.client.ledger import Ledger
from aggsweep.execution.client.loop import ClientLoop
from aggsweep.store.folder import Folder
from aggsweep.store.records.index import RecordIndex


class Bisections:
    """For each template, the least N at which the first cell starts narrower than a limit."""

    later = 0

    def __init__(self, templates, limit, index):
        self.templates, self.limit, self.index = templates, limit, index
        self.specs, self.answers = {}, {}

    def wanted(self, is_settled, threads):
        costs = {}
        for number, template in enumerate(self.templates):
            low, high = 2, 66
            while high - low > 1:
                spec = replace(template, N=(low + high) // 2)
                run_id = spec.identity.run_id
                if not is_settled(run_id):
                    self.specs[run_id], costs[run_id] = spec, 1.0
                    break
                left, right = self.index.result(run_id).members[0].cells.edges[0, :2]
                low, high = (low, spec.N) if right - left < self.limit else (spec.N, high)
            self.answers[number] = high
        return costs

    def spec(self, run_id):
        return self.specs[run_id]


def test_a_source_can_choose_its_runs_by_earlier_results(client, make_sweep, store, faults):
    templates = list(make_sweep(initial=["step", "symmetric_steps"]).expand().runs)
    with Folder(store).locked():
        ledger = Ledger(Folder(store), RecordIndex(Folder(store)), spares=set())
        ledger.begin()
        source = Bisections(templates, 0.07, ledger.index)
        with closing(ClientLoop(source, ledger, ExistingCluster(client), client)) as loop:
            while loop.left:
                loop.turn()
    assert source.answers == {0: 29, 1: 15}  # the cells start 2/N and 1/N wide
    assert len(faults.log()) == 2 * 6
