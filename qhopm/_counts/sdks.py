"""Counts as PennyLane, Mitiq, Qiskit and Cirq return them."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from qhopm._counts import experiments
from qhopm._counts.extras import noting_repeats, noting_shots
from qhopm_core import InputError
from qhopm_core.analysis.labels import letters_of
from qhopm_core.analysis.measurements import checked_counts
from qhopm_core.analysis.rows import circuits_in, is_qiskits, is_result
from qhopm_core.fitting.consistency import of_marginals
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.support.errors import shown

# The other order of a label is taken if it lowers χ² by this much.
_DECISIVE = 30


def from_sdk(given: Any, shots: int | None) -> BasisCounts | None:
    """Shadows, a tomography experiment's data, or a pair of bases and outcomes; or else None."""
    if hasattr(given, "recipes"):
        return by_wire(from_shadow(given.bits, given.recipes), getattr(given, "wire_map", []))
    if type(given).__name__ == "ExperimentData":
        return experiments.from_experiment(given)
    if is_result(given) or (isinstance(given, list) and given and all(map(is_result, given))):
        raise InputError(
            f"This {type(given).__name__} holds outcomes, but does not say in which bases. Give "
            "qhopm.Measurements(bases, result), with a label such as 'XZ' for each circuit."
        )
    if isinstance(given, Mapping | str) or not (np.iterable(given) and hasattr(given, "__len__")):
        return None
    if (given := list(given)) and experiments.is_record(given[0]):
        return experiments.from_records(given)
    if len(given) != 2 or not _is_listed(first := given[0]):
        return None
    if is_result(second := given[1]):
        return checked_counts(first, second)
    if not _is_listed(second):
        return None
    if isinstance(first[0], str) and isinstance(second[0], str):
        if not all(isinstance(each, str) for each in first) or letters_of(first[0]):
            return None
        found = checked_counts(second, [{bits: 1} for bits in first])
        return replace(found, reading="Mitiq's classical shadow")
    if np.asarray(first[0], dtype=object).ndim == 3 or letters_of(first[0]):
        return checked_counts(first, second, shots=shots, asked=True)
    return from_shadow(first, second) if np.iterable(first[0]) else None


def _is_listed(part: Any) -> bool:
    is_sized = np.iterable(part) and hasattr(part, "__len__") and hasattr(part, "__getitem__")
    return is_sized and not isinstance(part, Mapping | str) and len(part) > 0


def from_shadow(bits: Any, recipes: Any) -> BasisCounts:
    """PennyLane's two arrays."""
    bits, recipes = np.asarray(bits, dtype=object), np.asarray(recipes, dtype=object)
    if bits.ndim != 2 or bits.shape != recipes.shape or not np.isin(recipes, (0, 1, 2)).all():
        raise InputError(
            "A classical shadow is an array of bits and then an array of recipes (0, 1 or 2), each "
            f"of shape (shots, qubits). These have shapes {bits.shape} and {recipes.shape}, or "
            "hold other recipes."
        )
    letters = np.array([*"XYZ"])[recipes.astype(int)]
    found = checked_counts(letters, np.array(bits.tolist())[:, None])
    return replace(found, reading="a classical shadow, with recipes 0, 1 and 2 for X, Y and Z")


def by_wire(found: BasisCounts, wire_map: Any) -> BasisCounts:
    """Numbered wires are put in rising order. Named ones have no order but the map's."""
    wires = list(wire_map)
    if wires and all(isinstance(wire, Integral) for wire in wires):
        found, wires = found.columns(np.argsort(wires).tolist()), sorted(wires)
    if wires == list(range(len(wires))):
        return found
    return found.noting("input", f"The qubits, from 0, are the shadow's wires {shown(wires)}.")


def from_labelled(labels: list[Any], rows: list[Any], shots: Any, asked: bool) -> BasisCounts:
    """Beside Qiskit's counts a label has qubit 0 last, unless they refute that."""
    found = noting_shots(checked_counts(labels, rows, shots=shots, asked=asked), shots)
    found = noting_repeats(found, labels)
    is_plain = all(isinstance(label, str) and label.isalpha() for label in labels)
    if not (is_plain and is_qiskits(circuits_in(rows[0])[0])):
        return found
    turned = replace(found, gates=found.gates[:, ::-1])
    if of_marginals(turned).chi_squared > of_marginals(found).chi_squared + _DECISIVE:
        return found.noting(
            "input",
            "The counts agree with their labels only if those have qubit 0 first, unlike Qiskit's "
            "own, so they were read that way.",
        )
    return replace(turned, reading="Qiskit's counts by basis, with qubit 0 last in both")
