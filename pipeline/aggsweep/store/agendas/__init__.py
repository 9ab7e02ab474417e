"""Which runs a sweep needs, given those that a store has: a grid's are fixed, a search's not."""

from collections.abc import Collection

from aggsweep.definition.sweep import Sweep
from aggsweep.store.agendas.base import Agenda, IsSettled
from aggsweep.store.agendas.fixed import FixedAgenda
from aggsweep.store.agendas.searching import SearchAgenda
from aggsweep.store.records.index import RecordIndex

__all__ = ["Agenda", "IsSettled", "agenda_of"]


def agenda_of(sweep: Sweep, index: RecordIndex, failed: Collection[str]) -> Agenda:
    """It follows the `index` and the `failed` runs as they change."""
    grid = sweep.expand(check=False)
    if sweep.search is None:
        return FixedAgenda(grid, index, failed)
    return SearchAgenda(grid, index, failed, sweep.search)
