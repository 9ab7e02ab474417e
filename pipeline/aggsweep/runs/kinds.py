"""The one table of the parts of a run.

It drives the names of parameters, the tables of a sweep file, the identity of a run, and what a
store says of it. A new part of the model is a new row of `MODEL_KINDS`.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from aggsolver import diffusions, domains, initial, kernels, mobilities
from aggsolver.formulas import Expression
from aggsolver.limits import MAX_N, MAX_TOLERANCE, MIN_TOLERANCE
from aggsolver.methods import METHODS
from aggsweep.runs.keys import FormulaKey, Key, ListKey, NumberKey, PathKey, RowKey, RowsKey
from aggsweep.runs.parts import Part
from aggsweep.runs.vanishing import is_constant

COUPLED = "coupled"  # the type of a form whose formula names species


@dataclass(frozen=True)
class StandardNumber:
    """A numeric parameter that every sweep has."""

    long_name: str
    default: float | None  # None if the sweep must give it
    limits: tuple[float, float] = (-math.inf, math.inf)


@dataclass(frozen=True, kw_only=True)
class Kind:
    """One kind of part, which the parameter `name` chooses.

    That parameter is a label: one of the `built_in` names, or that of a table with one of the
    `table_types`. If the kind has `variables`, the parameter is a number or a formula in them.
    """

    name: str
    long_name: str
    default: str | None  # None if the sweep must give it
    numbers: Mapping[str, StandardNumber] = field(default_factory=dict)
    built_in: Mapping[str, Any] = field(default_factory=dict)
    table_types: Mapping[str, Mapping[str, Key]] = field(default_factory=dict)
    variables: tuple[str, ...] = ()
    is_shared: bool = False  # whether all the species of a run have one part of this kind
    # This gives the argument `name` of `aggsolver.Problem`, or one of its further terms.
    build: Callable[[Part], Any]
    # A new kind must say when its part is absent, so that the runs without it keep their ids.
    # The answer may depend on the form, and on which of the numbers are 0 or positive.
    is_absent: Callable[[Part], bool] | None = None

    @property
    def defaults(self) -> dict[str, float | str]:
        """The values of this kind's parameters in a sweep that does not give them."""
        values = {self.name: self.default, **{n: each.default for n, each in self.numbers.items()}}
        return {name: value for name, value in values.items() if value is not None}

    def is_left_out(self, part: Part) -> bool:
        return self.is_absent is not None and self.is_absent(part)


def _kernel(part: Part) -> kernels.Kernel:
    if part.form.type == "formula":
        return kernels.Formula(part.form.formula, part.numbers)
    return kernels.BUILT_IN[part.form.type](**part.numbers)


def _mobility(part: Part) -> mobilities.Mobility | mobilities.Coupled:
    if part.form.type == COUPLED:
        return mobilities.Coupled(part.form.formula, part.numbers)
    if part.form.type == "formula":
        return mobilities.Formula(part.form.formula, part.numbers, part.numbers["max_density"])
    return mobilities.BUILT_IN[part.form.type](**part.numbers)


_STEP = ("left", "right", "height")


def _initial(part: Part) -> initial.Density:
    numbers = part.numbers
    match part.form.type:
        case "steps":
            steps = range(1, len(numbers) // len(_STEP) + 1)
            return initial.Steps([[numbers[f"step {i} {key}"] for key in _STEP] for i in steps])
        case "formula":
            support = numbers.pop("support left"), numbers.pop("support right")
            return initial.Formula(part.form.formula, support, numbers)
        case "samples":
            return initial.Samples(part.form.x, part.form.density)
        case built_in:
            return initial.BUILT_IN[built_in]


def _field(part: Part) -> Expression | None:
    if part.form.type == "formula":
        return Expression(part.form.formula, ("t", "x"), part.numbers)
    return Expression("speed", ("t", "x"), part.numbers) if part.numbers["speed"] else None


_DIFFUSIONS: dict[str, Any] = {"none": None, "linear": diffusions.Linear, "power": diffusions.Power}
_CONSTANT_A = (
    "it does not depend on rho, so nothing would diffuse. A is the integral of the diffusion "
    'coefficient over rho. For a constant coefficient, write A = "({0})*rho".'
)


def _diffusion(part: Part) -> diffusions.Diffusion:
    if part.form.type == "formula":
        return diffusions.Formula(part.form.formula, part.numbers)
    built: diffusions.Diffusion = _DIFFUSIONS[part.form.type](**part.numbers)
    return built


def _is_no_diffusion(part: Part) -> bool:
    if part.form.type == "formula":
        return is_constant(part.form.formula, part.numbers)
    return not part.numbers.get("diffusivity")


_INTERVALS = {"walls": domains.Walls, "ring": domains.Ring}


def _domain(part: Part) -> domains.Domain:
    if part.form.type == "line":
        return domains.Line()
    return _INTERVALS[part.form.type](part.numbers["ends left"], part.numbers["ends right"])


# Run ids hash the parts in this order, so add new rows at the end.
MODEL_KINDS = [
    Kind(
        name="kernel",
        long_name="kernel",
        default="gaussian",
        numbers={
            "width": StandardNumber("kernel width", 1.0),
            "strength": StandardNumber("kernel strength", 1.0),
        },
        built_in=kernels.BUILT_IN,
        table_types={"formula": {"K": FormulaKey(("x",))}},
        build=_kernel,
    ),
    Kind(
        name="mobility",
        long_name="mobility",
        default="linear",
        numbers={
            "v_max": StandardNumber("maximal velocity", 1.0),
            "max_density": StandardNumber("maximal density", 1.0),
        },
        built_in=mobilities.BUILT_IN,
        table_types={
            "formula": {
                "v": FormulaKey(("rho",), takes_species=True),
                "max_density": NumberKey(1.0),
            }
        },
        build=_mobility,
    ),
    Kind(
        name="initial",
        long_name="initial density",
        default=None,
        built_in=initial.BUILT_IN,
        table_types={
            "steps": {"steps": RowsKey("step", _STEP)},
            "formula": {"density": FormulaKey(("x",)), "support": RowKey(("left", "right"))},
            "file": {"path": PathKey()},
            "samples": {"x": ListKey(), "density": ListKey()},
        },
        build=_initial,
    ),
    Kind(
        name="field",
        long_name="external field",
        default="none",
        variables=("t", "x"),
        build=_field,
    ),
    Kind(
        name="diffusion",
        long_name="diffusion",
        default="none",
        numbers={
            "diffusivity": StandardNumber("diffusivity", 1.0),
            "diffusion_exponent": StandardNumber("exponent of the diffusion", 2.0),
        },
        built_in=_DIFFUSIONS,
        table_types={"formula": {"A": FormulaKey(("rho",), _CONSTANT_A)}},
        build=_diffusion,
        is_absent=_is_no_diffusion,
    ),
    Kind(
        name="domain",
        long_name="domain",
        default="line",
        built_in={"line": None},
        table_types={name: {"ends": RowKey(("left", "right"))} for name in _INTERVALS},
        is_shared=True,
        build=_domain,
        is_absent=lambda part: part.form.type == "line",
    ),
]

METHOD = Kind(
    name="scheme",
    long_name="numerical scheme",
    default="particles",
    numbers={
        "N": StandardNumber("number of cells N", None, (2, MAX_N)),
        "rtol": StandardNumber("tolerance of a step", 1e-6, (MIN_TOLERANCE, MAX_TOLERANCE)),
    },
    built_in=METHODS,
    is_shared=True,
    build=lambda part: METHODS[part.form.type],
)

KINDS = {kind.name: kind for kind in (*MODEL_KINDS, METHOD)}
KINDS_WITH_TABLES = [kind for kind in MODEL_KINDS if not kind.variables]
OPTIONAL_KINDS = [kind for kind in MODEL_KINDS if kind.is_absent is not None]
NUMBERS = {name: number for kind in KINDS.values() for name, number in kind.numbers.items()}

# A species has a kernel for every species, and one part of each other kind that is not shared.
KERNEL = KINDS["kernel"]
SPECIES_KINDS = [kind.name for kind in MODEL_KINDS if not kind.is_shared and kind is not KERNEL]
SPECIES_NUMBERS = [name for kind in MODEL_KINDS if not kind.is_shared for name in kind.numbers]
SPECIES_KEYS = ("kernels", *SPECIES_KINDS, *SPECIES_NUMBERS)
