"""Which runs a sweep needs, given those that a store has: a grid's are fixed, a search's not."""

import json
from collections.abc import Collection

from aggsweep.definition.sweep import Sweep
from aggsweep.store.agendas.account import Account
from aggsweep.store.agendas.base import Agenda, IsSettled, OnDamage
from aggsweep.store.agendas.fixed import FixedAgenda
from aggsweep.store.agendas.searching import SearchAgenda
from aggsweep.store.dataset.layout import provenance
from aggsweep.store.dataset.view import View
from aggsweep.store.folder import Folder
from aggsweep.store.records.index import RecordIndex

__all__ = ["Agenda", "IsSettled", "account_of", "agenda_of", "spare_runs"]


def agenda_of(
    sweep: Sweep, index: RecordIndex, failed: Collection[str], on_damage: OnDamage | None = None
) -> Agenda:
    """It follows the `index` and the `failed` runs as they change.

    A damaged run is left unsettled. Only the store's writer may set its record aside, `on_damage`.
    """
    if sweep.search is None:
        return FixedAgenda(sweep.expand(check=False), index, failed)
    return SearchAgenda(sweep, index, failed, on_damage)


def account_of(view: View, index: RecordIndex) -> Account:
    return _kind_of(view).account(view, index)


def spare_runs(folder: Folder, index: RecordIndex, sweep: Sweep) -> set[str]:
    """The runs that searches have recorded but not needed, when the store goes on to a `sweep`.

    Which those are depends on the workers. A run that goes on differs slightly from a fresh one,
    so none may start from them. A sweep never goes on from its own runs, so its spares are found
    only when it gives way to another.
    """
    view = View(folder)
    if provenance(sweep.to_dict()).items() <= view.attrs.items():
        return folder.spares()
    return _kind_of(view).spares(view, index)


def _kind_of(view: View) -> type[Agenda]:
    return (
        SearchAgenda if "search" in json.loads(view.attrs.get("definition", "{}")) else FixedAgenda
    )
