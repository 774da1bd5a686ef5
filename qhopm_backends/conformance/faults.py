"""What a perfect backend would return, and what one with a common mistake would."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from qhopm_core import Batch, Circuit, Gate
from qhopm_core.circuits.statevector import simulate


def ideal_table(batch: Batch) -> np.ndarray:
    """Probabilities of shape (rows, 2^measured)."""
    return np.array([_probabilities(circuit) for circuit in batch.circuits()])


def _probabilities(circuit: Circuit) -> np.ndarray:
    cube = np.abs(simulate(circuit).reshape((2,) * circuit.qubits)) ** 2
    ordered = np.moveaxis(cube, circuit.measured, range(len(circuit.measured)))
    return ordered.reshape(2 ** len(circuit.measured), -1).sum(axis=1)


def _measuring(choose: Callable[[Circuit], tuple[int, ...]]) -> Callable[[Batch], np.ndarray]:
    def table(batch: Batch) -> np.ndarray:
        circuit = replace(batch.circuit, measured=choose(batch.circuit))
        return ideal_table(replace(batch, circuit=circuit))

    return table


def _with_fixed_gates(change: Callable[[Gate], np.ndarray]) -> Callable[[Batch], np.ndarray]:
    def table(batch: Batch) -> np.ndarray:
        gates = [
            replace(g, matrix=change(g)) if isinstance(g, Gate) else g for g in batch.circuit.gates
        ]
        return ideal_table(replace(batch, circuit=replace(batch.circuit, gates=gates)))

    return table


def _without_determinant(gate: Gate) -> np.ndarray:
    return gate.matrix / np.sqrt(np.linalg.det(gate.matrix))


def _with_real_corner(gate: Gate) -> np.ndarray:
    return gate.matrix * np.exp(-1j * np.angle(gate.matrix[0, 0]))


def _transposed(batch: Batch) -> np.ndarray:
    values = batch.values[..., ::-1] * [1, -1, 1]
    return _with_fixed_gates(lambda gate: gate.matrix.T)(replace(batch, values=values))


FAULTS: list[tuple[str, Callable[[Batch], np.ndarray]]] = [
    (
        "the qubits are reversed: character k of a bit string must be qubit measured[k]",
        _measuring(lambda circuit: circuit.measured[::-1]),
    ),
    (
        "the bits follow the qubits' numbers, not the order of `measured`",
        _measuring(lambda circuit: tuple(sorted(circuit.measured))),
    ),
    (
        "the rows come back in reverse order",
        lambda batch: ideal_table(batch)[::-1],
    ),
    (
        "a gate's phase is dropped (it is made special unitary), which shows under a control",
        _with_fixed_gates(_without_determinant),
    ),
    (
        "a gate's phase is dropped (it is made a U3), which shows under a control",
        _with_fixed_gates(_with_real_corner),
    ),
    (
        "the result is conjugated: fixed gates and rotations disagree on the sign of i",
        _with_fixed_gates(lambda gate: gate.matrix.conj()),
    ),
    (
        "a rotation's angles are in the wrong order: (a, b, c) is Rz(c)·Ry(b)·Rz(a)",
        lambda batch: ideal_table(replace(batch, values=batch.values[..., ::-1])),
    ),
    ("the matrices are transposed", _transposed),
]
