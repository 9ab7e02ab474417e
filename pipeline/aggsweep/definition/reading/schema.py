"""What every table of a sweep or cluster file shares: forgiving keys, numbers, clear errors."""

import datetime
import math
import numbers
import re
import reprlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from aggsolver.errors import ModelError
from aggsolver.formulas import Expression
from aggsweep.errors import InputError, unknown

_SIGNS = r"+\-−–—‐‑‒﹣－"
_DECIMAL = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?"
_COLON_RANGE = re.compile(rf"({_DECIMAL}) *:(?: *({_DECIMAL}) *:)? *({_DECIMAL})")
_OTHER_RANGE = re.compile(r"(?i)\d *:|\d\.\.|…|(?:linspace|logspace|geomspace|range|seq) *[(\[]")
# These would pass as formulas, but are more likely a range, a list, an error bar or a switch.
_NOT_ONE_VALUE = re.compile(
    rf"^[{_SIGNS}\s]*[\d.]+(?:e[{_SIGNS}]?\d+)?\s*(?:[{_SIGNS}][{_SIGNS}\d.e\s]+$|\(\d+\))"
    r"|\b(?:and|or|not|true|false)\b|[<>=≤≥≠⩽⩾≦≧]",
    re.IGNORECASE,
)


def spelled(name: str, known: Collection[str]) -> str:
    """Return the one of `known` that `name` is, letter case aside, or else `name` itself."""
    if name in known:
        return name
    matches = [other for other in known if _folded(other) == _folded(name)]
    return matches[0] if len(matches) == 1 else name


def _folded(name: str) -> str:
    return name.strip().casefold().replace("-", "_").replace(" ", "_")


def one_of(what: str, name: object, known: Collection[str]) -> str:
    """Like `spelled`, but refuse a name that is not known."""
    if not isinstance(name, str):
        raise InputError(f"{shown(name)} is not the name of a {what}. Known: {', '.join(known)}")
    name = spelled(name, known)
    if name not in known:
        raise InputError(unknown(what, name, known))
    return name


def with_known_keys(table: object, known: Collection[str]) -> dict[str, Any]:
    """Return the table with its keys spelled as in `known`, refusing any other key."""
    result = {}
    for key, value in as_table(table).items():
        name = one_of("key", key, known)
        if name in result:
            raise InputError(f"{name} is given twice, once as {key!r}. Remove one.")
        result[name] = value
    return result


def as_table(table: object) -> dict[str, Any]:
    if not isinstance(table, Mapping) or not all(isinstance(key, str) for key in table):
        raise InputError(f"expected a table of names and values, not {shown(table)}.")
    return dict(table)


def is_list(value: object) -> bool:
    return (
        isinstance(value, list | tuple | range) or np.ndim(getattr(value, "__array__", int)()) > 0
    )


def shown(value: object) -> str:
    """A value for a message, cut short if it is long."""
    return reprlib.repr(value.item() if isinstance(value, np.generic) else value)


def number(value: object) -> float:
    """Return a finite number, also one in quotes, which may be a formula such as "pi/2"."""
    if isinstance(value, datetime.time):  # which is how TOML reads the range 10:10:50
        value = str(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
        raise InputError(f"expected a number, not {shown(value)}.")
    try:
        result = float(value)
    except ValueError:
        result = _constant(str(value))
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"expected a finite number, not {result}.")
    return result + 0.0  # -0.0 and 0.0 are one value


def _constant(text: str) -> float:
    if hint := range_hint(text):
        advice = hint
    elif _NOT_ONE_VALUE.search(text[:200]):
        advice = 'Write several values as a list, [1, 2], and a difference in brackets, "(2 - 1)".'
    elif re.fullmatch(r"[-+\d.,;\s\[\]]*[,;][-+\d.\s\]]*", text[:200]):
        advice = "Write decimals with a point, and several values as a list without quotes: [1, 2]."
    else:
        try:
            value = float(Expression(re.sub("P[Ii]", "pi", text), ())())
        except ModelError as error:
            advice = str(error)
        else:
            # Users select "10^-5" as 1e-5, but the power can miss that by a rounding error.
            decimal = float(f"{value:.12g}")
            return decimal if math.isclose(value, decimal, rel_tol=5e-16) else value
    raise InputError(f"expected a number, not {shown(text)}. {advice}")


def range_hint(text: str) -> str:
    """What to write for a range in another language's notation, or nothing if there is none."""
    text = text[:200]
    if match := _COLON_RANGE.search(text):
        start, step, stop = (float(part or 1) for part in match.groups())
        steps = (stop - start) / step if step else math.inf
        if 1 <= steps < 1e9:
            count = math.floor(steps * (1 + 1e-12)) + 1
            ends = f"from = {start:.12g}, to = {start + (count - 1) * step:.12g}"
            # Python puts the step last, so the hint says which order it has assumed.
            order = "first:step:last" if match[2] else "first:last"
            return f"Write the range {order} as {{ {ends}, count = {count} }}, without quotes."
    if _OTHER_RANGE.search(text):
        return (
            "Write a range as { from = 0.1, to = 1, count = 10 }, without quotes. "
            'It includes both ends, and may have spacing = "log".'
        )
    return ""


def whole_number(value: object) -> int:
    """Return an integer, also one written as 300.0 or 1e3."""
    result = number(value)
    if not result.is_integer():
        raise InputError(f"expected a whole number, not {result}.")
    return value if isinstance(value, int) else int(result)


Number = Annotated[float, BeforeValidator(number)]
WholeNumber = Annotated[int, BeforeValidator(whole_number)]


class Table(BaseModel):
    """A table with fixed keys, which may be written in any letter case."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _spell_keys(cls, table: object) -> dict[str, Any]:
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        return with_known_keys(table, keys)


@contextmanager
def at(place: object) -> Iterator[None]:
    """Report what is wrong inside the block as an `InputError` that begins with the place."""
    prefix = f"{place}: " if place else ""
    try:
        yield
    except ValidationError as error:
        raise InputError(prefix + _first_problem(error)) from None
    except ValueError as error:  # InputError, and the solver's ModelError
        raise InputError(f"{prefix}{error}") from None


def _first_problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    key = " ".join(part if isinstance(part, str) else f"item {part + 1}" for part in problem["loc"])
    if problem["type"] == "missing":
        return f"{key} is missing. Add it."
    if problem["type"] == "value_error":
        message = str(problem["ctx"]["error"])
    else:
        message = (
            f"{problem['msg'].replace('Input should', 'should')}, not {shown(problem['input'])}."
        )
    return f"{key}: {message}" if key else message
