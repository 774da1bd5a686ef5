"""A stabiliser state as a graph state with one gate on each qubit (Van den Nest et al., 2004)."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count

import numpy as np

from qhopm_core.algebra.matrices import IDENTITY, H, X, Z
from qhopm_core.algebra.tensors import transform
from qhopm_core.circuits.circuit import Circuit, Gate
from qhopm_core.circuits.clifford import Clifford, NotClifford
from qhopm_core.circuits.statevector import split_last_layer
from qhopm_core.states.mps import MatrixProductState
from qhopm_core.states.preparers import CircuitState, StatePreparer, VectorState
from qhopm_core.support import limits
from qhopm_core.support.errors import InputError

_EXACT = 1e-11
_SPARE = 30
_S = np.diag([1, 1j])
# What a local complementation leaves on its vertex, and on each neighbour.
_ON_VERTEX, _ON_NEIGHBOUR = (IDENTITY + 1j * X) / np.sqrt(2), (IDENTITY - 1j * Z) / np.sqrt(2)


@dataclass(frozen=True)
class GraphForm:
    """The state ⊗`frames`·|G⟩, up to a phase. |G⟩ has the stabilisers Xᵢ·ΠZⱼ over neighbours j."""

    #: Boolean, of shape (qubits, qubits); and unitaries, of shape (qubits, 2, 2).
    adjacency: np.ndarray
    frames: np.ndarray

    @classmethod
    def of_stabilisers(cls, digits: np.ndarray, negative: np.ndarray) -> "GraphForm":
        """From n independent, commuting strings, with 1, X, Y, Z as 0 to 3 in each row."""
        x, z, phase = _symplectic(digits, negative)
        turned = _eliminate(x, z, phase, x.copy()) < 0
        phase += 2 * (x & z)[:, turned].sum(axis=1)
        x[:, turned], z[:, turned] = z[:, turned], x[:, turned]
        order = _eliminate(x, z, phase, x.copy())
        z, looped = z[order], z[order].diagonal().copy()
        np.fill_diagonal(z, False)
        gates = ((turned, H), (looped, _S), ((phase[order] + 3 * looped) % 4 == 2, Z))
        first, second, third = (np.where(on[:, None, None], gate, IDENTITY) for on, gate in gates)
        return cls(z, first @ second @ third).thinned()

    @classmethod
    def of_circuit(cls, circuit: Circuit, *, tolerance: float) -> "GraphForm":
        """Of a Clifford circuit followed by any one-qubit gates. Others raise `NotClifford`."""
        body, last = split_last_layer(circuit.prefix)
        clifford = Clifford(body, tolerance=tolerance)
        digits, negative = clifford.stabilisers(every := np.eye(circuit.qubits, dtype=bool))
        bare = cls.of_stabilisers(digits.T, negative)
        frames = np.array([last.get(qubit, IDENTITY) for qubit in range(circuit.qubits)])
        forms = [cls(bare.adjacency, frames @ bare.frames)]
        # In the user's own frame, a graph state gives back its own graph.
        with suppress(NotClifford):
            whole = Clifford([*body, *(Gate(m, q) for q, m in last.items())], tolerance=tolerance)
            digits, negative = whole.stabilisers(every)
            forms.insert(0, cls.of_stabilisers(digits.T, negative))
        return min(forms, key=lambda form: int(form.adjacency.sum()))

    @classmethod
    def of_vector(cls, vector: np.ndarray) -> "GraphForm | None":
        """Of a unit vector, if it is a stabiliser state."""
        qubits, sizes = vector.size.bit_length() - 1, np.abs(vector)
        support = np.flatnonzero(sizes > sizes.max() / 2)
        if np.abs(sizes[support] - len(support) ** -0.5).max() > _EXACT**0.5 / len(support):
            return None
        # Every stabiliser shifts the support onto itself. Enough random ones generate them all.
        rng, index, strings = np.random.default_rng(0), np.arange(vector.size), []
        signs = np.broadcast_to([[1, 1], [1, -1]], (1, qubits, 2, 2))
        for x in support[0] ^ rng.choice(support, qubits + _SPARE):
            means = next(transform(vector[index ^ x].conj() * vector, signs))[0]
            if not (zs := np.flatnonzero(np.abs(means) > 1 - _EXACT**0.5)).size:
                return None
            z = rng.choice(zs)
            strings.append((x, z, (1j ** int(x & z).bit_count() * means[z]).real < 0))
        x, z, negative = np.array(strings).T
        x, z = (each[:, None] >> np.arange(qubits)[::-1] & 1 for each in (x, z))
        try:
            return cls.of_stabilisers(*independent((x ^ z) + 2 * z, negative > 0))
        except InputError:
            return None

    def complemented(self, vertex: int) -> "GraphForm":
        """The same state, with the edges among a vertex's neighbours toggled."""
        form = GraphForm(self.adjacency.copy(), self.frames.copy())
        form._complement(vertex)
        return form

    def thinned(self) -> "GraphForm":
        """The same state, after every local complementation that removes edges."""
        form, changed = GraphForm(self.adjacency.copy(), self.frames.astype(complex)), True
        while changed:
            changed = False
            for vertex, row in enumerate(form.adjacency):
                near = np.flatnonzero(row)
                if 2 * form.adjacency[np.ix_(near, near)].sum() > len(near) * (len(near) - 1):
                    form._complement(vertex)
                    changed = True
        return form

    def _complement(self, vertex: int) -> None:
        near = np.flatnonzero(self.adjacency[vertex])
        self.adjacency[np.ix_(near, near)] ^= ~np.eye(len(near), dtype=bool)
        self.frames[vertex] = self.frames[vertex] @ _ON_VERTEX
        self.frames[near] = self.frames[near] @ _ON_NEIGHBOUR

    def circuit(self) -> Circuit:
        """H on every qubit, CZ on every edge, and the frames."""
        limits.check_gates(int(self.adjacency.sum()) // 2, "This graph state")
        gates = [Gate(H, qubit) for qubit in range(len(self.frames))]
        busy, layered = [set[int]() for _ in self.frames], []
        for a, b in np.argwhere(np.triu(self.adjacency)).tolist():  # in few layers
            layer = next(k for k in count() if k not in busy[a] and k not in busy[b])
            busy[a].add(layer)
            busy[b].add(layer)
            layered.append((layer, a, b))
        gates += [Gate(Z, b, (a,)) for _, a, b in sorted(layered)]
        gates += [Gate(m, q) for q, m in enumerate(self.frames) if not np.allclose(m, IDENTITY)]
        return Circuit(len(self.frames), gates)

    def components(self) -> np.ndarray:
        """The number of each qubit's connected component."""
        from scipy.sparse.csgraph import connected_components

        return connected_components(self.adjacency, directed=False)[1]


class GraphState(CircuitState):
    """A state that knows its graph form."""

    def __init__(self, form: GraphForm, *, label: str) -> None:
        super().__init__(form.circuit(), label=label)
        self.form = form


def graph_form(state: StatePreparer, *, tolerance: float = _EXACT) -> GraphForm | None:
    """If the state is a Clifford circuit, followed by any one-qubit gates."""
    if isinstance(state, GraphState):
        return state.form
    if isinstance(state, VectorState | MatrixProductState):
        return None
    try:
        return GraphForm.of_circuit(state.circuit(), tolerance=tolerance)
    except NotClifford:
        return None


def independent(digits: np.ndarray, negative: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One of a user's Pauli strings for each qubit, if together they fix exactly one state."""
    x, z, phase = _symplectic(digits, negative)
    crossings = x.astype(np.float32) @ z.T.astype(np.float32)
    for first, second in np.argwhere((crossings + crossings.T) % 2)[:1]:
        raise InputError(
            f"Strings {first} and {second} anticommute, so no state is an eigenstate of both. "
            "Correct one of them."
        )
    kept = _eliminate(x, z, phase, np.hstack([x, z]))
    kept = np.sort(kept[kept >= 0])
    for row in np.setdiff1d(np.flatnonzero(phase % 4), kept)[:1]:
        raise InputError(
            f"String {row} is the negative of a product of others, so no state satisfies them all. "
            "Change its sign, or leave it out."
        )
    if (missing := digits.shape[1] - len(kept)) > 0:
        raise InputError(
            f"Only {len(kept)} of the strings are independent, on {digits.shape[1]} qubits, so "
            f"they fix a code and not one state. Add {missing} more, such as its logical Z "
            "operators."
        )
    return digits[kept], negative[kept]


def greedy_ebits(adjacency: np.ndarray, order: Iterable[int]) -> int:
    """The entropy, in bits, of a side that takes each qubit in `order` which adds to it."""
    basis: dict[int, int] = {}
    for qubit in order:
        added = []
        # Which generators hold X on this qubit, and which Z. The entropy is rank − qubits.
        neighbours = int.from_bytes(np.packbits(adjacency[qubit], bitorder="little"), "little")
        for column in (1 << int(qubit), neighbours):
            while column.bit_length() in basis:
                column ^= basis[column.bit_length()]
            if column:
                basis[column.bit_length()] = column
                added.append(column.bit_length())
        if len(added) == 1:
            del basis[added[0]]
    return len(basis) // 2


def _symplectic(digits: np.ndarray, negative: np.ndarray) -> tuple[np.ndarray, ...]:
    """x, z and the phase, where a row is i^phase·X^x·Z^z."""
    x, z = ((digits ^ digits >> 1) & 1).astype(bool), (digits >> 1).astype(bool)
    return x, z, 2 * negative.astype(int) + (x & z).sum(axis=1)


def _eliminate(x: np.ndarray, z: np.ndarray, phase: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """Multiply rows, in place, to leave one 1 in each column of `bits`. Gives its row, or −1."""
    pivots, free = np.full(bits.shape[1], -1), np.ones(len(x), dtype=bool)
    for column in range(bits.shape[1]):
        rows = np.flatnonzero(bits[:, column])
        if (unused := rows[free[rows]]).size:
            pivots[column] = pivot = unused[0]
            free[pivot], rows = False, rows[rows != pivot]
            phase[rows] += phase[pivot] + 2 * (z[rows] & x[pivot]).sum(axis=1)
            for table in (x, z, bits):
                table[rows] ^= table[pivot]
    return pivots
