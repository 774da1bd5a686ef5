"""MATLAB's .mat files: SciPy reads versions 4 to 7, and h5py version 7.3."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from qhopm._reading.layouts.named import Variable, state_among
from qhopm._reading.layouts.nested import to_array
from qhopm._reading.physics.readings import joined
from qhopm._reading.source import Source
from qhopm_core import InputError, StatePreparer
from qhopm_core.support import limits, text
from qhopm_core.support.errors import require

_NUMERIC = {"double", "single", "sparse"} | {
    f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)
}
# The format's codes for an element's type, and for an array's class and flags.
_COMPRESSED, _NUMBER_TYPES = 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_CELL, _SPARSE, _LAST_NUMERIC, _COMPLEX = 1, 5, 15, 0x800
#: For each numeric variable, its shape and what loads it.
Variables = dict[str, tuple[tuple[int, ...], Callable[[], Any]]]


def is_mat_file(path: Path) -> bool:
    """Whether it is a binary one. With -ascii, and from Octave, a .mat file is text."""
    start = text.read_start(path, 128)
    if start.startswith(b"MATLAB") and start[126:] in (b"IM", b"MI") and b"\0" in start:
        return True
    return path.suffix.lower() == ".mat" and "\0" in text.decode(start)


def read_mat_file(path: Path, source: Source) -> StatePreparer:
    """The one array in the file, or the one that is named as a state."""
    with _opened(path, source.label) as variables:
        return _state(variables, source)


def mat_arrays(path: Path, label: str) -> dict[str, np.ndarray]:
    """Every numeric array, and every cell array of them."""
    with _opened(path, label, _NUMERIC | {"cell"}) as variables:
        size = sum(math.prod(shape) for shape, _ in variables.values())
        limits.check_memory(256 * size, label, instead="Save the counts alone.")
        return {name: load() for name, (_, load) in variables.items()}


@contextmanager
def _opened(path: Path, label: str, kinds: set[str] = _NUMERIC) -> Iterator[Variables]:
    try:
        with warnings.catch_warnings(action="ignore"):
            if text.read_start(path, 10) == b"MATLAB 7.3":
                require("h5py", extra="matlab", purpose="Reading a MATLAB 7.3 file")
                import h5py

                with h5py.File(path, "r") as file:
                    yield _hdf5_variables(file)
            else:
                yield _variables(text.read_bytes(path), kinds)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{label} is damaged, or is not a MATLAB file ({text.one_line(error, width=80)}). "
            "Save it again with save(file, 'psi', '-v7')."
        ) from error


def _state(variables: Variables, source: Source) -> StatePreparer:
    def load(name: str) -> np.ndarray:
        shape, loader = variables[name]
        limits.check_memory(64 * math.prod(shape), source.label, instead="Use a smaller state.")
        return to_array(loader(), source.label)

    return state_among({k: Variable(v[0], partial(load, k)) for k, v in variables.items()}, source)


def _variables(content: bytes, kinds: set[str]) -> Variables:
    from scipy.io import loadmat, whosmat

    def load(name: str) -> Any:
        value = loadmat(io.BytesIO(content), variable_names=[name])[name]
        if hasattr(value, "indptr"):  # toarray() trusts a sparse array's indices
            value.check_format(full_check=True)
            if (np.diff(value.indptr) < 0).any():
                raise ValueError("its columns are out of order")
        return value

    if 0 not in content[:4]:  # as SciPy tells version 4 from the later ones
        _check_tags(content)
    listed = whosmat(io.BytesIO(content))
    return {name: (shape, partial(load, name)) for name, shape, kind in listed if kind in kinds}


def _check_tags(content: bytes) -> None:
    """SciPy trusts the type and size of each part of an array, and a wrong one ends the process."""
    order, room = "<" if content[126:128] == b"IM" else ">", text.MAX_UNPACKED_BYTES
    for kind, body in _elements(memoryview(content)[128:], order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, room + 1)
            if (room := room - len(unpacked)) < 0:
                raise ValueError(
                    f"it unpacks to over {limits.format_bytes(text.MAX_UNPACKED_BYTES)}"
                )
            kind, body = next(_elements(memoryview(unpacked), order))
        _check_array(body, order)


def _check_array(body: memoryview, order: str) -> None:
    (flags,) = struct.unpack_from(f"{order}I", body, 8)
    if flags & 0xFF == _CELL:
        for _, inner in islice(_elements(body[16:], order), 2, None):
            if inner:
                _check_array(inner, order)
    elif _SPARSE <= flags & 0xFF <= _LAST_NUMERIC:
        types = [kind for kind, _ in islice(_elements(body[16:], order), 7)][2:]
        count = (3 if flags & 0xFF == _SPARSE else 1) + bool(flags & _COMPLEX)
        if len(types) != count or not set(types) <= _NUMBER_TYPES:
            raise ValueError("an array's parts do not match its heading")


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # four bytes or fewer, which share the tag's eight
            kind, size = kind & 0xFFFF, 0
        if at + 8 + size > len(data):
            raise ValueError("it is cut short")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _hdf5_variables(file: Any) -> Variables:
    import h5py

    variables: Variables = {}
    for name in file:
        if not isinstance(file.get(name, getlink=True), h5py.HardLink):  # it may lead to any file
            continue
        kind = np.array(file[name].attrs.get("MATLAB_class", "")).astype(str).item()
        if (rows := file[name].attrs.get("MATLAB_sparse")) is not None and kind == "double":
            shape = (int(rows), len(file[name]["jc"]) - 1)
            variables[name] = (shape, partial(_hdf5_sparse, file[name], shape))
        elif kind in _NUMERIC and "MATLAB_empty" not in file[name].attrs:
            variables[name] = (file[name].shape, partial(_hdf5_array, file[name]))
    return variables


def _hdf5_array(dataset: Any) -> np.ndarray:
    if dataset.external or dataset.is_virtual:
        raise ValueError("its numbers are kept in another file")
    limits.check_memory(4 * dataset.nbytes, "The array", instead="Use a smaller state.")
    array = dataset[()].T  # MATLAB's first axis is HDF5's last
    return joined(array["real"], array["imag"]) if array.dtype.names else array


def _hdf5_sparse(group: Any, shape: tuple[int, int]) -> np.ndarray:
    values, rows, starts = (_hdf5_array(group[part]) for part in ("data", "ir", "jc"))
    array = np.zeros(shape, dtype=values.dtype)
    array[rows, np.searchsorted(starts, np.arange(len(rows)), side="right") - 1] = values
    return array
