"""Where machine code is kept between processes."""

import hashlib
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import llvmlite
import numba
from llvmlite import binding
from numba.extending import is_jitted

IS_TURNED_OFF = not is_jitted(numba.njit(lambda: None))  # as NUMBA_DISABLE_JIT=1 does


def _processor() -> list[str | None]:
    traits = [os.environ.get(f"NUMBA_CPU_{trait}") for trait in ("NAME", "FEATURES")]
    traits += [binding.get_process_triple(), binding.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot list the features of some, such as Apple's
        traits.append(binding.get_host_cpu_features().flatten())
    return traits


def _cache_folder() -> Path | None:
    """A writable folder for this code on this kind of processor, if there is any.

    Numba notices edits only to a function's own file, and not to what it calls or reads, so the
    folder's name is a hash of the whole package. The processor is in the hash too, so that the
    unlike nodes of a cluster share no file.
    """
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sorted(package.rglob("*.py"))))
    compiler = sys.version, numba.__version__, llvmlite.__version__
    digest.update(ascii((compiler, _processor(), str(package))).encode())
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    roots = [package / "__pycache__", user_cache / "aggsweep"]
    if preferred := os.environ.get("NUMBA_CACHE_DIR"):
        roots.insert(0, Path(preferred))
    for root in roots:
        folder = root / f"numba-{digest.hexdigest()[:16]}"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


CACHE_FOLDER = None if IS_TURNED_OFF else _cache_folder()
