"""Makes `ds.agg` exist after `import aggsweep`, without that import loading xarray."""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any


def register_accessor() -> None:
    """Register `Dataset.agg` now if xarray is loaded, and otherwise as soon as it is."""
    if "xarray" in sys.modules:
        _register(sys.modules["xarray"])
    else:
        sys.meta_path.insert(0, _AfterXarray())


def _register(xarray: ModuleType) -> None:
    if not hasattr(xarray.Dataset, "agg"):
        xarray.register_dataset_accessor("agg")(_accessor)


def _accessor(dataset: Any) -> Any:
    from aggsweep.analysis.accessor import SweepAccessor

    return SweepAccessor(dataset)


class _AfterXarray:
    """An import hook that finds xarray as usual and registers the accessor once it has loaded."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target) if name == "xarray" else None
        if spec is None or spec.loader is None:
            return None
        load = spec.loader.exec_module

        def load_and_register(module: ModuleType) -> None:
            load(module)
            _register(module)

        spec.loader.exec_module = load_and_register  # type: ignore[method-assign]
        return spec
