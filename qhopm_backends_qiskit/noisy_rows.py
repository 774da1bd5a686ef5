"""Exact outcome probabilities on a noisy device, with the fixed gates simulated once.

A Sampler simulates the whole density matrix again for every row, which takes seconds at twelve
qubits. Here Aer runs the gates before the first parameter once, and only the rest is applied to
each row, as Pauli transfer matrices of Aer's own channels.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PTM, Operator, Pauli
from qiskit_aer import AerSimulator

from qhopm_backends_qiskit.translation import DENSITY_OPTIONS, Program, qubits_of

_PAULIS = np.array([Pauli(name).to_matrix() for name in "IXYZ"])
# Row b gives the probability of reading b, from ⟨1⟩, ⟨X⟩, ⟨Y⟩ and ⟨Z⟩.
_READ = np.array([[1, 0, 0, 1], [1, 0, 0, -1]]) / 2
_TRACE = np.eye(4)[[0, 0]] * [[1], [0]]


class _Step(NamedTuple):
    operation: Any
    qubits: tuple[int, ...]


class NoisyRows:
    """`channels` holds the noise after each (gate name, qubits) of the program."""

    def __init__(
        self, program: Program, model: Any, channels: Mapping[tuple, Any], measured: Sequence[int]
    ) -> None:
        circuit = program.circuit
        prefix, tail = _split(circuit)
        kept = sorted({*measured, *(qubit for step in tail for qubit in step.qubits)})
        self._axis = {qubit: axis for axis, qubit in enumerate(kept)}
        self._measured = [self._axis[qubit] for qubit in measured]
        self._noise = {key: PTM(channel).data.real for key, channel in channels.items()}
        self._state = _simulate(prefix, circuit.num_qubits, kept, model)
        self._varying, suffix = _split_off_suffix(tail) if len(measured) == 1 else (tail, [])
        self._fixed = {id(step): self._transfer(step, None) for step in tail if not _varies(step)}
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._observable = None
        if any(len(step.qubits) > 1 for step in suffix):
            self._observable = self._pulled_back(suffix)
        else:
            self._varying = tail

    def probabilities(self, bindings: np.ndarray) -> np.ndarray:
        """Shape (rows, 2^measured), before readout error, the first measured qubit highest."""
        # A twirled batch repeats its rows, and the slices of one job repeat the batch.
        distinct, copies = np.unique(bindings, axis=0, return_inverse=True)
        if self._last is None or not np.array_equal(self._last[0], distinct):
            self._last = distinct, self._table(distinct)
        return self._last[1][copies.ravel()]

    def _table(self, bindings: np.ndarray) -> np.ndarray:
        entangling, last = self._fused(self._varying, bindings)
        if self._observable is None:
            reading = [_READ if axis in self._measured else _TRACE for axis in range(len(last[0]))]
            last = np.array(reading) @ last
        table = []
        for row in range(len(bindings)):
            state = self._state
            for matrices, axes in entangling:
                state = _apply(matrices[row], axes, state)
            table.append(self._read(_apply_to_each(last[row], state)))
        return np.array(table)

    def _read(self, final: np.ndarray) -> np.ndarray:
        if self._observable is not None:
            one = final @ self._observable
            return np.array([1 - one, one])
        cube = np.moveaxis(
            final.reshape((2,) * len(self._axis)), self._measured, range(len(self._measured))
        )
        return cube.reshape(2 ** len(self._measured), -1).sum(axis=1)

    def _fused(self, steps: list[_Step], bindings: np.ndarray) -> tuple[list[tuple], np.ndarray]:
        """For each row: two-qubit matrices with their axes, and the one-qubit ones left over."""
        rows, entangling = len(bindings), []
        pending = np.tile(np.eye(4), (rows, len(self._axis), 1, 1))
        for step in steps:
            matrix = self._transfer(step, bindings) if _varies(step) else self._fixed[id(step)]
            axes = [self._axis[qubit] for qubit in reversed(step.qubits)]  # Qiskit's order
            if len(axes) == 1:
                pending[:, axes[0]] = matrix @ pending[:, axes[0]]
                continue
            both = np.einsum("rab,rcd->racbd", pending[:, axes[0]], pending[:, axes[1]])
            entangling.append((matrix @ both.reshape(rows, 16, 16), axes))
            pending[:, axes] = np.eye(4)
        return entangling, pending

    def _pulled_back(self, suffix: list[_Step]) -> np.ndarray:
        """The event that the measured qubit reads 1, as seen from before the suffix."""
        entangling, last = self._fused(suffix, np.zeros((1, 0)))
        observable = np.ones(())
        for axis, matrix in enumerate(last[0]):
            effect = _READ[1] if axis in self._measured else _TRACE[0]
            observable = np.multiply.outer(observable, effect @ matrix)
        for matrices, axes in reversed(entangling):
            observable = _apply(matrices[0].T, axes, observable)
        return observable.reshape(-1)

    def _transfer(self, step: _Step, bindings: np.ndarray | None) -> np.ndarray:
        operation = step.operation
        if bindings is None:
            ideal = PTM(Operator(operation)).data.real
        else:
            angles = np.broadcast_arrays(
                *(bindings[:, p.index] if hasattr(p, "index") else p for p in operation.params)
            )
            gates = np.array([type(operation)(*row).to_matrix() for row in np.transpose(angles)])
            turned = gates[:, None] @ _PAULIS @ gates.conj().swapaxes(1, 2)[:, None]
            ideal = np.einsum("iab,rjba->rij", _PAULIS, turned).real / 2
        noise = self._noise.get((operation.name, step.qubits))
        return ideal if noise is None else noise @ ideal


def _varies(step: _Step) -> bool:
    return step.operation.is_parameterized()


def _split(circuit: QuantumCircuit) -> tuple[list[_Step], list[_Step]]:
    """The gates that come before every parameter on their qubits, and the others."""
    prefix, tail = [], []
    reached: set[int] = set()
    for instruction in circuit.data:
        qubits = qubits_of(circuit, instruction)
        step = _Step(instruction.operation, qubits)
        if instruction.name == "measure":
            continue
        if _varies(step) or reached.intersection(qubits):
            reached.update(qubits)
            tail.append(step)
        else:
            prefix.append(step)
    return prefix, tail


def _split_off_suffix(tail: list[_Step]) -> tuple[list[_Step], list[_Step]]:
    """The gates up to the last parameter on their qubits, and those after."""
    needed: set[int] = set()
    varying, suffix = [], []
    for step in reversed(tail):
        if _varies(step) or needed.intersection(step.qubits):
            needed.update(step.qubits)
            varying.append(step)
        else:
            suffix.append(step)
    return varying[::-1], suffix[::-1]


def _simulate(prefix: list[_Step], qubits: int, kept: list[int], model: Any) -> np.ndarray:
    circuit = QuantumCircuit(qubits)
    circuit.rz(0, range(qubits))  # Aer drops idle qubits
    for step in prefix:
        circuit.append(step.operation, step.qubits)
    circuit.save_density_matrix(kept)
    result = AerSimulator(noise_model=model, **DENSITY_OPTIONS).run(circuit, shots=1).result()
    density = np.asarray(result.data()["density_matrix"]).reshape((2,) * 2 * len(kept))
    side_by_side = np.arange(2 * len(kept)).reshape(2, -1).T[::-1].ravel()
    traces = np.broadcast_to(_PAULIS.swapaxes(1, 2).reshape(4, 4), (len(kept), 4, 4))
    expectations = _apply_to_each(traces, density.transpose(side_by_side).ravel())
    return np.ascontiguousarray(expectations.real).reshape((4,) * len(kept))


def _apply_to_each(matrices: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """(M₀ ⊗ M₁ ⊗ …)·tensor, flat. Two axes at a time is the quickest."""
    for first in range(0, len(matrices), 2):
        pair = matrices[first]
        if first + 1 < len(matrices):
            pair = (pair[:, None, :, None] * matrices[first + 1, None, :, None, :]).reshape(-1, 16)
        # The leading axes are used up and their images put last, so the order comes round.
        tensor = tensor.reshape(pair.shape[1], -1).T @ pair.T
    return tensor.reshape(-1)


def _apply(matrix: np.ndarray, axes: list[int], tensor: np.ndarray) -> np.ndarray:
    return np.moveaxis(np.tensordot(matrix.reshape((4,) * 4), tensor, ((2, 3), axes)), (0, 1), axes)
