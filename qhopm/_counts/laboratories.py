"""The files of RandomMeas.jl, and of Kwiat's laboratory."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qhopm._counts.tables import from_kets_counted
from qhopm._reading.layouts.nested import to_array
from qhopm._reading.text.numerals import parse_number
from qhopm_core import InputError, Outcomes
from qhopm_core.analysis.measurements import checked_counts, from_kets, whole_counts
from qhopm_core.execution.outcomes import unpack
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.support.errors import shown

_BASES = re.compile(r"measurement_settings|(?:local_)?unitaries|bases")
_OUTCOMES = re.compile(r"measurement_results|qstates\w*|outcomes|bits")


def from_arrays(arrays: Mapping[str, Any]) -> BasisCounts:
    """Matrices, and every shot as bits or as an integer whose top bit is qubit 0."""
    names = [
        [name for name in arrays if pattern.fullmatch(name)] for pattern in (_BASES, _OUTCOMES)
    ]
    if [len(found) for found in names] != [1, 1]:
        raise InputError(
            f"It holds the arrays {shown(list(arrays))}. Counts need one array of bases, named "
            "measurement_settings or unitaries, and one of outcomes, named measurement_results."
        )
    bases, results = (np.asarray(arrays[name]) for (name,) in names)
    bases = bases.tolist() if bases.dtype.kind in "OU" else bases
    results = to_array(results, "The outcomes").real
    if results.ndim == 2:
        qubits = len(bases[0]) if len(bases) else 0
        for row, _ in np.argwhere((results < 0) | (results >= 2**qubits) | (results % 1 != 0))[:1]:
            raise InputError(
                f"Row {row}: an outcome is not a whole number below 2^{qubits}. Correct it."
            )
        return checked_counts(bases, unpack(results.astype(np.int64), qubits))
    if names[1] != ["measurement_results"]:
        return checked_counts(bases, results)
    if results.max(initial=0) == 2:  # Julia counts from 1
        return checked_counts(bases, results - 1)
    found = replace(checked_counts(bases, results), may_be_flipped=True)
    found = found.noting(
        "input",
        "RandomMeas.jl's files of 0s and 1s do not all agree on which bit is which. If you give a "
        "target, it decides. Otherwise 0 is taken to mean the first row of the basis's matrix. E_G "
        "is the same either way, but every spin of the fitted state may be reversed.",
    )
    return found


def from_kwiat_text(content: str) -> BasisCounts:
    """A row is a time, singles, coincidences and each photon's ket, for one or two detectors."""
    table = _assigned(content, "tomo_input")
    if table is None or table.ndim != 2:
        raise InputError(
            "tomo_input is not a table. Write tomo_input=[[…], […]], with rows of one length."
        )
    intensity, columns = _assigned(content, "intensity"), table.shape[1]
    stated = re.search(r"NDetectors\W+(\d)", content)
    shapes = [(n, 1, n + 1, 1) for n in range(2, 9)] + [
        (n, 2, 2 * n + 1, 2**n) for n in range(2, 9)
    ]
    for qubits, detectors, start, count in shapes:
        if start + count + 2 * qubits == columns and (not stated or int(stated[1]) == detectors):
            break
    else:
        raise InputError(
            f"tomo_input has {columns} columns. n photons need 3n + 2 with one detector each, and "
            "2^n + 4n + 1 with two."
        )
    for row, numbers in enumerate(counts := table[:, start : start + count].real):
        whole_counts(
            {f"coincidence {k}": n for k, n in enumerate(numbers.tolist())}, None, f"Row {row}"
        )
    gates = _gates(table[:, start + count :].reshape(-1, qubits, 2))
    if detectors == 2:
        return _noting(checked_counts(gates, Outcomes.from_table(counts)), content)
    if intensity is not None and intensity.shape != (len(table),):
        raise InputError(
            f"intensity has shape {intensity.shape}. Give one for each row of tomo_input."
        )
    times = table[:, 0].real * (1 if intensity is None else intensity.real)
    return _noting(from_kets_counted(gates, counts[:, 0], _positive(times)), content)


def from_kwiat_json(given: Mapping[str, Any]) -> BasisCounts:
    """Each entry of `data` is one projector, whose last count is the coincidences of all."""
    kets: list[np.ndarray] = []
    counts, times = [], []
    for row, entry in enumerate(given.get("data") or [{}]):
        try:
            named = [given["measurement_states"][name] for name in entry["basis"]]
            kets.append(
                to_array(named, "measurement_states").reshape(len(kets[0]) if kets else -1, 2)
            )
            counts.append(np.ravel(entry["counts"]).tolist()[-1])
            times.append(entry.get("integration_time", 1) * entry.get("relative_intensity", 1))
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"Row {row} of data is {shown(entry)}. Each row needs counts and a basis. The "
                "bases must be of equal length, and name kets in measurement_states."
            ) from error
        whole_counts({"".join(entry["basis"]): counts[-1]}, None, f"Row {row}")
    found = from_kets_counted(
        _gates(np.array(kets)), np.array(counts, dtype=float), _positive(times)
    )
    return _noting(found, " ".join(given))


def _gates(kets: np.ndarray) -> np.ndarray:
    sizes = np.linalg.norm(kets, axis=2)
    for row, photon in np.argwhere(~(np.isfinite(sizes) & (sizes > 0)))[:1]:
        raise InputError(
            f"Row {row}: the ket of photon {photon} is zero or not finite. Correct it."
        )
    return from_kets(kets.astype(complex))


def _positive(times: Any) -> np.ndarray:
    times = to_array(times, "The times").real
    for row in np.flatnonzero(~(times > 0))[:1]:
        raise InputError(
            f"Row {row}: the time or intensity is {times[row]:g}. Give a positive one."
        )
    return times


def _noting(found: BasisCounts, settings: str) -> BasisCounts:
    if re.search(r"crosstalk|efficiency", settings, re.IGNORECASE):
        found = found.noting(
            "input", "The file's corrections for crosstalk and efficiency were not applied."
        )
    return found


def _assigned(content: str, name: str) -> np.ndarray | None:
    """The list of numbers, or of lists, after `name =`. It is parsed, and never run."""
    start = r"^[ \t]*" + name + r"\s*=\s*(?:np\.array\()?\s*\["
    match = re.search(start + r"((?:[^\[\]]++|\[[^\[\]]*+\])*+)\]", content, re.MULTILINE)
    if not match:
        return None
    rows = []
    for number, row in enumerate(re.findall(r"\[(.*?)\]", match[1], re.DOTALL) or [match[1]]):
        rows.append([parse_number(cell.strip()) for cell in row.strip().rstrip(",").split(",")])
        if None in rows[-1] or len(rows[-1]) != len(rows[0]):
            raise InputError(
                f"Row {number} of {name} is {shown(row)}. Give {len(rows[0])} numbers, as row 0 "
                "has."
            )
    return np.array(rows if "[" in match[1] else rows[0], dtype=complex)
