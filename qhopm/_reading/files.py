"""Files that hold a vector: NumPy's and MATLAB's formats, JSON, and text."""

import json
import math
import re
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import IO

import numpy as np

from qhopm._reading.arrays import Dims
from qhopm._reading.matlab import is_mat_file, read_mat_file
from qhopm._reading.nested import json_state, mapping_state, state_names
from qhopm._reading.tables import text_state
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
    return suffix in (".npy", ".npz", ".json")


def read_vector_file(path: Path, dims: Dims) -> StatePreparer:
    """The state in a file, which is known by its content if its suffix says nothing."""
    label, suffix = text.file_label(path), path.suffix.lower()
    if is_mat_file(path):
        return read_mat_file(path, dims)
    start = text.read_start(path, len(_NPY_MAGIC))
    if start != _NPY_MAGIC and suffix not in (".npy", ".npz"):
        return read_vector_text(text.read_text(path), label, dims, only_json=suffix == ".json")
    try:
        if start.startswith(b"PK"):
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
    vectors = [name for name in arrays if name != "dims"]
    if len(vectors) == 1:
        arrays["amplitudes"] = arrays.pop(vectors[0])
    elif not state_names(arrays):
        raise InputError(
            f"{label} holds the arrays {shown(vectors)}, and a state is one. "
            "Name it 'state', or save it alone."
        )
    return mapping_state(arrays, label, dims)


def read_vector_text(
    content: str, label: str, dims: Dims, *, only_json: bool = False
) -> StatePreparer:
    """The state in JSON or, failing that, in a table."""
    is_object = content.lstrip().startswith("{") and ":" in content
    if only_json or is_object or content.lstrip().startswith("["):
        try:
            return json_state(content, label, dims)
        except json.JSONDecodeError as error:
            if only_json or is_object:
                raise InputError(
                    f"{label}, line {error.lineno}, column {error.colno}: not valid JSON "
                    f"({text.one_line(error.msg)}). Write one list or object, with complex "
                    'numbers as text like "1+2j".'
                ) from error
    return text_state(content, label, dims)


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
