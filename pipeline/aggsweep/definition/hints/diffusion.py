"""From `diffusion = 0.1`, `D = 0.1` and their like to the lines that add diffusion."""

import re
from collections.abc import Mapping
from typing import Any

from aggsweep.definition.entries import Entry
from aggsweep.definition.hints.edits import Draft, Edit, first_of, holds_numbers, is_among

_COEFFICIENTS = ("diffusivity", "D", "diffusion_coefficient", "diffusion_constant", "viscosity")
_EXPONENTS = ("diffusion_exponent", "exponent", "power", "p", "m")
_SIZE = '`diffusion` chooses a law, such as "linear" for A = D*rho, and `diffusivity` gives D.'


def edit_for(entry: Entry, draft: Draft) -> Edit | None:
    value = entry.value
    if entry.is_named("diffusion", "A") and isinstance(value, str) and re.search("rho|ρ", value):
        return _formula(entry, value, draft)
    if entry.is_named("diffusion"):
        if isinstance(value, Mapping) and first_of(value, "from") is None:
            return _from_table(entry, draft)
        if isinstance(value, bool):
            return _law(entry, "linear" if value else "none", None, None, draft)
        return _law(entry, None, value, None, draft) if holds_numbers(entry) else None
    if entry.is_named(*_COEFFICIENTS, "diffusion_exponent") and entry.key != "d":  # a distance
        return _number(entry, draft) if holds_numbers(entry) else None
    return None


def _formula(entry: Entry, A: Any, draft: Draft) -> Edit:
    others = [each for each in draft.named("diffusion") if each is not entry]
    edit = Edit("a diffusion of your own is a table with a name.", [entry, *others])
    edit.set("diffusion", "mine")
    edit.add_table("diffusion.mine", type="formula", A=A)
    return edit


def _from_table(entry: Entry, draft: Draft) -> Edit:
    table = entry.value
    if (A := first_of(table, "A", "formula")) is not None:
        return _formula(entry, A, draft)
    law = first_of(table, "type")
    size, exponent = first_of(table, *_COEFFICIENTS, "coefficient"), first_of(table, *_EXPONENTS)
    return _law(entry, law if is_among(law, ("linear", "power")) else None, size, exponent, draft)


def _law(entry: Entry, law: str | None, size: Any, exponent: Any, draft: Draft) -> Edit:
    edit = Edit(_SIZE, [entry, *(each for each in draft.named("diffusion") if each is not entry)])
    is_power = exponent is not None or draft.named("diffusion_exponent")
    edit.set("diffusion", law or ("power" if is_power else "linear"))
    for name, value in {"diffusivity": size, "diffusion_exponent": exponent}.items():
        if value is not None:
            edit.removed += draft.named(name)
            edit.set(name, value, entry.table)
    return edit


def _number(entry: Entry, draft: Draft) -> Edit | None:
    """The number has another name, is misplaced, or lacks a diffusion that uses it."""
    name = "diffusion_exponent" if entry.is_named("diffusion_exponent") else "diffusivity"
    choices = draft.named("diffusion")
    if any(each is not entry for each in draft.named(name)):
        return None
    if numeric := [each for each in choices if not each.labels]:
        return edit_for(numeric[0], draft)
    laws = ("linear", "power") if name == "diffusivity" else ("power",)
    is_in_place = entry.table and entry.is_named(name)
    reason = "no chosen diffusion uses it." if is_in_place else f"it has no effect here: {_SIZE}"
    edit = Edit(reason, [] if is_in_place else [entry])
    if not any(is_among(label, laws) for each in choices for label in each.labels):
        if own := [
            label
            for each in choices
            for label in each.labels
            if label.lower() not in ("none", "linear")
        ]:
            return Edit(
                f"no chosen diffusion uses it. Use it in [diffusion.{own[0]}], or remove it.", []
            )
        edit.removed += choices
        edit.set("diffusion", "power" if draft.named("diffusion_exponent") else "linear")
    if not is_in_place:
        edit.set(name, entry.value, entry.table)
    return edit
