"""From whatever holds a user's counts to the record that the core works on."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from qhopm._counts import arrays, checkpoints, laboratories, records, tables
from qhopm._counts.headings import Columns
from qhopm._counts.records import Asked
from qhopm._reading import existing_file
from qhopm._reading.formats.files import numpy_arrays
from qhopm._reading.formats.matlab import is_mat_file, mat_arrays
from qhopm_core import InputError, StatePreparer
from qhopm_core.analysis.measurements import Measurements, record_of
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.support import text
from qhopm_core.support.values import untracked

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
        return records.from_object(untracked(given), shots, Asked("The input", columns or {}))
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
    start, asked = text.read_start(path, 4096), Asked(label, columns or {})
    if start.startswith((b"\x93NUMPY", b"PK")):
        named = numpy_arrays(path, label)
        if arrays.are_arrays(named):
            return arrays.from_arrays(named, shots)
        return records.from_object(named.get("", named), shots, asked)
    if is_mat_file(path):
        return arrays.from_arrays(mat_arrays(path, label), shots)
    if checkpoints.is_checkpoint(start):
        return checkpoints.from_checkpoint(path, target)
    content = text.read_text(path)
    if "tomo_input" in content:
        return laboratories.from_kwiat_text(content)
    if content.lstrip().startswith(("{", "[")):
        return records.from_object(records.parsed(content, label), shots, asked)
    return tables.from_table(content, label, shots, columns)
