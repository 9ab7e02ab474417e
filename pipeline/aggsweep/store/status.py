"""How far a sweep has come."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Self

from aggsweep.definition.search import variables_of
from aggsweep.messages import plural
from aggsweep.store.agendas import account_of
from aggsweep.store.agendas.account import SearchStatus
from aggsweep.store.caveats import Caveat, by_kind
from aggsweep.store.dataset.view import DamagedView, View
from aggsweep.store.records.index import RecordIndex


@dataclass(frozen=True)
class Status:
    """Counts of the grid's points, but for `solved` and `outside_grid`, which count runs."""

    total: int
    done: int
    failed: int
    pending: int
    excluded: int
    unreliable: int  # done, but stopped where rounding would have decided the result
    collapsed: int  # done, but stopped where the mass had concentrated
    outdated: int  # done, by an older revision of the solver
    clipped: int  # done, with mass beyond the sweep's own `x`
    solved: int  # by the latest invocation
    outside_grid: int  # recorded, but no longer in the sweep
    caveats: dict[str, Caveat]  # of the points that the dataset shows as done, by kind
    searches: dict[str, SearchStatus]

    @classmethod
    def of(cls, view: View, index: RecordIndex) -> Self:
        """Count from the records, which may be ahead of the dataset."""
        folder, account = view.folder, account_of(view, index)
        points, excluded = account.points, account.excluded
        done = [run_id for run_id in points if run_id in index]
        failed = [run_id for run_id in folder.failures() if run_id not in index]
        latest = f"{folder.latest_invocation()}-"
        records = (record for name, record in index.records.items() if name.startswith(latest))
        solved = {k for r in records for k, is_cut in zip(r.ids, r.cut, strict=True) if not is_cut}

        def count(chosen: list[str]) -> int:
            return sum(points[run_id] for run_id in chosen)

        return cls(
            total=points.total() + excluded,
            done=count(done),
            failed=count(failed),
            pending=points.total() - count(done) - count(failed),
            excluded=excluded,
            unreliable=count([run_id for run_id in done if not index.is_reliable(run_id)]),
            collapsed=count([run_id for run_id in done if index.has_collapsed(run_id)]),
            outdated=count([run_id for run_id in done if index.is_outdated(run_id)]),
            clipped=view.seal.clipped,
            solved=len(solved),
            outside_grid=len(index.places.keys() - account.kept),
            caveats=by_kind(_caveats_in(view)),
            searches=account.searches,
        )

    @property
    def has_failures(self) -> bool:
        return bool(self.failed or any(each.failed_runs for each in self.searches.values()))

    def counts(self) -> str:
        others = {"failed": self.failed, "pending": self.pending, "excluded": self.excluded}
        listed = "".join(f", {count:,} {name}" for name, count in others.items() if count)
        return f"{self.done:,} of {self.total:,} done{listed}"

    def cautions(self) -> list[str]:
        """What a reader of the results must know."""
        cautions = [line for each in self.searches.items() for line in _of_search(*each)]
        if self.unreliable:
            cautions.append(
                f"Unreliable: {self.unreliable:,} stopped early, where rounding would have decided "
                'the result. Their `outcome` is "unreliable", and they read NaN after '
                "`reliable_until`."
            )
        if self.collapsed:
            cautions.append(
                f"Collapsed: {self.collapsed:,} stopped where the mass had concentrated beyond "
                'what cells resolve. Their `outcome` is "collapsed", and they read NaN after '
                "that time, which is `reliable_until`."
            )
        for kind, caveat in self.caveats.items():
            such_as = "" if caveat.count == 1 else ", such as"
            cautions.append(
                f"{kind}: a `caveat` at {plural(caveat.count, 'point')}{such_as}: {caveat.example}"
            )
        if self.outdated:
            cautions.append(
                f"Older solver: {self.outdated:,} solved by an earlier revision, as "
                "`solver_revision` shows. `aggsweep run --refresh` solves those again."
            )
        if self.clipped:
            cautions.append(
                f"Clipped: {self.clipped:,} with mass beyond [output] x, which `density` lacks and "
                "`mass_outside` gives. Widen x, or remove it, and run again: nothing is re-solved."
            )
        return cautions


def _caveats_in(view: View) -> list[str]:
    """The dataset has those of older records too, which are slow to derive."""
    with suppress(DamagedView):  # it is being laid out anew
        if name := view.results.get("caveat"):
            done = view.read("status") == "done"
            texts = view.read(name, needed=done)[done]
            return list(texts[texts != view.arrays[name].blank(())])
    return []


def _of_search(name: str, search: SearchStatus) -> Iterator[str]:
    counts = search.brackets
    line = (
        f"Search {name}: found in {counts['found']:,} of {plural(sum(counts.values()), 'bracket')}"
    )
    if counts["found"]:
        values = dict.fromkeys(f"{value:.8g}" for value in (search.least, search.greatest))
        line += f", at {search.parameter} = {' to '.join(values)}"
    yield line + (f"; {counts['pending']:,} pending." if counts["pending"] else ".")
    _, status, condition = variables_of(name)
    if counts["no flip"]:
        yield (
            f"No flip: in {plural(counts['no flip'], 'bracket')} the condition is the same at both "
            f"ends, so {name} is NaN. `{status}` says where, and `{condition}` whether it holds. "
            "Move `from` or `to`."
        )
    if counts["undecided"]:
        yield (
            f"Undecided: {plural(counts['undecided'], 'bracket')} stopped at runs that failed, "
            f"were unreliable or had NaN in the condition, so {name} is NaN. `{status}` says "
            f"where, and `{search.parameter}` how far it came. Mend those runs or the condition, "
            "or move an end that gave no answer."
        )
    if search.failed_runs:
        yield f"Failed: {plural(search.failed_runs, 'run')} of the search, which gave no answer."
