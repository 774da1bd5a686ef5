"""From whatever holds a user's counts to the record that the core works on."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qhopm._counts import checkpoints, laboratories, sdks, tables
from qhopm._counts.headings import Columns
from qhopm._reading import existing_file
from qhopm._reading.formats.files import numpy_arrays
from qhopm._reading.formats.matlab import is_mat_file, mat_arrays
from qhopm._reading.layouts.nested import parse_json
from qhopm_core import InputError, StatePreparer
from qhopm_core.analysis.measurements import Measurements, checked_counts, record_of
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.support import text
from qhopm_core.support.errors import shown

__all__ = ["read_measurements"]


def read_measurements(
    given: Any, target: StatePreparer | None, shots: int | None, columns: Columns | None = None
) -> BasisCounts:
    """`target` may tell a checkpoint's frame, and `shots` makes counts of frequencies."""
    if isinstance(given, Measurements):
        return record_of(given)
    if not isinstance(given, str | os.PathLike):
        if hasattr(given, "to_csv"):
            is_numbered = type(given.index).__name__ == "RangeIndex"
            return tables.from_table(
                given.to_csv(index=not is_numbered), "DataFrame", shots, columns
            )
        return _from_object(given, shots)
    label = text.file_label(path := existing_file(given))
    try:
        found = _from_file(path, label, target, shots, columns)
    except InputError as error:
        if label in str(error):
            raise
        raise InputError(f"{label}: {error}") from error
    return replace(found, label=label)


def _from_file(
    path: Path, label: str, target: StatePreparer | None, shots: int | None, columns: Columns | None
) -> BasisCounts:
    start = text.read_start(path, 4096)
    if start.startswith((b"\x93NUMPY", b"PK")):
        arrays = numpy_arrays(path, label)
        return _from_object(arrays[""], shots) if "" in arrays else laboratories.from_arrays(arrays)
    if is_mat_file(path):
        return laboratories.from_arrays(mat_arrays(path, label))
    if checkpoints.is_checkpoint(start):
        return checkpoints.from_checkpoint(path, target)
    content = text.read_text(path)
    if "tomo_input" in content:
        return laboratories.from_kwiat_text(content)
    if content.lstrip().startswith(("{", "[")):
        return _from_object(parse_json(content, label), shots)
    return tables.from_table(content, label, shots, columns)


def _from_object(given: Any, shots: int | None) -> BasisCounts:
    if (found := sdks.from_sdk(given)) is not None:
        return found
    if not isinstance(given, Mapping) or not given:
        raise InputError(
            f"Cannot read {shown(given)}, of type {type(given).__name__}, as measurements. Give "
            "qhopm.Measurements(bases, outcomes), counts by basis such as {'XZ': {'01': 7}}, or a "
            "file."
        )
    if "measurement_states" in given:
        return laboratories.from_kwiat_json(given)
    if "bases" in given and (name := next((k for k in ("outcomes", "counts") if k in given), None)):
        return checked_counts(
            given["bases"],
            given[name],
            readout=given.get("readout"),
            shots=given.get("shots", shots),
        )
    if "measurement_results" in given:
        return laboratories.from_arrays(given)
    if all(isinstance(key, str) and not key.strip("01 ") for key in given):
        raise InputError(
            "These are counts in one basis, which cannot show entanglement. Nor do they say which "
            "basis it was. Give counts for several, such as {'ZZ': counts, 'XX': counts}."
        )
    if not any(np.iterable(value) or hasattr(value, "get_counts") for value in given.values()):
        return tables.from_projectors(
            [(f"Entry {shown(k)}", str(k), n, 1.0) for k, n in given.items()]
        )
    return sdks.from_labelled(given, shots)
