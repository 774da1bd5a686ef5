"""`Measurements`: a user's bases and outcomes, checked."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from qhopm_core.algebra.matrices import EIGENSTATES, orthogonal
from qhopm_core.analysis.labels import IDENTITY_NOTE, basis_labels, outcome_bits
from qhopm_core.analysis.rows import counted_rows, is_flat, is_qiskits, is_result
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.support import limits
from qhopm_core.support.errors import InputError, shown
from qhopm_core.support.values import complex_copy, untracked

#: The ket that reads 0 under each letter. R is (1, i), as in Kwiat's laboratory.
KETS = dict(zip("DARLHVXYZ", [*EIGENSTATES.reshape(6, 2), *EIGENSTATES[:, 0]], strict=True))
KETS["I"] = KETS["Z"]
# Matrices printed with three decimals are this far from unitary.
_ROUNDING, _WORST_READOUT = 5e-3, 0.9
_PERCENT_ROUNDING = 5
PERCENT_NOTE = (
    "The whole numbers of each basis add up to 100, so they were read as percentages of shots. If "
    "they are counts, leave shots out, or the errors will be wrong."
)


class Measurements:
    """Counts that were taken in product bases, for `analyze`.

    A setting is one choice of basis for every qubit. Qubit 0 comes first in every label, bit string
    and array.

    Args:
        bases: The basis of each setting. Give labels such as "XZY", or the unitary matrices that
            were applied before measuring Z, of shape (settings, qubits, 2, 2). In a label, H, V, D,
            A, R and L name the polarisation that reads 0, and R is (1, i)/√2. The letter I
            is read as Z, with a warning.
        outcomes: One `{bit string: count}` for each setting, or every shot's bits, of shape
            (settings, shots, qubits). A `Result` of Qiskit or Cirq, or a Sampler's result, gives a
            setting for each circuit and each binding of its parameters. Qiskit's own objects have
            qubit 0 last, and are reversed for you. The plain dictionary of `BitArray.get_counts()`
            is not, so give the `BitArray`. An outcome may also be a tuple of bits, or a decimal or
            hexadecimal number whose top bit is qubit 0.
        readout: The calibrated chances (P01, P10) that a 0 reads as 1 and a 1 as 0. Give one pair
            for all qubits, or an array of shape (qubits, 2). Without it, readout errors count as
            noise in the state.
        shots: The number of shots, which is needed if `outcomes` holds frequencies. Give one number
            for all settings, or one for each.

    Raises:
        InputError: If a matrix is not unitary, the rows differ in their number of qubits, a count
            is negative, or frequencies come with no `shots`. The message names the row, counting
            from 0.

    Example:
        >>> qhopm.Measurements(["ZZ", "XX"], [{"00": 48, "11": 52}, {"00": 55, "11": 45}])
        Measurements(qubits=2, settings=2, shots=200)
    """

    def __init__(
        self, bases: Any, outcomes: Any, *, readout: Any = None, shots: Any = None
    ) -> None:
        self._counts = checked_counts(bases, outcomes, readout=readout, shots=shots, asked=True)

    @property
    def qubits(self) -> int:
        """The number of qubits."""
        return self._counts.qubits

    @property
    def settings(self) -> int:
        """The number of settings that hold counts."""
        return len(self._counts.gates)

    @property
    def shots(self) -> int:
        """The total number of shots, over all settings."""
        return int(self._counts.shots)

    def __repr__(self) -> str:
        return f"Measurements(qubits={self.qubits}, settings={self.settings}, shots={self.shots})"


def record_of(measurements: Measurements) -> BasisCounts:
    """What a `Measurements` holds."""
    return measurements._counts


def checked_counts(
    bases: Any, outcomes: Any, *, readout: Any = None, shots: Any = None, asked: bool = False
) -> BasisCounts:
    """From the arguments of `Measurements`. `asked` says that the user gave `shots`, not a file."""
    bases, outcomes, shots = untracked((bases, outcomes, shots))
    gates, labels = _bases_of(bases)
    found = _outcomes_of(outcomes, gates.shape[:2], shots, labels)
    if found.rows != len(gates):
        raise InputError(
            f"There are {len(gates):,} bases and {found.rows:,} rows of outcomes. Give one row "
            "of outcomes for each basis."
        )
    counts = BasisCounts(gates, found, parse_readout(readout, gates.shape[1]))
    if not counts.shots:
        raise InputError("The outcomes hold no counts. Give at least one shot.")
    if asked and are_percentages(found.total(), shots):
        scales = np.broadcast_to(np.ravel(shots), found.rows) / found.total()
        found = replace(found, weight=np.round(found.weight * scales[found.row]))
        counts, shots = counts.noting("input", PERCENT_NOTE), None
    if any("I" in label for label in labels):
        counts = counts.noting("input", IDENTITY_NOTE)
    if shots is not None and np.all(found.total() == 100) and np.any(np.ravel(shots) != 100):
        counts = counts.noting(
            "input",
            "The numbers of each basis are whole, and were read as 100 counts, whatever shots "
            "says. If they are percentages, divide them by 100.",
        )
    if (empty := np.flatnonzero(found.total() == 0)).size:
        first = f"the basis {labels[empty[0]]}" if len(labels) else f"row {empty[0]}"
        others = f" and {len(empty) - 1:,} more" if empty[1:].size else ""
        counts = counts.noting("input", f"There are no counts for {first}{others}.")
    is_listed = isinstance(outcomes, list | tuple) and all(map(is_flat, outcomes))
    if is_listed and any(set(label) & set("VAL") for label in labels):
        counts = counts.noting(
            "input",
            "Each list was read as the counts of every outcome of its basis. If it holds repeated "
            "counts of one projector, give their sum instead.",
        )
    return counts.weighted(found.weight)


def are_percentages(totals: np.ndarray, shots: Any) -> bool:
    """Whether whole numbers are what the user gave `shots` for, unless it is their grand total."""
    each = np.ravel(shots)
    if each.dtype.kind not in "iuf" or not np.all((each >= 1) & (each < 1e15)):
        return False
    is_counted = np.all(each == 100) or np.all(each == totals) or np.all(each == totals.sum())
    return not is_counted and bool(np.all(np.abs(totals - 100) <= _PERCENT_ROUNDING))


def gates_of(bases: Any) -> np.ndarray:
    """Unitaries of shape (settings, qubits, 2, 2), from labels or from matrices."""
    return _bases_of(bases)[0]


def _bases_of(bases: Any) -> tuple[np.ndarray, list[str]]:
    """The unitaries, and their labels if they have any."""
    if isinstance(bases, str) or not hasattr(bases, "__iter__") or not (bases := list(bases)):
        raise InputError(f"bases must list the settings, like ['XZ', 'ZZ'], not {shown(bases)}.")
    # Qiskit's Pauli has qubit 0 last.
    bases = [b.to_label()[::-1] if hasattr(b, "to_label") else b for b in bases]
    if not hasattr(bases[0], "__len__"):
        raise InputError(f"Row 0: {shown(bases[0])} is no basis. Give a label such as 'XZ'.")
    labels = basis_labels(bases) if all(isinstance(each, str) for each in bases[0]) else []
    bases = labels or bases
    for row, basis in enumerate(bases):
        if not hasattr(basis, "__len__") or len(basis) != len(bases[0]):
            raise InputError(
                f"Row {row}: the basis {shown(basis)} does not have {len(bases[0])} qubits, as row "
                "0 has. Give every basis the same width."
            )
    if len(bases[0]) < 2:
        raise InputError("The bases are of one qubit, but entanglement needs at least two.")
    limits.check_qubits(len(bases[0]), "Each basis")
    limits.check_memory(400 * len(bases) * len(bases[0]), "These bases", instead="Give fewer.")
    if labels:
        return from_kets(_kets_of(labels)), labels
    gates = complex_copy(bases, "bases")
    if gates.shape[2:] != (2, 2):
        raise InputError(f"The bases have shape {gates.shape}. Give (settings, qubits, 2, 2).")
    with np.errstate(all="ignore"):
        faults = np.abs(gates @ gates.conj().mT - np.eye(2)).max(axis=(2, 3))
    for row, qubit in np.argwhere(~(faults <= _ROUNDING))[:1]:
        raise InputError(
            f"Row {row}, qubit {qubit}: the matrix {shown(gates[row, qubit].round(3).tolist())} is "
            "not unitary. Give the 2×2 matrix that was applied before measuring Z."
        )
    return from_kets(gates[:, :, 0].conj()), []


def from_kets(kets: np.ndarray) -> np.ndarray:
    """The matrices under which these vectors, of any length, read 0."""
    kets = kets / np.linalg.norm(kets, axis=-1, keepdims=True)
    return np.stack([kets, orthogonal(kets)], axis=-2).conj()


def _kets_of(letters: Sequence[str]) -> np.ndarray:
    table = np.zeros((128, 2), dtype=complex)
    table[list(map(ord, KETS))] = list(KETS.values())
    return table[np.frombuffer("".join(letters).encode(), np.uint8).reshape(len(letters), -1)]


def _outcomes_of(given: Any, shape: tuple[int, int], shots: Any, labels: list[str]) -> Outcomes:
    if isinstance(given, Outcomes):
        return given
    settings, width = shape
    given = [given] if is_result(given) else given
    if isinstance(given, str | Mapping) or not np.iterable(given):
        raise InputError(f"outcomes must have one entry for each basis, not {shown(given)}.")
    rows = given if isinstance(given, np.ndarray) and given.ndim == 3 else list(given)
    is_array = isinstance(rows, np.ndarray) and rows.shape[2] == width and rows.size
    if is_array and np.isin(rows, (0, 1)).all():
        return Outcomes.from_samples(rows)
    rows = counted_rows(list(rows), width, settings)
    shots = np.array(shots, dtype=object)
    if shots.size not in (1, len(rows)):
        raise InputError(f"shots has {shots.size} entries. Give one, or one for each basis.")
    each = np.broadcast_to(np.ravel(shots), len(rows))
    counted = [_counted(row, number, width) for number, row in enumerate(rows)]
    entries = [(k, key, count) for k, row in enumerate(counted) for key, count in row.items()]
    bases = [labels[k] for k, _, _ in entries] if len(labels) == len(rows) else None
    strings = outcome_bits([e[1] for e in entries], width, lambda n: f"Row {entries[n][0]}", bases)
    steps = [-1 if is_qiskits(row) else 1 for row in rows]
    tables: list[dict[str, Any]] = [{} for _ in counted]
    for (k, key, count), bits in zip(entries, strings, strict=True):
        if bits[:: steps[k]] in tables[k]:
            raise InputError(f"Row {k}: the outcome {shown(key)} comes twice. Give it once.")
        tables[k][bits[:: steps[k]]] = count
    if not has_fractions(count for _, _, count in entries):
        each = np.full(len(rows), None)
    return Outcomes.from_counts(
        [whole_counts(row, each[k], f"Row {k}") for k, row in enumerate(tables)], width
    )


def _counted(row: Any, number: int, width: int) -> Mapping[Any, Any]:
    row = row.get_counts() if hasattr(row, "get_counts") else row
    if not isinstance(row, Mapping):
        shots = np.asarray(row, dtype=object)
        if shots.shape[1:] != (width,) or not np.isin(shots, (0, 1)).all():
            raise InputError(
                f"Row {number}: the outcomes {shown(row)} are neither counts by bit string nor 0s "
                f"and 1s of shape (shots, {width}). An eigenvalue z of ±1 is the bit (1 − z)/2."
            )
        return Outcomes.from_samples(shots.astype(int)[None]).to_counts()[0]
    return row


def has_fractions(counts: Iterable[Any]) -> bool:
    """Whether they are frequencies. Whole numbers are counts, whatever they add up to."""
    return any(
        isinstance(n, Real) and not isinstance(n, int) and 1e-6 < float(n) % 1 < 1 - 1e-6
        for n in counts
    )


def whole_counts(counts: Mapping[str, Any], shots: Any, place: str) -> dict[str, int]:
    """One setting's counts; or, if there are `shots`, its frequencies made counts."""
    for key, count in counts.items():
        if not (isinstance(count, Real) and not count < 0 and count < 1e15):
            kind = "negative" if isinstance(count, Real) and count < 0 else "not a count"
            raise InputError(
                f"{place}: the count of {shown(key)} is {shown(count)}, which is {kind}. Give the "
                "raw counts, before any mitigation or subtraction of background."
            )
    total = math.fsum(counts.values())
    if shots is not None and total:
        if not (isinstance(shots, Real) and not shots < 1 and shots < 1e15):
            raise InputError(f"{place}: shots must be a positive number, not {shown(shots)}.")
        return {key: round(count * float(shots) / total) for key, count in counts.items()}
    for key, count in counts.items():
        if abs(count - round(count)) > 1e-6:
            raise InputError(
                f"{place}: the count of {shown(key)} is {count:.6g}, which is not a whole number. "
                "Frequencies give no error bar without their number of shots: give counts, or "
                "shots."
            )
    return {key: round(count) for key, count in counts.items()}


def parse_readout(given: Any, qubits: int) -> np.ndarray | None:
    """(P01, P10) for each qubit, from numbers or from text such as "0.01,0.03"."""
    if given is None:
        return None
    try:
        if isinstance(given, str):
            given = [part.split(",") for part in given.split(";")]
        rates = np.broadcast_to(np.array(untracked(given), dtype=float), (qubits, 2))
    except (TypeError, ValueError):
        rates = np.full((1, 2), np.nan)
    if not (np.all(rates >= 0) and np.all(rates.sum(axis=1) < _WORST_READOUT)):
        raise InputError(
            f"readout must be the chances (P01, P10) of misreading a 0 and a 1, for all qubits or "
            f"for each of the {qubits}, such as 0.01,0.03, not {shown(given)}."
        )
    return rates
