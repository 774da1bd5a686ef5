"""A noisy prefix as its expectation values of every Pauli string, which are real."""

from functools import reduce

import numpy as np

from qhopm_core import Circuit, Gate
from qhopm_core.algebra.matrices import IDENTITY
from qhopm_core.algebra.tensors import pauli_expectations
from qhopm_core.circuits.statevector import apply_gate

MAX_NOISY_QUBITS = 12


def noisy_prefix(circuit: Circuit, errors: np.ndarray) -> np.ndarray:
    """The `pauli_expectations` after the prefix, with depolarising `errors` gate by gate."""
    qubits = circuit.qubits
    # Qubit q's row and column bits sit side by side, at 2q and 2q + 1.
    if circuit.initial is None:
        density = np.zeros(4**qubits, dtype=complex)
        density[0] = 1
    else:
        square = np.outer(circuit.initial, circuit.initial.conj()).reshape((2,) * 2 * qubits)
        density = square.transpose(np.arange(2 * qubits).reshape(2, -1).T.ravel()).flatten()
    for gate, error in zip(circuit.prefix, errors, strict=False):
        for side, matrix in enumerate((gate.matrix, gate.matrix.conj())):
            *controls, target = (2 * qubit + side for qubit in gate.qubits)
            apply_gate(density, Gate(matrix, target, tuple(controls)))
        if error:
            _depolarise(density.reshape((4,) * qubits), gate.qubits, error)
    return pauli_expectations(density)


def _depolarise(density: np.ndarray, qubits: tuple[int, ...], error: float) -> None:
    blocks = np.moveaxis(density, qubits, range(len(qubits)))
    diagonal = reduce(np.multiply.outer, [IDENTITY.real.ravel()] * len(qubits))
    indices = [tuple(index) for index in np.argwhere(diagonal)]
    mixed = sum(blocks[index] for index in indices) * (error / len(indices))
    density *= 1 - error
    for index in indices:
        blocks[index] += mixed
