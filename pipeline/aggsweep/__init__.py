"""Parameter sweeps of one-dimensional aggregation with congestion."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from aggsweep import registration as _registration

if TYPE_CHECKING:
    from aggsweep.definition.sweep import Sweep
    from aggsweep.errors import InputError
    from aggsweep.running import run
    from aggsweep.store.reading import open_dataset, open_run

__all__ = ["InputError", "Sweep", "open_dataset", "open_run", "run"]

# Each name is loaded when first used, so that `aggsweep --help` answers at once.
_HOMES = {
    "InputError": "errors",
    "Sweep": "definition.sweep",
    "open_dataset": "store.reading",
    "open_run": "store.reading",
    "run": "running",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


_registration.register_accessor()
