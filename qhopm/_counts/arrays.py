"""Named arrays of bases and of outcomes: NumPy's and MATLAB's files, and those of RandomMeas.jl."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qhopm._counts.extras import passing_over, read_as
from qhopm._counts.sdks import by_wire, from_shadow
from qhopm._reading.layouts.nested import to_array
from qhopm_core import InputError
from qhopm_core.analysis.measurements import checked_counts
from qhopm_core.analysis.rows import histograms
from qhopm_core.execution.outcomes import unpack
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.support.errors import shown

_BASES = re.compile(r"measurement_settings|(?:local_)?unitaries|bases|recipes")
_OTHER_BASES = re.compile(r"basis|settings?|labels|paulis")
_SHOTS = re.compile(r"measurement_results|qstates\w*|outcomes|bits")
_OTHER_SHOTS = re.compile(r"samples|bitstrings|results|memory")
_COUNTS = re.compile(r"counts|histograms?|frequencies|probabilities|probs")
_OF_JULIA = ("N", "NU", "NM")


def _named(arrays: Mapping[Any, Any], *patterns: re.Pattern[str]) -> list[str]:
    """Those that match the first pattern that any does."""
    found = ([name for name in arrays if each.fullmatch(str(name))] for each in patterns)
    return next(filter(None, found), [])


def are_arrays(given: Mapping[Any, Any]) -> bool:
    """Whether it lists the bases under one key, and their outcomes under another."""
    bases = _named(given, _BASES, _OTHER_BASES)
    outcomes = _named(given, _SHOTS, _COUNTS, _OTHER_SHOTS)
    if not (bases and outcomes) or isinstance(given[bases[0]], str | Mapping):
        return False
    return not isinstance(given[outcomes[0]], Mapping)


def from_arrays(arrays: Mapping[str, Any], shots: Any) -> BasisCounts:
    """Bases, with every shot as bits or as an integer whose top bit is qubit 0, or with counts."""
    names = [_named(arrays, _BASES, _OTHER_BASES), _named(arrays, _SHOTS, _COUNTS, _OTHER_SHOTS)]
    if [len(found) for found in names] != [1, 1]:
        raise InputError(
            f"It holds the arrays {shown(list(arrays))}. Counts need one array named bases, "
            "unitaries or recipes, and one named outcomes, bits or counts."
        )
    (of_bases,), (of_outcomes,) = names
    rest = dict(arrays)
    bases, results = _listed(rest.pop(of_bases)), rest.pop(of_outcomes)
    if isinstance(bases, str) or not hasattr(bases, "__len__") or getattr(bases, "ndim", 1) == 0:
        raise InputError(
            f"{of_bases} must list the settings, like ['XZ', 'ZZ'], not {shown(bases)}."
        )
    if of_bases == "recipes":
        found = by_wire(from_shadow(results, bases), np.ravel(rest.pop("wire_map", [])).tolist())
        return passing_over(found, rest, len(bases))
    options = {"readout": rest.pop("readout", None), "shots": rest.pop("shots", shots)}
    if of_outcomes == "measurement_results":
        is_export = all(name in rest for name in _OF_JULIA)
        rest = {name: value for name, value in rest.items() if name not in _OF_JULIA}
        found = _from_random_meas(bases, results, is_export, options)
    elif _COUNTS.fullmatch(of_outcomes):
        found = checked_counts(bases, _tabulated(results), **options)
    elif (amounts := _named(rest, _COUNTS)) and np.array(results, object).ndim < 3:
        found = checked_counts(bases, _paired(results, rest.pop(amounts[0]), bases), **options)
    else:
        found = checked_counts(bases, _shots(results, bases), **options)
    return passing_over(
        read_as(found, f"the arrays {of_bases} and {of_outcomes}"), rest, len(bases)
    )


def _listed(array: Any) -> Any:
    if isinstance(array, np.ndarray) and array.dtype.kind in "OSU":
        return (array.astype(str) if array.dtype.kind == "S" else array).tolist()
    return array


def _is_table(results: Any) -> bool:
    return isinstance(results, np.ndarray) and results.ndim == 2 and results.dtype.kind in "biufc"


def _tabulated(counts: Any) -> Any:
    """A row holds the count of every outcome, if it has that many entries."""
    rows = counts.tolist() if isinstance(counts, np.ndarray) else counts
    if not (isinstance(rows, list) and rows and all(isinstance(row, list) for row in rows)):
        return counts
    side = len(rows[0])
    if side.bit_count() != 1 or any(len(row) != side for row in rows):
        raise InputError(
            f"A row of the counts has {side} entries. Give every row the count of each of the 2^n "
            "outcomes, in order."
        )
    return histograms(rows, side.bit_length() - 1)


def _paired(outcomes: Any, counts: Any, bases: Any) -> list[dict[Any, Any]]:
    """Outcomes that name the columns of the counts, or one outcome and its count for each basis."""
    outcomes, counts = _listed(outcomes), np.asarray(counts, dtype=object)
    keys = [str(key) for key in np.atleast_1d(np.array(outcomes, object))]
    if counts.shape == (len(keys),) == (len(bases),):
        return [{key: count} for key, count in zip(keys, counts, strict=True)]
    if counts.shape == (len(bases), len(keys)) == (len(bases), len(set(keys))):
        return [dict(zip(keys, row, strict=True)) for row in counts]
    raise InputError(
        f"There are {len(bases):,} bases and {len(keys):,} outcomes, beside counts of shape "
        f"{counts.shape}. Give a count for each pair of them, or one of all three for each row."
    )


def _shots(results: Any, bases: Any) -> Any:
    if not _is_table(results):
        results = _listed(results)
        is_strings = isinstance(results, list) and all(isinstance(each, str) for each in results)
        return [[each] for each in results] if is_strings else results
    qubits = len(bases[0]) if len(bases) and hasattr(bases[0], "__len__") else 0
    results = to_array(results.astype(complex), "The outcomes").real
    if results.shape[1] == qubits and np.isin(results, (0, 1)).all():  # one shot in each basis
        return results[:, None]
    is_full = results.shape[1] == 2**qubits and len(results) > 2
    if is_full and len(set(results.sum(axis=1))) == 1 and results.any():
        return _tabulated(results)
    for row, _ in np.argwhere((results < 0) | (results >= 2**qubits) | (results % 1 != 0))[:1]:
        raise InputError(
            f"Row {row}: an outcome is not a whole number below 2^{qubits}. Correct it, or name "
            "the array counts if it holds the count of each outcome."
        )
    return unpack(results.astype(np.int64), qubits)


def _from_random_meas(
    bases: Any, results: Any, is_export: bool, options: Mapping[str, Any]
) -> BasisCounts:
    results = to_array(results, "The outcomes").real
    if results.ndim == 2:
        return checked_counts(bases, _shots(results, bases), **options)
    if results.max(initial=0) == 2:  # Julia counts from 1
        return checked_counts(bases, results - 1, **options)
    # The package's exporter writes 2 minus Julia's index.
    found = checked_counts(bases, 1 - results if is_export else results, **options)
    default = "1, as in the package's own exports," if is_export else "0"
    return replace(found, may_be_flipped=True).noting(
        "input",
        "RandomMeas.jl's files of 0s and 1s do not all agree on which bit is which. If you give a "
        f"target, it decides. Otherwise {default} is taken to mean the first row of the basis's "
        "matrix. E_G is the same either way, but every spin of the fitted state may be reversed.",
    )
