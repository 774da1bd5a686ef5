"""Files that hold a vector: NumPy's and MATLAB's formats, JSON, and text."""

import json
import math
import re
import tokenize
import zipfile
import zlib
from functools import partial
from pathlib import Path
from typing import IO

import numpy as np

from qhopm._reading.foreign.stim_objects import read_stim_text
from qhopm._reading.formats.matlab import is_mat_file, read_mat_file
from qhopm._reading.formats.sparse import is_market, is_sparse_archive, market_array, sparse_archive
from qhopm._reading.layouts.named import Variable, state_among
from qhopm._reading.layouts.nested import json_state, not_json, to_array
from qhopm._reading.layouts.tables import text_state
from qhopm._reading.physics.arrays import array_state
from qhopm._reading.physics.parties import regrouped
from qhopm._reading.source import Source
from qhopm_core import InputError, StatePreparer
from qhopm_core.support import limits, text
from qhopm_core.support.errors import shown

_NPY_MAGIC = b"\x93NUMPY"
_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".dat")
_DAMAGE = (
    *(ValueError, EOFError, SyntaxError, TypeError, RuntimeError, tokenize.TokenError),
    *(zipfile.BadZipFile, zlib.error),
)
_LIKE_A_CIRCUIT = re.compile(r"^[ \t]*(?:OPENQASM|qreg|qubit\[)", re.MULTILINE)


def is_vector_file(path: Path) -> bool:
    """Whether the file is plainly ours, so that no plugin need be loaded for it."""
    suffix = path.suffix.lower()
    if suffix in _TABLE_SUFFIXES:
        return not _LIKE_A_CIRCUIT.search(text.decode(text.read_start(path, 2**16)))
    return suffix in (".npy", ".npz", ".json", ".mtx", ".stim")


def read_vector_file(path: Path, source: Source) -> StatePreparer:
    """The state in a file, which is known by its content if its suffix says nothing."""
    label, suffix = source.label, path.suffix.lower()
    if is_mat_file(path):
        return read_mat_file(path, source)
    if suffix == ".stim":
        return regrouped(read_stim_text(text.read_text(path), label), source.dims)
    start = text.read_start(path, len(_NPY_MAGIC))
    if start != _NPY_MAGIC and suffix not in (".npy", ".npz"):
        return read_vector_text(text.read_text(path), source, only_json=suffix == ".json")
    arrays = numpy_arrays(path, label)
    if is_sparse_archive(arrays):
        return array_state(sparse_archive(path, arrays, label), source.made_from("a sparse array"))
    if list(arrays) == [""]:
        return array_state(to_array(arrays[""], label), source)
    loaders = {k: Variable(v.shape, partial(to_array, v, label)) for k, v in arrays.items()}
    is_words = {k: v.dtype.kind in "SU" and len(arrays) > 1 for k, v in arrays.items()}
    return state_among({k: v for k, v in loaders.items() if not is_words[k]}, source)


def read_vector_text(content: str, source: Source, *, only_json: bool = False) -> StatePreparer:
    """The state in JSON or, failing that, in a table."""
    label, start = source.label, content[:4096].lstrip()
    if is_market(start):
        return array_state(market_array(content, label), source.made_from("a Matrix Market file"))
    is_object = start.startswith("{") and ":" in content
    if only_json or is_object or start.startswith("["):
        try:
            return json_state(content, source)
        except json.JSONDecodeError as error:
            if only_json or is_object:
                raise not_json(error, label) from error
    return text_state(content, source)


def numpy_arrays(path: Path, label: str) -> dict[str, np.ndarray]:
    """Those of an .npz file by name, or that of an .npy file under an empty one."""
    try:
        if text.read_start(path, 2) == b"PK":
            arrays = _read_archive(path, label)
        else:
            with path.open("rb") as file:
                arrays = {"": _read_array(file, path.stat().st_size, label)}
    except InputError:
        raise
    except OSError as error:
        raise text.cannot_read(path, error) from error
    except _DAMAGE as error:
        raise InputError(
            f"{label} is damaged, or is not a NumPy file ({text.one_line(error, width=80)}). "
            "Save it again with numpy.save."
        ) from error
    return arrays


def _read_archive(path: Path, label: str) -> dict[str, np.ndarray]:
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if (unpacked := sum(member.file_size for member in members)) > text.MAX_UNPACKED_BYTES:
            raise InputError(
                f"{label} unpacks to {limits.format_bytes(unpacked)}; the limit is "
                f"{limits.format_bytes(text.MAX_UNPACKED_BYTES)}. Save the vector alone, as .npy."
            )
        arrays = {}
        for member in members:
            with archive.open(member) as file:
                name = member.filename.removesuffix(".npy")
                arrays[name] = _read_array(file, member.file_size, label)
        return arrays


def _read_array(file: IO[bytes], length: int, label: str) -> np.ndarray:
    """One .npy stream of `length` bytes. NumPy would allocate whatever its header claims."""
    npy = np.lib.format
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise InputError(
            f"{label} holds pickled Python objects, which are unsafe to load. "
            "Save a plain array: numpy.save(path, numpy.asarray(state, dtype=complex))."
        )
    count = math.prod(shape)
    if count * max(1, dtype.itemsize) > length:
        raise InputError(
            f"{label} is cut short: its header claims shape {shown(shape)}, but it has only "
            f"{limits.format_bytes(length)}. Save it again."
        )
    limits.check_memory(48 * count, label, instead="Use a smaller state.")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)
