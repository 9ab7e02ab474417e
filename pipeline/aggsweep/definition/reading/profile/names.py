"""What the words above a table say about its columns."""

import re

_EXACT = {"x": "x", "density": "density", "rho": "density", "ρ": "density"}
_LOOSE = _EXACT | dict.fromkeys(
    ("position", "pos", "distance", "location", "coordinate", "depth", "r", "z"), "x"
)
_OF_TITLES = (
    "profiles?|data|distribution|measurements?|values|table|plot|curve|function|field|results?"
    "|samples?|snapshot|file|output|estimate|map|scan|test|measured|initial|final"
)
_RELATING = "against|vs|versus|over|of|along|at|on|by|for|from|with|per"
_TITLE_WORD = re.compile(rf"\b({_OF_TITLES})\b", re.I)
_JOINING_WORD = re.compile(rf"({_RELATING}|and|in|as|is|the|to)\.?|[-–=:&]+", re.I)
_UNIT = re.compile(r"\([^()]*\)|\[[^][]*\]|\bin [^\s,;]+")
_DENSITY_FIRST = re.compile(
    rf"\b(density|rho|ρ)[\s,;|]+((?!({_RELATING}|{_OF_TITLES})\b)[^\s=]+\s+)?(\d\W)?x\b(?!\s*[=\d])"
    r"|\b(col(umn)? ?1|first column)( is|\W){1,4}(density|rho|ρ)\b",
    re.I,
)
ROW_NUMBERS = re.compile(r"|#|index|idx|row|id|i|n|no\.?|nr\.?|unnamed: 0", re.I)


def exact_name(heading: str) -> str | None:
    """Which of x and density a heading such as "X (mm)" names."""
    return _EXACT.get(re.split(r"[(\[（]", heading)[0].strip().lower())


def evidence(heading: str, name: str) -> int:
    """2 if the heading is that name, 1 if it suggests it as "position" or "x_mm" do, or 0."""
    first_word = re.split(r"[\W\d_]", heading.lower())[0]
    return 2 if exact_name(heading) == name else int(_LOOSE.get(first_word) == name)


def names_both(headings: list[str]) -> bool:
    return {"x", "density"} <= set(map(exact_name, headings))


def is_sentence(words: list[str]) -> bool:
    """Whether words such as "density against x" relate the names rather than list them."""
    named = [index for index, word in enumerate(words) if exact_name(word)]
    return bool(named) and (
        any(map(_JOINING_WORD.fullmatch, words[: named[-1]]))
        or any(map(_TITLE_WORD.fullmatch, words[named[0] : named[-1]]))
    )


def is_title(words: list[str]) -> bool:
    """Whether two words such as "Density profile" or "Density t=0" are a title."""
    return any(_TITLE_WORD.search(word) or gives_value(word) for word in words)


def gives_value(words: str) -> bool:
    """Whether words state a setting or a date, as "t=0" and "run 3" do, outside their units."""
    return re.search(r"=|(^|\s)\d", _UNIT.sub("", words)) is not None


def puts_density_first(text: str) -> bool:
    """Whether a remark such as "density in kg/m, x in m" suggests that order of the columns."""
    return _DENSITY_FIRST.search(_UNIT.sub("", text)) is not None


def is_one_word(heading: str) -> bool:
    return len(_UNIT.sub("", heading).split()) == 1 and " in " not in heading
