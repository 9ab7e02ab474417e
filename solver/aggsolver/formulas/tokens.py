"""Split a formula into tokens, and spell each as Python's parser knows it."""

import keyword
import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from aggsolver.errors import ModelError

SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"

_SPELLINGS = {
    "^": "**",
    "√": "sqrt",
    **dict.fromkeys("×⋅∙∗", "*"),
    **dict.fromkeys("∕／", "/"),
    **dict.fromkeys("≤⩽≦", "<="),
    **dict.fromkeys("≥⩾≧", ">="),
    **dict.fromkeys(("≠", "~="), "!="),
    **dict.fromkeys(("&", "&&", "∧"), "and"),
    **dict.fromkeys(("||", "∨"), "or"),
    **dict.fromkeys("|∣", "|"),
}
_SIGNS = "".join(sign for sign in _SPELLINGS if not sign.isascii())
_FRACTIONS = "¼-¾⅐-⅞"
_DIGITS = "[0-9](?:_?[0-9])*"
_TOKEN = re.compile(
    rf"""
    (?P<number> 0[xX](?:_?[0-9a-fA-F])+ | 0[oO](?:_?[0-7])+ | 0[bB](?:_?[01])+
      | (?:{_DIGITS}(?:\.(?:{_DIGITS})?)? | \.{_DIGITS}) (?:[eE][-+]?{_DIGITS})? )
    | (?P<fraction> [{_FRACTIONS}] )
    | (?P<superscript> [{SUPERSCRIPTS}]+ )
    | (?: (?i:np|numpy|math)\. (?=(?:pi|e)(?![A-Za-z0-9_]) | \w+\s*\() )?
      # Python's names may hold accents and other marks that a regular expression's words do not.
      (?P<name> (?:[A-Za-z0-9_] | [^\x00-\x7f\s{SUPERSCRIPTS}{_FRACTIONS}{_SIGNS}])+ | √ )
    # The dot of MATLAB and Julia says "for each element", which every operation here is.
    | (?: \.(?=[-+*/^<>=!&|(]) )? (?P<symbol> \*\* | // | [<>=!~]= | && | \|\| | \S )
    """,
    re.VERBOSE,
)


class Token(NamedTuple):
    kind: str  # number, superscript, name or symbol
    text: str  # in Python's spelling
    written: str = ""
    start: int = 0

    @property
    def end(self) -> int:
        return self.start + len(self.written)


def plain(name: str) -> str:
    """One spelling for the letters that Unicode has twice, such as µ and μ, or ϵ and ε."""
    return unicodedata.normalize("NFKC", name)


def tokens_of(formula: str) -> Iterator[Token]:
    for match in _TOKEN.finditer(formula):
        kind = str(match.lastgroup)
        text = _SPELLINGS.get(match[kind], match[kind])
        if kind == "fraction":
            kind, text = "number", f"({plain(text).replace('⁄', '/')})"
        elif kind == "superscript":
            text = f"**({plain(text).replace('−', '-')})"
        elif keyword.iskeyword(text) and text not in ("lambda", "True", "False"):
            kind = "symbol"
        elif kind == "name":
            text = _identifier(text)
        yield Token(kind, text, match[0], match.start())


def _identifier(word: str) -> str:
    name = word[0] + re.sub("[₀-₉]", lambda digit: plain(digit[0]), word[1:])
    for place, letter in enumerate(name):
        if not ("_" + letter if place else letter).isidentifier():
            called = unicodedata.name(letter, "unnamed").lower()
            raise ModelError(f"{letter!r} ({called}) is not allowed. Retype it in plain text.")
    return name
