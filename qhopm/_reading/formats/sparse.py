"""Matrix Market's text and SciPy's sparse .npz, through SciPy."""

import io
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from qhopm._reading.layouts.nested import to_array
from qhopm_core import InputError
from qhopm_core.support import limits, text


def is_market(start: str) -> bool:
    """Whether a text that starts so is in Matrix Market's format."""
    return start.lower().startswith("%%matrixmarket")


def market_array(content: str, label: str) -> np.ndarray:
    """The dense array, with a symmetric or Hermitian one's other triangle filled in."""
    from scipy.io import mminfo, mmread

    data = ("%%MatrixMarket" + content.lstrip()[14:].rstrip() + "\n").encode()

    def load() -> Any:
        rows, columns, entries, *_ = mminfo(io.BytesIO(data))
        if not (rows and columns and entries <= max(rows * columns, 0)) or entries > 2 * len(data):
            raise ValueError("its heading does not match its entries")
        limits.check_memory(64 * rows * columns, label, instead="Give a circuit for the state.")
        return mmread(io.BytesIO(data))

    return _dense(load, label, "Matrix Market", "scipy.io.mmwrite")


def is_sparse_archive(arrays: Mapping[str, np.ndarray]) -> bool:
    """Whether `scipy.sparse.save_npz` wrote these."""
    return {"format", "shape", "data"} <= arrays.keys()


def sparse_archive(path: Path, arrays: Mapping[str, np.ndarray], label: str) -> np.ndarray:
    """The dense array of such a file."""
    from scipy.sparse import load_npz

    def load() -> Any:
        size = math.prod(map(int, arrays["shape"]))
        limits.check_memory(64 * size, label, instead="Give a circuit for the state.")
        return load_npz(path)

    return _dense(load, label, "sparse", "scipy.sparse.save_npz")


def _dense(load: Callable[[], Any], label: str, kind: str, writer: str) -> np.ndarray:
    try:
        value = load()
        if hasattr(value, "indptr"):  # toarray() trusts a sparse array's indices
            value.check_format(full_check=True)
            if (np.diff(value.indptr) < 0).any():
                raise ValueError("its rows are out of order")
        return to_array(value, label)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{label} is not a {kind} file that SciPy can read ({text.one_line(error, width=80)}). "
            f"Save it again with {writer}."
        ) from error
