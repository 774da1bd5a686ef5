"""Counts as PennyLane, Mitiq, Qiskit and qiskit-experiments return them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from qhopm_core import InputError
from qhopm_core.analysis.measurements import checked_counts, is_qiskits
from qhopm_core.fitting.consistency import of_marginals
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.support.errors import shown

# The other order of a label is taken if it lowers χ² by this much.
_DECISIVE = 30


def from_sdk(given: Any) -> BasisCounts | None:
    """Shadows or a tomography experiment's data, or None for anything else."""
    if hasattr(given, "recipes"):
        return _from_shadow(given.bits, given.recipes)
    if type(given).__name__ == "ExperimentData":
        return _from_experiment(given.block_for_results())
    if (
        isinstance(given, Mapping | str)
        or not hasattr(given, "__len__")
        or not (given := list(given))
    ):
        return None
    if isinstance(given[0], Mapping) and "metadata" in given[0]:
        return _from_records(given)
    if len(given) != 2 or not all(hasattr(part, "__len__") and len(part) for part in given):
        return None
    first, second = given
    if isinstance(first, Mapping) or isinstance(second, Mapping):
        return None
    if isinstance(first[0], str) and isinstance(second[0], str):  # Mitiq's
        return checked_counts(second, [{bits: 1} for bits in first])
    is_labelled = isinstance(first[0], str) or np.ndim(first[0]) == 3
    return checked_counts(first, second) if is_labelled else _from_shadow(first, second)


def _from_shadow(bits: Any, recipes: Any) -> BasisCounts:
    bits, recipes = np.asarray(bits, dtype=object), np.asarray(recipes, dtype=object)
    if bits.ndim != 2 or bits.shape != recipes.shape or not np.isin(recipes, (0, 1, 2)).all():
        raise InputError(
            "A classical shadow is an array of bits and then an array of recipes (0, 1 or 2), each "
            f"of shape (shots, qubits). These have shapes {bits.shape} and {recipes.shape}, or "
            "hold other recipes."
        )
    return checked_counts(np.array([*"XYZ"])[recipes.astype(int)], np.array(bits.tolist())[:, None])


def _from_experiment(data: Any) -> BasisCounts:
    basis = getattr(
        getattr(data.experiment, "_meas_circ_basis", None), "name", "PauliMeasurementBasis"
    )
    if basis != "PauliMeasurementBasis":
        raise InputError(
            f"This experiment measured in {shown(basis)}. Give its matrices and counts to "
            "qhopm.Measurements."
        )
    for child in data.child_data():  # a mitigated experiment holds its calibration beside it
        if child.data() and "m_idx" in child.data(0).get("metadata", {}):
            found = _from_experiment(child)
            found = found.noting(
                "input", "The experiment's readout calibration was not used. Give it as readout."
            )
            return found
    return _from_records(data.data())


def _from_records(records: list[Any]) -> BasisCounts:
    bases, outcomes = [], []
    for number, record in enumerate(records):
        try:
            about = record["metadata"]
            if about.get("p_idx") or about.get("cond_clbits"):
                raise KeyError("p_idx")
            bases.append("".join("ZXY"[int(index)] for index in about["m_idx"]))
            counts: dict[str, Any] = {}
            for key, count in record["counts"].items():
                bits = f"{int(key, 16):0999b}" if key.startswith("0x") else key.replace(" ", "")
                bits = "".join(bits[-1 - int(clbit)] for clbit in about["clbits"])
                counts[bits] = counts.get(bits, 0) + count
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise InputError(
                f"Row {number} is not a circuit of a state tomography in Pauli bases, with counts, "
                "m_idx and clbits. Give the data of a plain StateTomography."
            ) from error
        outcomes.append(counts)
    return checked_counts(bases, outcomes)


def from_labelled(given: Mapping[Any, Any], shots: int | None) -> BasisCounts:
    """{label: counts}. Beside Qiskit's counts a label has qubit 0 last, unless they refute that."""
    labels, rows = list(given), list(given.values())
    found = checked_counts(labels, rows, shots=shots)
    if not (is_qiskits(rows[0]) and isinstance(labels[0], str)):
        return found
    turned = checked_counts([label[::-1] for label in labels], rows, shots=shots)
    if of_marginals(turned).chi_squared > of_marginals(found).chi_squared + _DECISIVE:
        found = found.noting(
            "input",
            "The counts agree with their labels only if those have qubit 0 first, unlike Qiskit's "
            "own, so they were read that way.",
        )
        return found
    return turned
