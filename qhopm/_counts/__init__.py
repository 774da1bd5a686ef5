"""From whatever holds a user's counts to the record that the core works on."""

import os
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qhopm._counts import arrays, checkpoints, laboratories, records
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

# An instrument's file may open with a line such as [Header].
_SECTION = re.compile(r"\s*\[[A-Z][\w ]*\]\s*\n")


def read_measurements(
    given: Any, target: StatePreparer | None, shots: int | None, columns: Columns | None = None
) -> BasisCounts:
    """`target` may tell a checkpoint's frame, and `shots` makes counts of frequencies."""
    asked = Asked("The input", columns or {}, shots)
    found = _read(given, target, asked)
    if columns and not asked.has_columns:
        raise InputError(
            f"{asked.label} is not a table or a list of records, so it has no columns to name. "
            "Leave columns out."
        )
    return found


def _read(given: Any, target: StatePreparer | None, asked: Asked) -> BasisCounts:
    if isinstance(given, Measurements):
        return record_of(given)
    if not isinstance(given, str | os.PathLike):
        if hasattr(given, "to_csv"):
            is_numbered, asked.label = type(given.index).__name__ == "RangeIndex", "DataFrame"
            return asked.text(given.to_csv(index=not is_numbered), asked.shots)
        return records.from_object(untracked(given), asked.shots, asked)
    label = asked.label = text.file_label(path := existing_file(given))
    try:
        found = _from_file(path, target, asked)
    except InputError as error:
        if label in str(error):
            raise
        raise InputError(f"{label}: {error}") from error
    return replace(found, label=label)


def _from_file(path: Path, target: StatePreparer | None, asked: Asked) -> BasisCounts:
    start, label, shots = text.read_start(path, 4096), asked.label, asked.shots
    if start.startswith((b"\x93NUMPY", b"PK")):
        named = numpy_arrays(path, label)
        if arrays.are_arrays(named):
            return arrays.from_arrays(named, shots)
        lists = {k: v.tolist() if np.ndim(v) == 1 else v for k, v in named.items()}
        return records.from_object(named.get("", lists), shots, asked)
    if is_mat_file(path):
        return arrays.from_arrays(mat_arrays(path, label), shots)
    if checkpoints.is_checkpoint(start):
        return checkpoints.from_checkpoint(path, target)
    content = text.read_text(path)
    if "tomo_input" in content:
        return laboratories.from_kwiat_text(content)
    if content.lstrip().startswith(("{", "[")) and not _SECTION.match(content):
        return records.from_object(records.parsed(content, label), shots, asked)
    return asked.text(content, shots)
