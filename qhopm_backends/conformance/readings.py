"""What is read from a row's counts, and its chance on a perfect backend, at any width."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from qhopm_core import Batch, Circuit, Gate, Outcomes
from qhopm_core.algebra.matrices import rotation
from qhopm_core.execution.outcomes import unpack

# Up to this many bits every parity is read, which is the same as reading the whole distribution.
_NARROW = 4


@dataclass(frozen=True, eq=False)
class Readings:
    """Yes-or-no questions about a shot, one for each row of `masks`.

    A question is whether the masked bits have odd parity. Under a hint it is whether the shot is
    exactly that string, since a backend may report every other string as it likes.
    """

    masks: np.ndarray
    whole_strings: bool

    @classmethod
    def of(cls, batch: Batch) -> "Readings":
        """Each bit, and the parities that show how the bits are correlated."""
        measured = batch.circuit.measured
        bits = np.eye(len(measured), dtype=int)
        if batch.focus is not None:
            free = bits[[measured.index(qubit) for qubit in batch.focus]]
            return cls(unpack(np.arange(2 ** len(free)), len(free)) @ free, whole_strings=True)
        if batch.max_ones is not None:
            return cls(np.vstack([0 * bits[0], bits]), whole_strings=True)
        if len(measured) <= _NARROW:
            masks = unpack(np.arange(1, 2 ** len(measured)), len(measured)).astype(int)
            return cls(masks[np.argsort(masks.sum(axis=1), kind="stable")], whole_strings=False)
        pairs = {(control, g.target) for g in batch.circuit.gates for control in g.controls}
        joined = [np.isin(measured, pair) for pair in sorted(pairs) if set(pair) <= set(measured)]
        return cls(np.vstack([bits, *joined]), whole_strings=False)

    def count(self, outcomes: Outcomes) -> np.ndarray:
        """How many shots answered yes, in shape (rows, questions)."""
        shared = outcomes.bits.astype(float) @ self.masks.T
        if self.whole_strings:
            yes = (shared == self.masks.sum(axis=1)) & (shared == outcomes.bits.sum(1)[:, None])
        else:
            yes = shared % 2
        return np.stack([outcomes.total(answers) for answers in yes.T], axis=1)

    def ideal(self, batch: Batch) -> np.ndarray:
        """The chance of yes on a perfect backend, in shape (rows, questions)."""
        circuit, product = batch.circuit, np.ones((len(batch.values), len(self.masks)))
        for cluster in _clusters(circuit):
            columns = [k for k, qubit in enumerate(circuit.measured) if qubit in cluster]
            places = [cluster.index(circuit.measured[k]) for k in columns]
            strings = unpack(np.arange(2 ** len(cluster)), len(cluster))[:, places]
            masks = self.masks[:, columns]
            if self.whole_strings:
                value = (strings[:, None] == masks).all(axis=2)
            else:
                value = 1 - 2 * (strings @ masks.T % 2)
            table = np.abs(amplitudes(circuit, batch.values, cluster)) ** 2
            product *= table.reshape(len(table), -1) @ value
        return np.clip(product if self.whole_strings else (1 - product) / 2, 0, 1)

    def wording(self, question: int, circuit: Circuit) -> str:
        """What a yes to this question means."""
        mask = self.masks[question]
        if self.whole_strings:
            return f"the bits read {''.join(map(str, mask))}"
        bits = np.flatnonzero(mask).tolist()
        if len(bits) == 1:
            return f"bit {bits[0]} (qubit {circuit.measured[bits[0]]}) read 1"
        return f"bits {tuple(bits)} had odd parity"


def amplitudes(circuit: Circuit, values: np.ndarray, cluster: list[int]) -> np.ndarray:
    """Each row's state of qubits that no gate joins to others, in shape (rows, 2, …, 2)."""
    state = np.zeros((len(values), 2 ** len(cluster)), dtype=complex)
    state[:] = np.arange(state.shape[1]) == 0 if circuit.initial is None else circuit.initial
    state = state.reshape(-1, *[2] * len(cluster))
    axis = {qubit: place for place, qubit in enumerate(cluster, start=1)}
    for gate in circuit.gates:
        if gate.target in axis:
            matrix = gate.matrix if isinstance(gate, Gate) else rotation(values[:, gate.slot])
            first = [axis[qubit] for qubit in gate.qubits]
            view = state.transpose(0, *first, *(a for a in axis.values() if a not in first))
            where: list[int | slice] = [slice(None), *[1] * len(gate.controls)]
            block = view[tuple(where)]
            block[...] = (matrix @ block.reshape(len(block), 2, -1)).reshape(block.shape)
    return state


def _clusters(circuit: Circuit) -> list[list[int]]:
    if circuit.initial is not None:
        return [list(range(circuit.qubits))]
    group = {qubit: frozenset([qubit]) for qubit in range(circuit.qubits)}
    for qubits in {gate.qubits for gate in circuit.gates if gate.controls}:
        joined = reduce(frozenset.union, (group[qubit] for qubit in qubits))
        group |= dict.fromkeys(joined, joined)
    return sorted(map(sorted, {group[qubit] for qubit in circuit.measured}))
