"""From `boundary = "periodic"`, `domain = [-1, 1]` and their like to the lines of a domain."""

from collections.abc import Mapping
from typing import Any

from aggsweep.definition.entries import Entry, as_number
from aggsweep.definition.hints.edits import Draft, Edit, first_of, holds_numbers, is_among
from aggsweep.definition.reading.schema import is_list, spelled

_WORDS = {
    "ring": ("ring", "periodic", "circle", "torus", "cyclic"),
    "walls": (
        *("walls", "wall", "box", "bounded", "closed", "interval", "neumann"),
        *("no_flux", "noflux", "zero_flux", "reflecting", "reflective"),
    ),
    "line": ("line", "none", "free", "unbounded", "infinite"),
}
_LEAKING = ("dirichlet", "absorbing", "outflow", "inflow", "open", "robin")
_SWITCHES = ("periodic", "ring", "walls")
_KEYS = (
    *("domain", "ends", "type", "boundary", "boundaries", "bc", "bcs"),
    *("boundary_condition", "boundary_conditions", *_SWITCHES),
)
_REASON = (
    'a domain is a table of the type "walls" (no flux) or "ring" (periodic), with its two ends, '
    "and `domain` chooses it by its name."
)


def type_meant(word: Any) -> str | None:
    return next((type_ for type_, words in _WORDS.items() if is_among(word, words)), None)


def edit_for(entry: Entry, draft: Draft) -> Edit | None:
    if not entry.is_named(*_KEYS):
        return None
    if any(is_among(word, _LEAKING) for word in _words(entry)):
        return Edit(f"no boundary lets mass in or out: {_REASON}", [])
    own = draft.tables["domain"]
    if not (_is_telling(entry) or (entry.is_named("domain") and holds_numbers(entry))):
        return None
    involved = [
        each for each in draft.named(*_KEYS) if each.is_named("domain") or _is_telling(each)
    ]
    # The first entry that names types decides them, and any other may give the ends.
    chooser = next((each for each in (entry, *involved) if _types(each)), None)
    edit = Edit(_REASON, involved)
    given = next(filter(None, map(_ends, involved)), None)
    labels: list[str] = []
    types = []
    for word in _words(chooser) if chooser else ["walls"]:
        label = spelled(str(word), own)
        type_ = _type_of(own[label]) if label in own else type_meant(word)
        if type_ is None:
            return None
        if label not in own:
            same = (name for name in own if _type_of(own[name]) == type_ and not given)
            label = next(same, type_ + "2" * (type_ in own))
        if label not in (*own, *labels, "line"):
            edit.add_table(f"domain.{label}", type=type_, ends=given or _likely_ends(draft))
            edit.reason = _REASON if given else f"{_REASON} The ends below are only a guess."
        labels.append(label)
        types.append(type_)
    if chooser and is_list(chooser.value) and len(labels) > 1:
        edit.set("domain", labels, chooser.table)
    else:
        edit.set("domain", labels[0])
    if "ring" in types and not draft.named("scheme", "method"):
        edit.set("scheme", "integrated")  # the default takes no ring
    return edit


def _is_telling(entry: Entry) -> bool:
    return bool(_types(entry) or _ends(entry))


def _type_of(table: Any) -> str | None:
    return type_meant(first_of(table, "type"))


def _words(entry: Entry) -> list[Any]:
    """What the entry says of the boundary, with a word for each of its values."""
    if isinstance(entry.value, Mapping):
        inner = (Entry("", str(key), value) for key, value in entry.value.items())
        return next(
            (_words(each) for each in inner if each.is_named(*_KEYS) and not _ends(each)), []
        )
    if entry.is_named(*_SWITCHES):
        if _ends(entry):
            return [entry.key]
        return [entry.key if is_on else "line" for is_on in entry.items if isinstance(is_on, bool)]
    return entry.labels


def _types(entry: Entry) -> list[str]:
    return list(filter(None, map(type_meant, _words(entry))))


def _ends(entry: Entry) -> list[Any] | None:
    value = entry.value
    if isinstance(value, Mapping):
        value = first_of(value, "ends", "x", "range", "interval", "bounds")
        if value is None:
            left = first_of(entry.value, "left", "from", "min", "xmin", "x_min", "a")
            value = [left, first_of(entry.value, "right", "to", "max", "xmax", "x_max", "b")]
    if not is_list(value) or len(value) != 2:
        return None
    is_end = [as_number(end) is not None or str(end).startswith("-") for end in value]
    return list(value) if any(is_end) and all(end is not None for end in value) else None


def _likely_ends(draft: Draft) -> list[Any]:
    """The support of the initial formula, or the output's x, or room for any built-in data."""
    tables = draft.tables
    chosen = [label for entry in draft.named("initial") for label in entry.labels]
    support = (
        first_of(first_of(tables["initial"], *chosen), "support") if len(chosen) == 1 else None
    )
    intervals = (_ends(Entry("", "", each)) for each in (support, first_of(tables["output"], "x")))
    return next(filter(None, intervals), [-2, 2])
