"""The lower bounds that pyproject.toml declares.

bounds.py constraints    prints pip's constraints for an environment that has exactly those
bounds.py verify         fails unless this environment has exactly those
"""

import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).resolve().parents[2]

# Each release of Numba and of pydantic accepts only its own release of these.
COMPANIONS = {"llvmlite", "pydantic-core"}


def lower_bounds() -> dict[str, Version]:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    bounds = {}
    for requirement in map(Requirement, project["dependencies"]):
        lowest = [each.version for each in requirement.specifier if each.operator == ">="]
        if len(lowest) != 1:
            sys.exit(f"pyproject.toml: give the dependency '{requirement}' one bound with >=.")
        if requirement.marker is None or requirement.marker.evaluate():
            bounds[canonicalize_name(requirement.name)] = Version(lowest[0])
    return bounds


def constraints() -> None:
    """What the dependencies need in turn stays pinned, so that no new release changes the test."""
    bounds = lower_bounds()
    for line in (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines():
        if line.partition("==")[0] not in {*bounds, *COMPANIONS}:
            print(line)
    for name, bound in bounds.items():
        print(f"{name}=={bound}")


def verify() -> None:
    wrong = [
        f"{name} {version(name)} is installed, but its bound in pyproject.toml is {bound}."
        for name, bound in lower_bounds().items()
        if Version(version(name)) != bound
    ]
    sys.exit("\n".join(wrong) or 0)


if __name__ == "__main__":
    {"constraints": constraints, "verify": verify}[sys.argv[1]]()
