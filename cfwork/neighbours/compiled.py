"""How kernels are compiled.

Kernels are serial and release the GIL; `Workers` runs them side by side. Numba's own threading
layers can abort under Jupyter and Dask. Numba checks a kernel's cache against that kernel's file
only, so a kernel calls no kernel of another file; after changing `bits` or `Rows`, clear the cache.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # no cache folder can be written, so each process compiles
        return numba.njit(**_OPTIONS)(function)


def writable(array: np.ndarray, dtype: type) -> np.ndarray:
    """The one form of an array that kernels are compiled for. Any other would compile them anew."""
    return np.require(array, dtype, ["C_CONTIGUOUS", "WRITEABLE"])
