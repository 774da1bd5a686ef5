"""What the circuit predicts of each region, from its light cone alone."""

from collections.abc import Sequence

import numpy as np

from qhopm_core.algebra.matrices import IDENTITY, PAULIS, from_bloch, orthogonal
from qhopm_core.algebra.tensors import on_each_axis, pauli_coefficients
from qhopm_core.certifying.packing import Graph, Region
from qhopm_core.certifying.regions.states import USUAL_SPIN, clearest_axis, over_borders
from qhopm_core.circuits.circuit import Circuit
from qhopm_core.circuits.statevector import split_last_layer
from qhopm_core.execution.outcomes import unpack
from qhopm_core.states.network import Network, TooWide


class Model:
    """Each qubit is seen in a frame whose Z is its axis as a border."""

    def __init__(self, circuit: Circuit, network: Network) -> None:
        self._network, axes = network, _commuting_axes(circuit)
        #: The entropy of each bond, in bits.
        self.graph: Graph = [
            {other: _entropy(network.schmidt_values(own, other) ** 2) for other in near}
            for own, near in enumerate(network.neighbours)
        ]
        self._bonds: dict[tuple[int, int], np.ndarray] = {}
        for qubit, near in enumerate(network.neighbours):
            if near[1:]:  # any axis leaves a single bond pure
                axes[qubit] = self._clearest(qubit, axes[qubit])
        turns = frames_along(axes)
        for qubit, turn in enumerate(turns):
            network.tensors[qubit] = np.tensordot(turn.conj().T, network.tensors[qubit], 1)
        self.frames = _last_layer(circuit) @ turns

    @classmethod
    def of(cls, circuit: Circuit) -> "Model | None":
        """None if the light cones are too wide, or the state has no gates."""
        if circuit.initial is not None:
            return None
        try:
            return cls(circuit, Network(circuit.qubits, split_last_layer(circuit.prefix)[0]))
        except TooWide:
            return None

    def _clearest(self, qubit: int, usual: np.ndarray) -> np.ndarray:
        covariance = 1e-4 * np.outer(usual, usual)
        for other in self._network.neighbours[qubit]:
            parts = np.einsum("pba,abij->pij", PAULIS, self._network.spins_on_bond(qubit, other))
            spin = np.einsum("pii->p", parts[1:]).real
            spread = (parts[1:] - spin[:, None, None] * parts[0]).reshape(3, -1)
            covariance += (spread @ spread.conj().T).real
        return clearest_axis(covariance, USUAL_SPIN * spin)

    def _on_bond(self, border: int, qubit: int) -> np.ndarray:
        """What each of the border's two outcomes is to the qubit."""
        if (border, qubit) not in self._bonds:
            self._bonds[border, qubit] = self._network.spins_on_bond(border, qubit)[[0, 1], [0, 1]]
        return self._bonds[border, qubit]

    def chances_of_one(self, region: Region) -> np.ndarray:
        """For each border."""
        ones = (self._network.tensors[border][1] for border in region.borders)
        return np.array([np.vdot(one, one).real for one in ones])

    def after(self, region: Region, outcomes: np.ndarray, *, spin: float = 1.0) -> np.ndarray:
        """For each row of the borders' bits: its chance times the mean of each Pauli string.

        Every qubit keeps a share `spin` of its spin.
        """
        outside, scale = {}, np.ones(len(outcomes))
        misread = np.array([[1 + spin, 1 - spin], [1 - spin, 1 + spin]]) / 2
        for border, bits in zip(region.borders, outcomes.T, strict=True):
            for count, qubit in enumerate(q for q in region.block if border in self.graph[q]):
                matrices = np.tensordot(misread, self._on_bond(border, qubit), 1)[bits]
                outside[qubit, border] = matrices
                if count:  # the outcome's chance counts once
                    scale /= np.einsum("sii->s", matrices).real + 1e-12
        states = self._network.density(_connected_order(self.graph, region.block), outside)
        order = np.argsort(_connected_order(self.graph, region.block))
        found = pauli_coefficients(states).reshape(len(states), *[4] * len(order))
        found = found.transpose(0, *(1 + order)).reshape(len(states), -1) * scale[:, None]
        return on_each_axis(np.diag([1, spin, spin, spin]), found, len(order))

    def coefficients(self, region: Region) -> np.ndarray | None:
        """Without noise. None for a block that the model does not join."""
        if len(_connected_order(self.graph, region.block)) < len(region.block) or not all(
            any(border in self.graph[qubit] for qubit in region.block) for border in region.borders
        ):
            return None
        count = len(region.borders)
        found = over_borders(self.after(region, unpack(np.arange(2**count), count)))
        return found / found[0, 0]


def frames_along(axes: np.ndarray) -> np.ndarray:
    """Unitaries whose first columns point along the axes."""
    kets = from_bloch(axes)
    return np.stack([kets, orthogonal(kets)], axis=-1)


def usual_frames(circuit: Circuit) -> np.ndarray:
    """Frames for borders that need no simulation."""
    return _last_layer(circuit) @ frames_along(_commuting_axes(circuit))


def _last_layer(circuit: Circuit) -> np.ndarray:
    last = split_last_layer(circuit.prefix)[1]
    return np.array([last.get(qubit, IDENTITY) for qubit in range(circuit.qubits)])


def _commuting_axes(circuit: Circuit) -> np.ndarray:
    """For each qubit, the axis that its last run of gates with one partner disturbs least."""
    runs: dict[int, tuple[tuple[int, ...], np.ndarray]] = {}
    pending: dict[int, np.ndarray] = {}
    for gate in split_last_layer(circuit.prefix)[0]:
        if not gate.controls:
            pending[gate.target] = gate.matrix
            continue
        pair = tuple(sorted(gate.qubits[-2:]))
        before = np.kron(*(pending.pop(qubit, IDENTITY) for qubit in pair))
        own = np.eye(4, dtype=complex)
        rows = np.array([2, 3] if gate.target == pair[1] else [1, 3])
        own[rows[:, None], rows] = gate.matrix
        if pair[0] in runs and runs[pair[0]] is runs.get(pair[1]):
            own = own @ before @ runs[pair[0]][1]
        runs[pair[0]] = runs[pair[1]] = pair, own
    axes = np.tile([0.0, 0.0, 1.0], (circuit.qubits, 1))
    for qubit, (pair, matrix) in runs.items():
        spins = _ON_ONE_OF_TWO[pair.index(qubit)]
        kept = np.einsum("aij,bji->ab", spins, matrix @ spins @ matrix.conj().T).real
        axes[qubit] = np.linalg.svd(kept)[0][:, 0]
    return axes.round(6) + 0.0


_ON_ONE_OF_TWO = np.kron(PAULIS[1:], IDENTITY), np.kron(IDENTITY, PAULIS[1:])


def _entropy(weights: np.ndarray) -> float:
    return float(-weights @ np.log2(weights))


def _connected_order(graph: Graph, block: Sequence[int]) -> list[int]:
    """Those that its first qubit reaches, each next to an earlier one."""
    order = [block[0]]
    for qubit in order:
        order += [other for other in graph[qubit] if other in block and other not in order]
    return order
