"""Random Paulis round each CX of a neutral circuit, for a backend that does not twirl its own.

Folding cannot amplify a coherent error faithfully. Averaged over the Paulis, it is one that can be.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qhopm_core.algebra.matrices import IDENTITY, X, Z, angles_for_bra, rotation
from qhopm_core.circuits.circuit import Circuit, Gate, Rotation
from qhopm_core.circuits.lowering import lower_gate

#: Each block of this many rows gives each CX every pair of Paulis once.
BLOCK = 16
# Indexed by x + 2z, for XˣZᶻ.
_PAULIS = np.stack([IDENTITY, X, Z, X @ Z])


class Twirled:
    """A circuit in which each CX runs `fold` times, with one slot on each qubit before each copy.

    A slot holds the Pauli that undoes the last twirl, the circuit's own gates, and the next Pauli.
    So twirling adds no gate of its own, and the one-qubit gates' noise grows with the fold too.
    """

    def __init__(self, circuit: Circuit, fold: int) -> None:
        self._original, self._fold = circuit, fold
        rows = np.zeros((1, circuit.slots, 3))
        gates: list[Gate | Rotation] = []
        slots = 0
        for qubits, matrices in self._steps(rows, np.random.default_rng(0)):
            if matrices is None:
                gates.append(Gate(X, qubits[1], qubits[:1]))
            else:
                gates.append(Rotation(slots, qubits[0]))
                slots += 1
        self.circuit = replace(circuit, gates=gates)

    def values(self, rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Rows of angles for `circuit`, each with new Paulis, from rows for the original."""
        slots = [matrices for _, matrices in self._steps(rows, rng) if matrices is not None]
        stack = np.stack([np.broadcast_to(slot, (len(rows), 2, 2)) for slot in slots], axis=1)
        phase = np.sqrt(np.linalg.det(stack))[..., None]
        return angles_for_bra(stack[..., 0, :].conj() * phase)

    def _steps(
        self, rows: np.ndarray, rng: np.random.Generator
    ) -> Iterator[tuple[tuple[int, ...], np.ndarray | None]]:
        """A slot's qubit and matrices, or a CX's control and target with None."""
        pending: dict[int, np.ndarray] = {}
        for qubits, matrices in _lowered(self._original, rows):
            if matrices is not None:
                pending[qubits[0]] = matrices @ pending.get(qubits[0], IDENTITY)
                continue
            for _ in range(self._fold):
                blocks = np.tile(np.arange(BLOCK), (-(-len(rows) // BLOCK), 1))
                control, target = np.divmod(rng.permuted(blocks, axis=1).ravel()[: len(rows)], 4)
                # A CX copies X from its control to its target, and Z the other way.
                undoing = control ^ (target & 2), target ^ (control & 1)
                for qubit, before, after in zip(qubits, (control, target), undoing, strict=True):
                    yield (qubit,), _PAULIS[before] @ pending.get(qubit, IDENTITY)
                    pending[qubit] = _PAULIS[after]
                yield qubits, None
        for qubit, matrices in sorted(pending.items()):
            for copy in range(self._fold):
                yield (qubit,), matrices.conj().mT if copy % 2 else matrices


def _lowered(
    circuit: Circuit, rows: np.ndarray
) -> Iterator[tuple[tuple[int, ...], np.ndarray | None]]:
    """The circuit as one-qubit matrices, for each row where they vary, and CX."""
    for gate in circuit.gates:
        if isinstance(gate, Gate):
            for part in lower_gate(gate):
                yield part.qubits, None if part.controls else part.matrix
        elif not gate.controls:
            yield gate.qubits, rotation(rows[:, gate.slot])
        else:
            a, b, c = rows[:, gate.slot].T
            zero = np.zeros(len(rows))
            yield (gate.target,), rotation(np.stack([(a - c) / 2, zero, zero], axis=1))
            yield gate.qubits, None
            yield (gate.target,), rotation(np.stack([-(a + c) / 2, -b / 2, zero], axis=1))
            yield gate.qubits, None
            yield (gate.target,), rotation(np.stack([zero, b / 2, c], axis=1))
