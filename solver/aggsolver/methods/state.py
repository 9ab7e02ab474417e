"""The state of a run, and the checkpoints that hold it."""

import zlib
from collections.abc import Mapping
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aggsolver.arrays import Floats
from aggsolver.errors import ModelError

Checkpoint = dict[str, NDArray[Any]]


class State(Protocol):
    """All that the rest of a run depends on. It holds no outputs, and knows no output times.

    Each method has a NamedTuple of its own, of numbers and arrays, which compiled code can take.
    """

    @property
    def time(self) -> float: ...
    @property
    def steps(self) -> int: ...
    @property
    def aggregation_time(self) -> float | Floats: ...  # an array has one for each species
    def _asdict(self) -> dict[str, Any]: ...


S = TypeVar("S", bound=State)


def packed(**groups: Mapping[str, Any]) -> Checkpoint:
    """Copies of all the values, under keys such as "state.time"."""
    return {
        f"{group}.{name}": np.array(value)
        for group, values in groups.items()
        for name, value in values.items()
    }


def require_same(checkpoint: Checkpoint, group: str, expected: Mapping[str, Any]) -> None:
    for name, value in expected.items():
        if not np.array_equal(_entry(checkpoint, f"{group}.{name}"), value):
            raise _refusal(f"it differs from this run in its {name}")


def require_close(checkpoint: Checkpoint, group: str, name: str, expected: NDArray[Any]) -> None:
    entry = _entry_like(checkpoint, f"{group}.{name}", expected)
    if not np.allclose(entry, expected, rtol=1e-6, atol=0):
        raise _refusal(f"it differs from this run in its {name}")


def checksum(*values: ArrayLike) -> int:
    total = 0
    for value in values:
        total = zlib.crc32(np.ascontiguousarray(value).data, total)
    return total


def require_intact(checkpoint: Checkpoint, found: int) -> None:
    """Only a state that a run has really reached is sure to be fit for compiled code."""
    if not np.array_equal(_entry(checkpoint, "run.checksum"), found):
        raise _refusal("its values do not match its checksum, so they were changed")


def unpack_arrays(checkpoint: Checkpoint, group: str, arrays: Mapping[str, NDArray[Any]]) -> None:
    """Fill the `arrays`. Compiled code checks no bounds, so the shapes must be just the same."""
    for name, array in arrays.items():
        array[...] = _entry_like(checkpoint, f"{group}.{name}", array)


def unpacked_state(checkpoint: Checkpoint, start: S, final_time: float) -> S:
    """The checkpoint's state, of the same type as `start`, whose arrays it takes over."""
    arrays = {name: v for name, v in start._asdict().items() if isinstance(v, np.ndarray)}
    unpack_arrays(checkpoint, "state", arrays)
    numbers = {
        name: _entry_like(checkpoint, f"state.{name}", np.asarray(value)).item()
        for name, value in start._asdict().items()
        if name not in arrays
    }
    if not 0 <= numbers["time"] <= final_time:
        raise _refusal(f"its time is {numbers['time']:g}, outside the run")
    return type(start)(**arrays, **numbers)


def flattened(state: State) -> Floats:
    return np.concatenate(list(state._asdict().values()), axis=None, dtype=float)


def unflattened(numbers: Floats, start: S) -> tuple[S, Floats]:
    """The state that the numbers begin with, like `unpacked_state`, and the rest of them."""
    fields, first = start._asdict(), 0
    if numbers.size < flattened(start).size:
        raise _refusal("its state is cut short")
    for name, value in fields.items():
        if isinstance(value, np.ndarray):
            value[...] = numbers[first : first + value.size].reshape(value.shape)
        else:
            fields[name] = type(value)(numbers[first])
        first += np.size(value)
    return type(start)(**fields), numbers[first:]


def unpacked_rows(checkpoint: Checkpoint, key: str, model: Floats) -> Floats:
    """An array like the `model`, but with any number of rows."""
    rows = _entry(checkpoint, key).shape[:1]
    return _entry_like(checkpoint, key, np.empty((*rows, *model.shape[1:]))).copy()


def _entry_like(checkpoint: Checkpoint, key: str, model: NDArray[Any]) -> NDArray[Any]:
    entry = _entry(checkpoint, key)
    if (entry.dtype, entry.shape) != (model.dtype, model.shape):
        raise _refusal(f"its {key} is {entry.dtype}{entry.shape}, not {model.dtype}{model.shape}")
    return entry


def _entry(checkpoint: Checkpoint, key: str) -> NDArray[Any]:
    if not isinstance(checkpoint, Mapping) or key not in checkpoint:
        raise _refusal(f"it has no {key}")
    try:
        return np.asarray(checkpoint[key])
    except ValueError:
        raise _refusal(f"its {key} is no array") from None


def _refusal(reason: str) -> ModelError:
    return ModelError(
        f"Cannot resume from this checkpoint: {reason}. Give it as it was made, with the arguments "
        "of its run and in the same release, or solve afresh."
    )
