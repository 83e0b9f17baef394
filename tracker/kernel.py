"""How every numba kernel is compiled and cached."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Function = TypeVar("Function", bound=Callable[..., Any])
Floats = NDArray[np.float32]
Doubles = NDArray[np.float64]
Ints = NDArray[np.int32]
Depth = NDArray[np.uint16]
Bytes = NDArray[np.uint8]

# NaN marks what was not measured, so the fast-math flags that assume it away stay off.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy", "nogil": True}
_compiled: list[Any] = []


def kernel(function: Function) -> Function:
    """Compile on first use. A kernel calls only kernels of its own file, since the cache watches no other."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder can be written: compile at each start
        compiled = numba.njit(**_OPTIONS)(function)
    _compiled.append(compiled)
    return cast(Function, compiled)


def cache_folders() -> set[Path]:
    """Where the kernels imported so far are cached: numba keeps a folder for each folder of source."""
    return {Path(compiled.stats.cache_path) for compiled in _compiled if compiled.stats.cache_path}


def clear_cache() -> None:
    """Delete the cache files beside every kernel imported so far."""
    for folder in cache_folders():
        for file in folder.glob("*.nb[ic]"):
            with suppress(OSError):
                file.unlink()
