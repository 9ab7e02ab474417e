"""The names that a user's own may not take, and how names are matched."""

import keyword
import re
from collections.abc import Collection

from aggsolver.formulas import RESERVED, plain
from aggsweep.errors import InputError

FORMULA_VARIABLES = ("x", "t", "rho")

# This set must never grow, since sweep files may already use any other name. A new result gives
# way instead: see `free_name`.
TAKEN = frozenset(
    {"mass", "center", "energy", "peak_density", "total_variation", "support_length", "clusters"}
    | {"steady_distance", "aggregation_time", "decay_rate", "predicted_decay_rate", "outcome"}
    | {"reliable_until", "steps", "time", "x", "density", "status", "solve_seconds", "run_id"}
    | {"mass_outside", "records", "position", "particle", "edges", "edge", "cell", "store"}
)


def free_name(result: str, parameters: Collection[str]) -> str:
    """The name of a result, with trailing underscores for as long as a parameter has it."""
    taken = {name.lower() for name in parameters}
    while result in taken:
        result += "_"
    return result


def result_in(variable: str) -> str:
    """The result that a variable holds: the inverse of `free_name`."""
    return variable.rstrip("_")


def normalised(name: str) -> str:
    """A name as Python and formulas read it, for which the micro sign is the Greek μ."""
    return plain(name) if name.isidentifier() else name


def check_name(name: str) -> None:
    """Refuse a name of the user's own that a formula or the dataset could not hold."""
    if not name.isidentifier() or name.startswith("_") or len(name) > 64:
        # One stray byte has a file of UTF-8 read as Windows-1252, which turns ä into Ã¤.
        garbled = " Save the file as UTF-8." if re.search("[ÂÃÎÏ][^\x00-\x7f]", name) else ""
        raise InputError(
            f"a name has up to 64 letters, digits and _, and starts with a letter.{garbled}"
        )
    is_keyword = keyword.iskeyword(name) and name != "lambda"  # formulas allow that one
    if name in FORMULA_VARIABLES or name in RESERVED or is_keyword:
        raise InputError(f"{name!r} has a meaning of its own in formulas. Choose another name.")
    # Each coordinate is a folder, and some file systems ignore letter case.
    if name.lower() in TAKEN:
        raise InputError(f"the results use the name {name.lower()!r}. Choose another name.")


def check_result_name(name: str, others: Collection[str]) -> None:
    """Refuse the name of a variable of the user's own, in a dataset that has these `others`."""
    check_name(name)
    if name.endswith("_"):
        raise InputError("names that end in _ are kept for the results. Choose another name.")
    for other in others:
        if name.lower() == other.lower():
            raise InputError(f"the dataset already has {other!r}. Choose another name.")


def respell(formula: str, known: Collection[str]) -> str:
    """Write the names in a formula in the letter case in which they were defined."""
    names = {*known, *RESERVED, "and", "or", "not"}

    def spell(match: re.Match[str]) -> str:
        matches = [name for name in names if name.lower() == match[0].lower()]
        # An undefined n or T is far more often a forgotten parameter than a misspelt N or t.
        lone = len(match[0]) == 1 and match[0] != "X"
        return matches[0] if len(matches) == 1 and not lone else match[0]

    return re.sub(r"(?<![\w.])[^\W\d]\w*", spell, formula)
