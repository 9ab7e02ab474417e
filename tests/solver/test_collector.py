"""The garbage collector waits while our functions compile, and is left as it was found."""

import gc

import numba
import pytest
from numba.extending import overload

import aggsolver  # noqa: F401


@pytest.mark.parametrize(
    ("module", "was_on", "is_on_meanwhile"),
    [("aggsolver.any", True, False), ("aggsolver.any", False, False), ("another", True, True)],
)
def test_the_collector_is_as_before_though_compiling_fails(module, was_on, is_on_meanwhile):
    seen = []

    def spy(): ...

    @overload(spy)
    def refuse():
        seen.append(gc.isenabled())

    def function():
        spy()

    function.__module__ = module
    (gc.enable if was_on else gc.disable)()
    try:
        with pytest.raises(numba.TypingError):
            numba.njit(function)()
        assert set(seen) == {is_on_meanwhile} and gc.isenabled() == was_on
    finally:
        gc.enable()
