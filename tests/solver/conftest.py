import csv
from pathlib import Path

import pytest

from aggsolver import Problem, initial, kernels, mobilities


@pytest.fixture(scope="session")
def example():
    """A problem from the name of a built-in density; Gaussian and linear unless told."""

    def build(name, kernel=None, mobility=None, field=None):
        density = initial.BUILT_IN[name] if isinstance(name, str) else name
        return Problem(
            kernel or kernels.Gaussian(), mobility or mobilities.Linear(), density, field
        )

    return build


@pytest.fixture(scope="session")
def reference():
    """Rows computed by a direct O(N²) solver; the method is in docs/numerics.md."""

    def read(name):
        with (Path(__file__).parent / "reference" / f"{name}.csv").open() as file:
            return list(csv.DictReader(file))

    return read
