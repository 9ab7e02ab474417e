"""The parameters that every sweep has, and the names that a user's own may not take."""

import keyword
import re
import unicodedata
from collections.abc import Collection

from aggsolver.diagnostics.quantities import QUANTITIES
from aggsolver.formulas import RESERVED
from aggsweep.errors import InputError
from aggsweep.runs.kinds import KINDS, NUMBERS

DEFAULTS = {name: value for kind in KINDS.values() for name, value in kind.defaults.items()}
REQUIRED = tuple(name for name in (*NUMBERS, *KINDS) if name not in DEFAULTS)
STANDARD = (*REQUIRED, *DEFAULTS)

FORMULA_VARIABLES = ("x", "t", "rho")
TAKEN = frozenset(
    {*QUANTITIES, "time", "x", "density", "status", "solve_seconds", "run_id"}  # the dataset
    | {"mass_outside", "records"}  # and the rest of the store's root
    | {"position", "particle", "edges", "edge", "cell", "store"}  # open_run
)


def check_name(name: str) -> None:
    """Refuse a name of the user's own that a formula or the dataset could not hold."""
    plain = name.isidentifier() and unicodedata.normalize("NFKC", name) == name
    if not plain or name.startswith("_") or len(name) > 64:
        raise InputError("a name has up to 64 letters, digits and _, and starts with a letter.")
    is_keyword = keyword.iskeyword(name) and name != "lambda"  # formulas allow that one
    if name in FORMULA_VARIABLES or name in RESERVED or is_keyword:
        raise InputError(f"{name!r} has a meaning of its own in formulas. Choose another name.")
    # Each coordinate is a folder, and some file systems ignore letter case.
    if name.lower() in TAKEN:
        raise InputError(f"the results use the name {name.lower()!r}. Choose another name.")


def respell(formula: str, known: Collection[str]) -> str:
    """Write the names in a formula in the letter case in which they were defined."""
    names = {*known, *RESERVED, "and", "or", "not"}

    def spell(match: re.Match[str]) -> str:
        matches = [name for name in names if name.lower() == match[0].lower()]
        # An undefined n or T is far more often a forgotten parameter than a misspelt N or t.
        lone = len(match[0]) == 1 and match[0] != "X"
        return matches[0] if len(matches) == 1 and not lone else match[0]

    return re.sub(r"(?<![\w.])[^\W\d]\w*", spell, formula)
