"""`aggsweep plan`."""

from typing import TYPE_CHECKING, Any

from aggsweep.cli.arguments import StoreOption, SweepFile, store_path
from aggsweep.errors import InputError
from aggsweep.messages import duration, in_units, plural

if TYPE_CHECKING:
    from aggsweep.definition.grid import Grid
    from aggsweep.definition.search import Search

_START_SECONDS = 3.0  # to load the libraries and start the workers
_BYTES_A_SECOND = 1e8  # through compression to the disk, on one core


def plan(file: SweepFile, store: StoreOption = None) -> None:
    """Check a sweep. Show its dimensions, the runs left, and their time, memory and disk."""
    import numpy as np

    from aggsolver.compilation import is_compiled
    from aggsweep.clusters.machine import usable_cores
    from aggsweep.definition.sweep import Sweep
    from aggsweep.definition.trials import check_some, timed_seconds
    from aggsweep.store.agendas import agenda_of, spare_runs
    from aggsweep.store.folder import Folder
    from aggsweep.store.footprint import check_free_space, estimate_footprint
    from aggsweep.store.records.index import RecordIndex
    from aggsweep.store.records.origins import Origins, in_words

    store = store_path(file, store)
    sweep = Sweep.from_toml(file)
    Folder(store).holds_store()  # refuses a folder of other files
    index = RecordIndex(Folder(store))
    agenda = agenda_of(sweep, index, Folder(store).failures())
    grid = agenda.grid
    checked, models = check_some(grid)
    left, done, cut, going_on = np.arange(len(grid.runs)), list[str](), 0, 0
    if index.places or sweep.search:  # if not, no id is needed, and a million take 1.5 s
        left = np.array(agenda.to_come(index.__contains__), dtype=np.int64)
        done = [run_id for run_id in agenda.needed(agenda.is_known) if run_id in index]
        origins = Origins(index, grid.times, spare_runs(Folder(store), index, sweep))
        cut, going_on = origins.count(agenda.unrecorded())
    footprint = estimate_footprint(grid, left.tolist())

    for notice in sweep.notices:
        print(notice)
    _show_layout(grid)
    if sweep.search:
        _show_search(sweep.search)
    _show("Runs", f"{agenda.counted(len(left) - cut)} left to solve, {len(done):,} done in {store}")
    for line in in_words(cut, going_on):
        _show("", line)
    if older := sum(map(index.is_outdated, done)):
        _show("", f"{older:,} by an older solver, which `aggsweep run --refresh` solves again")
    if checked < models:
        _show("Checked", f"{checked:,} of {models:,} models; `aggsweep run` checks them all")
    _show_caveats(grid)
    _show("Disk", f"about {in_units(footprint.bytes)} in {plural(footprint.files, 'file')}")
    try:
        check_free_space(store, footprint)
    except InputError as refusal:  # the sweep may be meant for another machine
        _show("", f"`aggsweep run` will refuse this. {refusal}")
    if len(left) > cut:
        _show_memory(grid, left.tolist())
        rough, timed = grid.estimated_seconds(left.tolist()), is_compiled()
        seconds = timed_seconds(grid, left, rough) if timed else float(rough.sum())
        seconds += footprint.bytes / _BYTES_A_SECOND
        cores = usable_cores()
        share = max(1 / cores, rough.max() / rough.sum())  # a run keeps to one core
        here = f"about {duration(_START_SECONDS + seconds * share)} on {plural(cores, 'core')}"
        _show("Time", f"{here} ({duration(seconds)} of work for one core)")
        if cut or going_on:
            _show("", "This is the time for solving them all from t = 0, so it will take less.")
        if not timed:
            _show(
                "", "This is a guess: `plan` times trial runs once `run` has compiled the solver."
            )


def _show_caveats(grid: "Grid") -> None:
    from aggsweep.definition.trials import foreseen_caveats
    from aggsweep.store.caveats import by_kind

    caveats = foreseen_caveats(grid)
    among = plural(len(caveats), "run") + (" sampled" if len(caveats) < len(grid.runs) else "")
    for kind, caveat in by_kind(caveats).items():
        such_as = "" if caveat.count == 1 else ", such as"
        _show("Caveat", f"{kind}, in {caveat.count:,} of {among}{such_as}: {caveat.example}")


def _show_memory(grid: "Grid", runs: list[int]) -> None:
    from aggsweep.clusters.local.cluster import LocalWorkers
    from aggsweep.invocation.memory import LIBRARY_BYTES, memory_needs

    needs = memory_needs(grid, runs).tolist()
    _show("Memory", f"up to about {in_units(LIBRARY_BYTES + needs[0])} for a worker")
    try:
        if news := LocalWorkers().check_memory(needs):
            _show("", news)
    except InputError as refusal:
        _show("", f"`aggsweep run` will refuse this here. {refusal}")


def _show_layout(grid: "Grid") -> None:
    for dim, size in zip(grid.dims, grid.shape, strict=True):
        along = {name: values for name, (other, values) in grid.coords.items() if other == dim}
        _show(dim, f"{size:,}: {_listed(along.pop(dim))}")
        for name, values in along.items():
            _show("", f"{name}: {_listed(values)}")
    _show_species(grid)
    _show("time", f"{len(grid.times):,}: {_listed(grid.times)}")
    _show("Fixed", ", ".join(f"{name} = {value!r}" for name, value in grid.fixed.items()))
    points, excluded = grid.run_of_point.size, int((grid.run_of_point < 0).sum())
    notes = {"excluded": excluded, "sharing another's run": points - excluded - len(grid.runs)}
    _show("Points", f"{points:,}" + "".join(f", {n:,} {note}" for note, n in notes.items() if n))


def _show_species(grid: "Grid") -> None:
    """What each ends up with, so that a kernel in the wrong direction shows before solving."""
    if grid.species:
        _show("species", f"{len(grid.species)}: {', '.join(grid.species)}")
    for name in grid.species:
        choices = [choice for choice in grid.choices.values() if choice.slot.species == name]
        kernels = [f"{c.slot.source} ({c.in_words})" for c in choices if c.slot.source]
        parts = {c.slot.kind.name: c.in_words for c in choices if not c.slot.source}
        recipes = (recipe for choice in choices for recipe in choice.recipes.values())
        parts |= {number: repr(each) for recipe in recipes for number, each in recipe.own.items()}
        listed = ", ".join(f"{key} = {each}" for key, each in parts.items() if each != "'none'")
        _show("", f"{name}: {listed}")
        _show("", f"  acted on by {', '.join(kernels) or 'no species'}")


def _show_search(search: "Search") -> None:
    within = f"{search.resolution:.2g}" + (" of it" if search.span.spacing == "log" else "")
    _show("Search", f"{search.name}: the {search.parameter} at which {search.where} flips")
    _show("", f"to within {within}, by {search.last.bit_length() + 1} runs for each bracket")


def _listed(values: Any) -> str:
    shown = [*values[:3], "...", values[-1]] if len(values) > 8 else values
    return ", ".join(f"{value:.6g}" if isinstance(value, float) else str(value) for value in shown)


def _show(label: str, text: str) -> None:
    print(f"{label:<11} {text}", flush=True)
