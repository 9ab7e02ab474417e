"""How a problem tells the methods what it needs of them."""

from typing import NamedTuple


class Demand(NamedTuple):
    """A term or a domain can be solved only by a method that lists `ability` among its own."""

    ability: str
    refusal: str  # what to tell the user; {method} and {others} stand for the names of methods
