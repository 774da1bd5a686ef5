"""A circuit's state as one tensor for each qubit, on the graph of its gates.

Each bond keeps its Schmidt values, so a few neighbouring tensors give a local state with no need
of the others. That is exact on a graph without loops, and belief propagation on any other. A
tensor depends only on the gates in its own light cone.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from qhopm_core.circuits.circuit import Gate
from qhopm_core.circuits.lowering import lower_gate

# The most entries of a tensor, and the widest bond. A smaller Schmidt value is dropped.
_MOST_ENTRIES, _WIDEST_BOND, _NEGLIGIBLE = 2**13, 8, 1e-3
# The most weight that a qubit's bonds may lose in all.
_MOST_LOST = 0.05


class TooWide(Exception):
    """The light cones need larger tensors than are kept."""


class Network:
    """Tensor q has its qubit first, and then a leg for each of `neighbours[q]`.

    It holds the Schmidt values of all its bonds, so it has unit norm.
    """

    def __init__(self, qubits: int, gates: Sequence[Gate]) -> None:
        self.tensors = [np.array([1, 0], dtype=complex) for _ in range(qubits)]
        self.neighbours: list[list[int]] = [[] for _ in range(qubits)]
        self._values: dict[tuple[int, int], np.ndarray] = {}
        self._lost = np.zeros(qubits)
        for gate in gates:
            for part in lower_gate(gate) if gate.controls[1:] else [gate]:
                if part.controls:
                    self._controlled(part.matrix, *part.qubits)
                else:
                    turned = np.tensordot(part.matrix, self.tensors[part.target], 1)
                    self.tensors[part.target] = turned

    def schmidt_values(self, first: int, second: int) -> np.ndarray:
        """Of the bond between two neighbours."""
        return self._values[min(first, second), max(first, second)]

    def _controlled(self, matrix: np.ndarray, control: int, target: int) -> None:
        pair, bond = (control, target), (min(control, target), max(control, target))
        if bond not in self._values:
            self._values[bond] = np.ones(1)
            for own, other in (pair, pair[::-1]):
                self.neighbours[own].append(other)
                self.tensors[own] = self.tensors[own][..., None]
        shapes, isometries, cores = [], [], []
        for own, other in (pair, pair[::-1]):
            moved = np.moveaxis(self.tensors[own], (0, self._leg(own, other)), (-2, -1))
            isometry, core = np.linalg.qr(moved.reshape(-1, 2 * moved.shape[-1]))
            shapes.append(moved.shape[:-1])
            isometries.append(isometry)
            cores.append(core.reshape(len(core), 2, -1))
        both = np.tensordot(cores[0] / self._values[bond], cores[1], (2, 2))
        both[:, 1] = both[:, 1] @ matrix.T
        left, values, right = np.linalg.svd(both.reshape(2 * len(both), -1), full_matrices=False)
        room = min(_WIDEST_BOND, *(max(_MOST_ENTRIES // math.prod(s), 1) for s in shapes))
        kept = min(room, int((values > _NEGLIGIBLE).sum()))
        self._lost[list(pair)] += (values[kept:] ** 2).sum() / (values**2).sum()
        if self._lost[list(pair)].max() > _MOST_LOST:
            raise TooWide
        self._values[bond] = values = values[:kept] / np.linalg.norm(values[:kept])
        for k, vectors in enumerate((left[:, :kept], right[:kept].T)):
            own, other = pair[k], pair[1 - k]
            tensor = isometries[k] @ (vectors * values).reshape(-1, 2 * kept)
            tensor = tensor.reshape(*shapes[k], kept)
            self.tensors[own] = np.moveaxis(tensor, (-2, -1), (0, self._leg(own, other)))
        if kept == 1:  # as after a gate that is undone
            del self._values[bond]
            for own, other in (pair, pair[::-1]):
                self.tensors[own] = self.tensors[own].take(0, self._leg(own, other))
                self.neighbours[own].remove(other)

    def _leg(self, own: int, other: int) -> int:
        return 1 + self.neighbours[own].index(other)

    def spins_on_bond(self, own: int, other: int) -> np.ndarray:
        """Entry [a, b] is what |b⟩⟨a| on the qubit `own` is to the rest, as a matrix on the bond.

        Their trace over the qubit is the diagonal matrix of the Schmidt weights.
        """
        moved = np.moveaxis(self.tensors[own], self._leg(own, other), 1)
        rows = moved.reshape(2 * moved.shape[1], -1)
        return (rows @ rows.conj().T).reshape(2 * moved.shape[:2]).swapaxes(1, 2)

    def density(
        self, qubits: Sequence[int], outside: Mapping[tuple[int, int], np.ndarray]
    ) -> np.ndarray:
        """Of connected qubits, in shape (cases, 2ᵏ, 2ᵏ), with the trace of each case left as it is.

        `outside` gives, for a bond from one of them to another qubit, a matrix on it for each
        case, as `spins_on_bond` does. Beyond every other bond the state is traced out.
        """
        joined, legs = np.ones((1, 1), dtype=complex), list[tuple[int, int]]()
        for qubit in qubits:
            site, own = self._doubled(qubit, qubits, outside)
            shared = [leg for leg in legs if leg[::-1] in own]
            first = joined.reshape(len(joined), -1, *(self._size(leg) for leg in legs))
            first = np.moveaxis(
                first, [2 + legs.index(leg) for leg in shared], range(-len(shared), 0)
            )
            site = np.moveaxis(
                site, [2 + own.index(leg[::-1]) for leg in shared], range(1, 1 + len(shared))
            )
            inner = math.prod(map(self._size, shared))
            legs = [leg for leg in legs if leg not in shared]
            joined = first.reshape(len(first), -1, inner) @ site.reshape(len(site), inner, -1)
            # The new qubit goes behind the earlier ones, and before all the open bonds.
            joined = joined.reshape(
                len(joined), first.shape[1], math.prod(map(self._size, legs)), 4, -1
            )
            joined = joined.swapaxes(2, 3)
            legs += [leg for leg in own if leg[::-1] not in shared]
        count = len(qubits)
        order = 1 + np.arange(2 * count).reshape(-1, 2).T.ravel()
        return (
            joined.reshape(-1, *(2,) * 2 * count)
            .transpose(0, *order)
            .reshape(-1, 2**count, 2**count)
        )

    def _size(self, leg: tuple[int, int]) -> int:
        return len(self.schmidt_values(*leg)) ** 2

    def _doubled(
        self, qubit: int, qubits: Sequence[int], outside: Mapping[tuple[int, int], np.ndarray]
    ) -> tuple[np.ndarray, list[tuple[int, int]]]:
        """Ket and bra together, of shape (cases, 4, χ², …), and the bonds that stay open."""
        near, ket = self.neighbours[qubit], self.tensors[qubit]
        for leg, other in enumerate(near, start=1):
            if other in qubits or (qubit, other) in outside:
                # Each end of an inner bond holds its Schmidt values, and so does a given matrix.
                values = self.schmidt_values(qubit, other) ** (0.5 if other in qubits else 1)
                ket = ket / values.reshape(-1, *[1] * (len(near) - leg))
        bra, ket = ket.conj(), ket[None]
        for leg, other in enumerate(near, start=2):
            if (matrices := outside.get((qubit, other))) is not None:
                moved = ket.swapaxes(leg, -1)
                turned = moved.reshape(len(moved), -1, moved.shape[-1]) @ matrices
                ket = turned.reshape(-1, *moved.shape[1:]).swapaxes(leg, -1)
        inner = [0, *(leg for leg, other in enumerate(near, start=1) if other in qubits)]
        sizes, first = [bra.shape[leg] for leg in inner], range(len(inner))
        ket = np.moveaxis(ket, [1 + leg for leg in inner], [1 + k for k in first])
        bra = np.moveaxis(bra, inner, first).reshape(math.prod(sizes), -1)
        both = (ket.reshape(len(ket), *bra.shape) @ bra.T).reshape(-1, *sizes, *sizes)
        both = both.transpose(0, *(1 + k + half for k in first for half in (0, len(inner))))
        legs = [(qubit, other) for other in near if other in qubits]
        return both.reshape(-1, *(size**2 for size in sizes)), legs
