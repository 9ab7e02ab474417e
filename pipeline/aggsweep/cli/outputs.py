"""Where `report` and `export` write."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from aggsweep.errors import InputError


@contextmanager
def output_file(store: Path, output: Path | None, suffix: str) -> Iterator[Path]:
    """A path to write to, which replaces the output only once it is complete."""
    target = output or Path(store.resolve().stem + suffix)
    try:
        if target.is_dir():
            raise InputError(
                f"{target} is a folder. Give --output a file, such as results{suffix}."
            )
        if target.suffix.lower() == ".toml" or target.resolve().is_relative_to(store.resolve()):
            raise InputError(
                f"Writing {target} could damage a sweep file or the store. Choose another --output."
            )
        if target.exists() and not target.is_file():  # a pipe, which must not be replaced
            yield target
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.resolve().with_name(f".{target.name}.part")
        try:
            draft.touch()
            yield draft
            draft.replace(target.resolve())
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}. Choose another --output."
        ) from None
    print(f"Wrote {target}")
