"""What to write in place of the notation that formulas do not have."""

import re
from collections.abc import Sequence

from aggsolver.errors import ModelError, suggestion
from aggsolver.formulas.operations import FUNCTIONS, function_named

BARS = (
    "its bars do not pair up in just one way. Write abs(...) for an absolute value, "
    "with a * before any factor that follows, and `or` between tests."
)
CONNECTIVES = (
    "& and | are clear only between comparisons, as in (a < b) & (b < c). "
    "Write `and` or `or` between whole comparisons, and abs(...) for an absolute value."
)

# Each sign is looked for in a formula that has failed, and the first that is found explains it.
_SIGNS = {
    # Between double quotes, \b and \f have already become control characters.
    r"[\\$\x08\f]": r"LaTeX is not allowed. Drop each \ and $, and write \frac{a}{b} as (a)/(b).",
    r"@\(|->|→|↦|\blambda\s+\w+\s*:": "give only the function's value, as in x^2 for x -> x^2.",
    r"\?|\bif\b": "write a choice as where(condition, a, b).",
    r"=<|=>|<>": "write comparisons as <=, >= and !=.",
    r"(?<![<>=!~])=(?!=)": "a single = is not allowed. Write == to compare, as in N == 20. "
    "Of a definition, give only the right side.",
    r":": "a range is not a formula. Give it to a parameter: { from = 0, to = 1, count = 11 }.",
    r"\bin\b|∈": "`in` is not allowed for numbers. Write N == 10 or N == 20, or 0 <= x <= 1.",
    r"[\w)]\s*!(?!=)(?!\s*[\w(])": "there is no factorial. Write out its value.",
    r"[!~¬](?!=)": "write a negation with `not`, as in not (x > 1).",
    r"\*\^": "write a power of ten as in 2e-3.",
    r"//|÷": "write a/b to divide, or floor(a/b) for the whole part.",
    r"·": "write * in place of ·, which can be part of a name.",
    r"[ʰ-ʸˠ-ˤᴬ-ᵡᶛ-ᶿⁱⁿ]": "write a raised letter with ^, as in x^n or e^(-x).",
    r"(?:sin|cos|tan)\s*(?:⁻¹|\^[({\s]*-\s*1)": "write asin(x) for the inverse of sin, "
    "or 1/sin(x) for its reciprocal, and likewise for cos and tan.",
    r"\)_\{?\+|₊|(?:⁺|\^\+)\s*$": "write the positive part as max(x, 0).",
    r"_\{": "write a subscript without braces, as in v_max.",
    r"[⌊⌈]": "write floor(x) or ceil(x).",
    r"‖": "write abs(x) for a norm.",
    r"[∛∜]": "write a root as a power, as in x^(1/3).",
    r"°": "angles are in radians. Write 30*pi/180 for 30°.",
    r"%\s*$": "% gives a remainder. Write 0.05 for 5%.",
    r";": "a ; is not allowed. Give one formula, with commas between a function's arguments.",
    r"[\w)]['′](?![\w)])": "a prime is not allowed. Write the derivative out.",
}

_NAMES = {
    "π": "pi",
    "ρ": "rho",
    "mod": "a % b",
    **dict.fromkeys(("inf", "infinity"), "a finite number"),
    **{word: f"`{word}` in small letters" for word in ("and", "or", "not")},
}

_FUNCTIONS = {
    "sec": "1/cos(x)",
    "csc": "1/sin(x)",
    "cot": "1/tan(x)",
    "sech": "1/cosh(x)",
    "csch": "1/sinh(x)",
    "coth": "1/tanh(x)",
    "erfc": "1 - erf(x)",
    "expm1": "exp(x) - 1",
    "log1p": "log(1 + x)",
    "square": "x^2",
    "cbrt": "sign(x)*abs(x)^(1/3)",
    "round": "floor(x + 0.5), which rounds halves up",
    "sinc": "where(x == 0, 1, sin(x)/x), with pi*x for x if yours is normalised",
    **dict.fromkeys(("log2", "log_2", "lg"), "log(x)/log(2) or log10(x)"),
    **dict.fromkeys(("asinh", "arcsinh"), "log(x + sqrt(x^2 + 1))"),
    **dict.fromkeys(("atanh", "arctanh"), "log((1 + x)/(1 - x))/2"),
    **dict.fromkeys(("clip", "clamp"), "min(max(x, low), high)"),
    **dict.fromkeys(
        ("heaviside", "heavisidetheta", "unitstep", "step"), "(x > 0), or else (x >= 0)"
    ),
    **dict.fromkeys(("piecewise", "boole"), "where(condition, a, b)"),
}


def hint(formula: str) -> str:
    """The likely reason that a formula has failed, with the remedy, or else nothing."""
    return next((reason for sign, reason in _SIGNS.items() if re.search(sign, formula)), "")


def unknown_name(name: str, known: Sequence[str], formula: str) -> str:
    if sign := hint(formula):
        advice = f" Note: {sign}"
    elif spelling := _NAMES.get(name.lower()) or _with_operator(name, known):
        advice = f" Write {spelling}."
    else:
        advice = suggestion(name, known)
    return f"the name {name!r} is unknown.{advice} Known here: {', '.join(known)}."


def _with_operator(name: str, known: Sequence[str]) -> str | None:
    """The name as a call, a product or a power, if it is one whose sign is missing."""
    if name not in known and function_named(name) and not suggestion(name, known):
        return f"{name}(x), with brackets"
    for cut in range(1, len(name)):
        left, right = (_NAMES.get(part, part) for part in (name[:cut], name[cut:]))
        if left in known and right in known:
            return f"{left}*{right} for the product"
        if left in known and right.isdigit():
            return f"{left}^{right} for the power"
        if right in known and function_named(left):
            return f"{left}({right})"
    return None


def unknown_function(name: str) -> str:
    if spelling := _FUNCTIONS.get(name.lower()):
        advice = f" Write {spelling}."
    else:
        advice = f"{suggestion(name, FUNCTIONS)} For a product, write {name}*(...)."
    return f"the function {name!r} is unknown.{advice} Known here: {', '.join(FUNCTIONS)}."


def wrong_arguments(name: str, given: int, needed: int) -> str:
    if given < needed:
        advice = f" For a product, write {name}*(...)." if name.lower() not in FUNCTIONS else ""
    elif function_named(name) is FUNCTIONS["log"]:
        advice = " For the base b, write log(x)/log(b)."
    else:
        advice = " Write decimals with a point."
    return f"{name} is given {given} arguments. It takes {needed}.{advice}"


def shortened(text: str) -> str:
    return text if len(text) <= 80 else text[:77] + "..."


def refusal(formula: str, reason: str) -> ModelError:
    return ModelError(f"Cannot use the formula {shortened(formula)!r}: {reason}")
