"""Circuits with one right outcome a row, so that a fault is far from any device's noise."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qhopm_backends.conformance.bench import Bench
from qhopm_backends.conformance.readings import amplitudes
from qhopm_core import Batch, Circuit, Gate, Rotation
from qhopm_core.algebra.matrices import IDENTITY, angles_for_bra, normalised

ZERO, ONE = IDENTITY
PLUS = (ZERO + ONE) / np.sqrt(2)


def layer(qubits: int, first_slot: int = 0) -> list[Rotation]:
    """One rotation on each qubit."""
    return [Rotation(first_slot + qubit, qubit) for qubit in range(qubits)]


def flips(bits: np.ndarray) -> np.ndarray:
    """The angles that turn |0⟩ into each of `bits`."""
    return np.multiply.outer(bits, [0, np.pi, 0])


def random_states(bench: Bench, *shape: int) -> np.ndarray:
    """One-qubit states, of shape (*shape, 2)."""
    return normalised(bench.rng.normal(size=(*shape, 2, 2)) @ [1, 1j])


def written(bench: Bench, bits: np.ndarray, **fields: Any) -> Batch:
    """A batch whose rows read `bits`, of shape (rows, qubits)."""
    qubits = bits.shape[1]
    circuit = Circuit(qubits, layer(qubits), measured=tuple(range(qubits)))
    return bench.batch(circuit, flips(bits), **{"shots": bench.few_shots} | fields)


def sandwich(
    bench: Bench,
    gates: Sequence[Gate | Rotation],
    inputs: object,
    values: np.ndarray | None = None,
    **fields: Any,
) -> Batch:
    """`gates` on product states of shape (rows, qubits, 2), which they must leave product states.

    One rotation a qubit then turns each into a random bit. It is worked out here rather than
    made of the gates' inverses, in which a fault would undo itself.
    """
    states = np.asarray(inputs, dtype=complex)
    rows, qubits = states.shape[:2]
    own = np.zeros((rows, 0, 3)) if values is None else values
    body = [*layer(qubits, own.shape[1]), *gates]
    angles = np.hstack([own, -angles_for_bra(states)[..., ::-1]])
    state = amplitudes(Circuit(qubits, body), angles, list(range(qubits)))
    factors = [np.moveaxis(state, 1 + qubit, 1).reshape(rows, 2, -1) for qubit in range(qubits)]
    bases = np.linalg.eigh(np.stack([factor @ factor.conj().mT for factor in factors], axis=1))[1]
    chosen = np.where(bench.rng.integers(2, size=(rows, qubits, 1)), bases[..., 0], bases[..., 1])
    circuit = Circuit(
        qubits, [*body, *layer(qubits, angles.shape[1])], measured=tuple(range(qubits))
    )
    angles = np.hstack([angles, angles_for_bra(chosen)])
    return bench.batch(circuit, angles, **{"shots": bench.few_shots} | fields)


def eigenstate(matrix: np.ndarray) -> np.ndarray:
    """A target in this state passes the matrix's phase on to a control in |+⟩."""
    return Gate(matrix, 0).eigenbasis()[1][:, 0]
