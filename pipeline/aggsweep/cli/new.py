"""`aggsweep new`"""

import shlex
from importlib.resources import files

from aggsweep.cli.arguments import SweepFile
from aggsweep.errors import InputError


def new(file: SweepFile) -> None:
    """Write a commented starter sweep."""
    starter = files("aggsweep").joinpath("definition", "starter.toml").read_bytes()
    try:
        if not file.parent.exists():
            file.parent.mkdir(parents=True)
        with file.open("xb") as output:
            output.write(starter)
    except FileExistsError:
        raise InputError(
            f"{file} exists already, and was left as it is. Name a new file."
        ) from None
    except OSError as error:
        raise InputError(f"cannot write {file} ({error.strerror}). Name another place.") from None
    name = shlex.quote(str(file))
    print(f"Wrote {file}. Edit it, then:\n    aggsweep plan {name}\n    aggsweep run {name}")
