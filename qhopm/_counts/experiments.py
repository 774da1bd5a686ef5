"""The data of a state tomography in qiskit-experiments, alone or inside a composite experiment."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from qhopm_core import InputError
from qhopm_core.analysis.measurements import checked_counts, from_kets
from qhopm_core.measuring.basis_counts import BasisCounts

#: A circuit's metadata, and its counts by the number whose bit k is classical bit k.
_Circuit = tuple[Mapping[str, Any], Counter[int]]
#: Which component of each composite experiment, from the outermost.
_Path = tuple[int, ...]
_FAULTS = (LookupError, TypeError, ValueError, AttributeError)


def is_record(record: object) -> bool:
    """Whether it is one of the entries of `ExperimentData.data()`."""
    about = record.get("metadata") if isinstance(record, Mapping) else None
    marks = {"m_idx", "composite_metadata", "state_label"}
    return isinstance(about, Mapping) and bool(marks & about.keys())


def from_experiment(data: Any) -> BasisCounts:
    """From an `ExperimentData`, whose experiment knows the bases."""
    data.block_for_results()
    return from_records(data.data(), data.experiment)


def from_records(records: Sequence[Any], experiment: Any = None) -> BasisCounts:
    """They must hold one tomography."""
    parts: dict[_Path, list[_Circuit]] = defaultdict(list)
    try:
        for record in records:
            counts: Counter[int] = Counter()
            for key, count in record["counts"].items():
                counts[int(key, 16) if key[:2] == "0x" else int(key.replace(" ", ""), 2)] += count
            for path, circuit in _components((), record["metadata"], counts):
                parts[path].append(circuit)
    except _FAULTS as error:
        raise _not_a_tomography() from error
    paths = [path for path, circuits in parts.items() if "m_idx" in circuits[0][0]]
    if len(paths) > 1:
        raise InputError(
            f"This experiment holds {len(paths)} tomographies, and analyze takes one state. Make "
            "it with flatten_results=False, and analyse each data.child_data(k)."
        )
    if not paths:
        raise _not_a_tomography()
    path = paths[0]
    for index in path if experiment is not None else ():
        experiment = experiment.component_experiment(index)
    found = _tomography(parts.pop(path), experiment)
    if not parts:
        return found
    calibration = parts.get((*path[:-1], 0), [])
    if rates := _readout(calibration, experiment):
        text = (
            "The experiment's readout calibration was not used, so readout errors count as noise "
            f"in the state. To take its rates as exact, give readout={rates}."
        )
    else:
        text = (
            "The circuits beside the tomography were not used. If they calibrate the readout, "
            "give its rates as readout."
        )
    return found.noting("input", text)


def _not_a_tomography() -> InputError:
    return InputError(
        "These are not the circuits of a state tomography, each with counts, m_idx and clbits, "
        "and with no preparation basis or conditional bits. Give the data of a StateTomography."
    )


def _components(
    path: _Path, about: Mapping[str, Any], counts: Counter[int]
) -> Iterator[tuple[_Path, _Circuit]]:
    if "composite_metadata" not in about:
        yield path, (about, counts)
        return
    for k, index in enumerate(about["composite_index"]):
        own = (
            _of_bits(counts, about["composite_clbits"][k])
            if "composite_clbits" in about
            else counts
        )
        yield from _components((*path, index), about["composite_metadata"][k], own)


def _of_bits(counts: Counter[int], clbits: Sequence[int]) -> Counter[int]:
    found: Counter[int] = Counter()
    for number, count in counts.items():
        found[sum((number >> int(clbit) & 1) << k for k, clbit in enumerate(clbits))] += count
    return found


def _tomography(circuits: list[_Circuit], experiment: Any) -> BasisCounts:
    if any(about.get("p_idx") or about.get("cond_clbits") for about, _ in circuits):
        raise _not_a_tomography()
    basis = getattr(experiment, "_meas_circ_basis", None)
    try:
        indices = [list(map(int, about["m_idx"])) for about, _ in circuits]
        width = len(indices[0])
        outcomes = [
            {f"{key:0{width}b}"[::-1]: n for key, n in _of_bits(counts, about["clbits"]).items()}
            for about, counts in circuits
        ]
    except _FAULTS as error:
        raise _not_a_tomography() from error
    if basis is not None:
        found = _in_basis(basis, experiment._meas_physical_qubits, indices, outcomes)
    elif all(0 <= index < 3 for row in indices for index in row):
        labels = ["".join("ZXY"[index] for index in row) for row in indices]
        found = checked_counts(labels, outcomes).noting(
            "input",
            "The records only number their bases, which were taken to be the default Z, X and Y. "
            "If you chose a measurement_basis, give the ExperimentData with its experiment.",
        )
    else:
        raise InputError(
            "The records number more than three bases for a qubit, and do not say what they are. "
            "Give the ExperimentData with its experiment."
        )
    return replace(found, reading="a tomography of qiskit-experiments")


def _in_basis(
    basis: Any, qubits: Sequence[int], indices: list[list[int]], outcomes: list[dict[str, int]]
) -> BasisCounts:
    if set(basis.outcome_shape(qubits)) != {2}:
        raise InputError(
            f"The basis {basis.name} has more than two outcomes for a qubit. Measure in bases "
            "that are rotations before Z."
        )
    pairs = [list(zip(row, qubits, strict=True)) for row in indices]
    effects = {
        (index, qubit): np.linalg.eigh(basis.matrix([index], 0, [qubit]))
        for index, qubit in {pair for row in pairs for pair in row}
    }
    kets = np.array([[effects[pair].eigenvectors[:, 1] for pair in row] for row in pairs])
    found = checked_counts(from_kets(kets), outcomes)
    if all(np.allclose(effect.eigenvalues, [0, 1], atol=1e-6) for effect in effects.values()):
        return found
    return found.noting(
        "input",
        f"The basis {basis.name} describes readout errors. Only its axes were used, so those "
        "errors count as noise in the state. Give their rates as readout.",
    )


def _readout(circuits: list[_Circuit], experiment: Any) -> list[list[float]] | None:
    """(P01, P10) of each measured qubit, from the circuits of `MitigatedStateTomography`."""
    labels = [set(str(about.get("state_label"))) for about, _ in circuits]
    if experiment is None or labels != [{"0"}, {"1"}]:
        return None
    (_, zeros), (_, ones) = circuits
    return [
        [
            round(_of_bits(counts, [index])[wrong] / counts.total(), 4)
            for counts, wrong in ((zeros, 1), (ones, 0))
        ]
        for index in experiment._meas_indices
    ]
