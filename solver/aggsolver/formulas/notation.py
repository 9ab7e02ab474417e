"""Rewrite mathematical notation in Python's, where it has only one reading.

The id of a run ignores the spaces around signs. So a space may decide whether a formula is refused,
but never what it means: `2e - 3` must not be a product, since `2e-3` is a number.
"""

import re
import unicodedata
from dataclasses import dataclass, field

from aggsolver.errors import ModelError
from aggsolver.formulas.hints import BARS, CONNECTIVES, shortened
from aggsolver.formulas.operations import FUNCTIONS, function_named
from aggsolver.formulas.tokens import Token, plain, tokens_of

_DASHES = str.maketrans(dict.fromkeys("−–—‐‑‒﹣－", "-"))
_CLOSERS = {"(": ")", "[": "]", "{": "}", "|": "|"}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# After a number, these look like a power of ten: 2e - 3, 1e^-3, and Fortran's or Julia's 1d-3.
_POWER_OF_TEN = re.compile(r"[eE](?![^\W\d²³¹⁰⁴-⁹])|[dDfF][-+]\d")
# But e is a base if its exponent is more than a whole number, as in 2e^(-x).
_POWER_OF_E = re.compile(r"e *(?:\.?\^|\*\*)(?![-+ ]*\d+(?![\w.])|[-+ ({]*\d+ *[)}])")


@dataclass
class _Bracket:
    closer: str
    # These are the divisions and powers whose right side has not yet ended.
    unfinished: list[Token] = field(default_factory=list)


class Notation:
    """A formula's `source` for Python's parser, and its `connectives` as they are written."""

    def __init__(self, formula: str) -> None:
        self.connectives: set[str] = set()
        self._formula = " ".join(formula.translate(_DASHES).split())
        self._tokens = list(tokens_of(self._formula))
        self._brackets = [_Bracket("")]
        self._words: list[str] = []
        self._last = Token("symbol", "")
        self._after_value = self._in_test = False
        for token in self._tokens:
            self._read(token)
            self._last = token
        if closer := self._brackets[-1].closer:
            raise ModelError(BARS if closer == "|" else f"a {closer} is missing. Add it.")
        if self.connectives & {"&", "|"} and self.connectives - {"&", "|"}:
            raise ModelError(CONNECTIVES)  # languages disagree on which of them binds first
        self.source = " ".join(self._words)

    def _read(self, token: Token) -> None:
        if (name := self._last.text) in FUNCTIONS and token.text not in ("(", "[", ")"):
            raise ModelError(
                f"{name} needs its argument in brackets, and any power after them. "
                f"Write {name}(x), {name}(|x|) or {name}(x)^2."
            )
        if token.text == "|":
            self._read_bar(token)
        elif token.text in _CLOSERS:
            self._open(token)
        elif token.text in _CLOSERS.values():
            self._close(token)
        elif token.kind in ("number", "name"):
            self._multiply(token)
            self._write(token.text, ends_value=True)
        else:
            self._read_operator(token)

    def _write(self, word: str, *, ends_value: bool = False) -> None:
        self._words.append(word)
        self._after_value = ends_value

    def _read_bar(self, token: Token) -> None:
        if self._brackets[-1].closer == "|":
            if not self._after_value:
                raise ModelError(BARS)
            self._close(token)
        elif not self._after_value or self._has_one_pair_of_bars():
            self._multiply(token)
            self._brackets.append(_Bracket("|"))
            self._write("abs(")
        elif any(other.text in _COMPARISONS for other in self._tokens):
            self._read_operator(token._replace(text="or"))
        else:
            raise ModelError(BARS)

    def _has_one_pair_of_bars(self) -> bool:
        """Only then is the bar in `2|x|` sure to open: it could also close, or mean `or`."""
        marks = "".join(t.text for t in self._tokens if t.text in ("|", *_COMPARISONS))
        return marks.count("|") == 2 and "||" in marks

    def _open(self, token: Token) -> None:
        last = self._last
        is_call = last.kind == "name" and function_named(plain(last.text)) is not None
        if not {"(": True, "[": is_call, "{": last.text == "**"}[token.text]:
            # To some readers [x] is the whole part of x, and {x} the rest.
            raise ModelError(f"{token.text} is not allowed here. Group with round brackets.")
        # Python calls a function whose name is in brackets too, as in (exp)(x).
        inner = next((word for word in reversed(self._words) if word != ")"), "")
        if last.kind != "name" and plain(inner).lower() not in FUNCTIONS:
            self._multiply(token)
        self._brackets.append(_Bracket(_CLOSERS[token.text]))
        self._write("(")

    def _close(self, token: Token) -> None:
        if (closer := self._brackets.pop().closer) != token.text:
            unmatched = f"a {token.text} has no partner. Match the brackets."
            raise ModelError(BARS if closer == "|" else unmatched)
        self._write(")", ends_value=True)

    def _read_operator(self, token: Token) -> None:
        bracket, is_superscript = self._brackets[-1], token.kind == "superscript"
        if token.text == "**" or is_superscript:
            powers = [each for each in (*bracket.unfinished, token) if each.text == "**"]
            # MATLAB takes a chain of powers from the left, and mathematics from the right.
            is_matlab = len(powers) > 1 and any(each.written == ".^" for each in powers)
            if is_matlab or self._last.kind == "superscript":
                raise self._two_readings(token, "(a^b)^c or a^(b^c)")
            if not is_superscript:
                bracket.unfinished.append(token)
            elif self._last.end < token.start:  # as for the cube root in 2 ³√(x)
                raise self._two_readings(token, "a power with ^, as in x^2 or x^(1/3)")
        elif self._after_value:  # so it is no sign, like that in 1/-2
            bracket.unfinished = [token] if token.text in ("/", "%") else []
        if token.text in ("and", "or"):
            if bracket.closer == "|":
                raise ModelError(BARS)
            self.connectives.add(token.written.lstrip("."))
        self._in_test = token.text in _COMPARISONS or (self._in_test and token.text != ",")
        self._write(token.text, ends_value=is_superscript)

    def _multiply(self, token: Token) -> None:
        """Supply the * before a value that directly follows another."""
        if not self._after_value:
            return
        if self._last.text == "|":
            raise ModelError(BARS)
        if remedy := self._doubt_about_product(self._last, token):
            raise self._two_readings(token, remedy)
        self._write("*")

    def _doubt_about_product(self, left: Token, right: Token) -> str | None:
        """What to write in place of two values side by side, if they may not be a product."""
        unfinished = self._brackets[-1].unfinished
        if right.kind == "number":
            return "one number without spaces, or an operator such as * or ^ between the two"
        if unicodedata.decomposition(right.text[0]).startswith(("<super>", "<sub>")):
            return "a power with ^, as in 2^n"
        if left.kind == "number":
            if re.search("[A-Za-z]", left.text):
                return f"a * after {left.text}, or a power of e as in 2*exp(-3*x)"
            rest = self._formula[right.start :]
            if _POWER_OF_TEN.match(rest) and not _POWER_OF_E.match(rest):
                return "a power of ten as in 2e-3, or a product as in 2*e - 3 or 2*exp(-3)"
        if unfinished and unfinished[-1].text == "**":
            return "* and brackets, as in (e^2)*x or e^(2*x)"
        if unfinished:
            return f"* and brackets, as in (1{(sign := unfinished[-1].text)}2)*x or 1{sign}(2*x)"
        if self._in_test and left.end < right.start:
            return "a * between factors, or `and` or `or` between tests"
        if any(each.kind == "name" and re.search(r"\W", each.text) for each in (left, right)):
            return "a * between the two"  # a run's id would not see a space after an accent
        return None

    def _two_readings(self, token: Token, remedy: str) -> ModelError:
        start = (*self._brackets[-1].unfinished, self._last)[0].start
        place = shortened(self._formula[start : token.end])
        return ModelError(f"`{place}` can be read in two ways. Write {remedy}.")
