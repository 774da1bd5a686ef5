"""Neutral gates as PennyLane operations."""

from functools import cache, reduce
from itertools import product
from typing import Any

import numpy as np
import pennylane as qml

from qhopm_core import Circuit, Gate, Rotation, lower

#: A fake device's gates, which pennylane-qiskit maps back one for one.
NATIVE_GATES = {
    "rz": qml.RZ,
    "rx": qml.RX,
    "rzz": qml.IsingZZ,
    "sx": qml.SX,
    "x": qml.PauliX,
    "cx": qml.CNOT,
    "cz": qml.CZ,
    "ecr": qml.ECR,
    "u1": qml.U1,
    "u2": qml.U2,
    "u3": qml.U3,
}


def fixed_operations(circuit: Circuit, *, lowered: bool) -> list[list[Any]]:
    """For each gate, its operations; none for a `Rotation`.

    `lowered` keeps to rotations and CNOT, which every device has.
    """
    with qml.QueuingManager.stop_recording():
        return [
            [] if isinstance(gate, Rotation) else _lowered(gate) if lowered else [_whole(gate)]
            for gate in circuit.gates
        ]


def _whole(gate: Gate) -> Any:
    if len(gate.controls) == 1 and gate.matrix.tolist() == [[0, 1], [1, 0]]:
        return qml.CNOT(gate.qubits)
    matrix = np.eye(2 ** len(gate.qubits), dtype=complex)
    matrix[-2:, -2:] = gate.matrix
    return qml.QubitUnitary(matrix, wires=gate.qubits)


def _lowered(gate: Gate) -> list[Any]:
    operations = []
    for piece in lower(Circuit(max(gate.qubits) + 1, [gate])).prefix:
        if piece.controls:
            operations.append(qml.CNOT(piece.qubits))
        else:
            a, b, c, _ = piece.euler_angles()
            operations.append(qml.U3(b, c, a, wires=piece.target))
    return operations


def queue_rotation(gate: Rotation, angles: np.ndarray, *, lowered: bool) -> None:
    """Queue the gate, broadcast over `angles` of shape (3, rows)."""
    a, b, c = angles
    if not gate.controls:
        qml.U3(b, c, a, wires=gate.target) if lowered else qml.Rot(a, b, c, wires=gate.target)
    elif lowered:
        qml.CRot.compute_decomposition(a, b, c, wires=qml.wires.Wires(gate.qubits))
    else:
        qml.CRot(a, b, c, wires=gate.qubits)


def queue_depolarising(error: float, wires: tuple[int, ...]) -> None:
    """ρ → (1−P)ρ + P·I/2ᵏ. PennyLane's own channel has one qubit, and another meaning of P."""
    strings = _pauli_strings(len(wires))
    weights = np.full(len(strings), error / len(strings))
    weights[0] += 1 - error
    qml.QubitChannel(list(np.sqrt(weights)[:, None, None] * strings), wires=wires)


@cache
def _pauli_strings(qubits: int) -> np.ndarray:
    paulis = [pauli.compute_matrix().astype(complex) for pauli in (qml.I, qml.X, qml.Y, qml.Z)]
    return np.array([reduce(np.kron, string) for string in product(paulis, repeat=qubits)])
