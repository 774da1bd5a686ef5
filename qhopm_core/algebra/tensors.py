"""Contracting a dense tensor with one small factor for each axis, for many rows at once."""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import pairwise

import numpy as np

from qhopm_core.algebra.matrices import PAULIS

# Entries of working space for one chunk of rows.
_CHUNK = 2**22
# Below this many entries, finding what a batch shares costs more than it saves.
_WORTH_SHARING = 2**14


class ProductContractor:
    """Σ tensor·(f₀ ⊗ f₁ ⊗ …) for rows of factors: two matrix products, the larger one cached."""

    def __init__(self, tensor: np.ndarray, axes: int, dimension: int) -> None:
        self._split = axes // 2
        self._matrix = tensor.reshape(dimension**self._split, -1)
        self._last: tuple[bool, np.ndarray, np.ndarray] | None = None

    def __call__(self, factors: np.ndarray) -> np.ndarray:
        """`factors` has shape (rows, axes, dimension)."""
        left, right = factors[:, : self._split], factors[:, self._split :]
        if self._matrix.size < _WORTH_SHARING:
            return ((kron_rows(left) @ self._matrix) * kron_rows(right)).sum(axis=1)
        # Neighbouring rows, and consecutive batches, mostly differ in one half only.
        new_left, new_right = _changes(left), _changes(right)
        left_first = bool(new_left.sum() <= new_right.sum())
        first, new, second = (left, new_left, right) if left_first else (right, new_right, left)
        distinct = first[new]
        last = self._last
        if last is None or last[0] != left_first or not np.array_equal(last[1], distinct):
            matrix = self._matrix if left_first else self._matrix.T
            self._last = last = left_first, distinct, kron_rows(distinct) @ matrix
        return np.einsum("ri,ri->r", last[2][np.cumsum(new) - 1], kron_rows(second))


def _changes(factors: np.ndarray) -> np.ndarray:
    return np.concatenate([[True], (factors[1:] != factors[:-1]).any(axis=(1, 2))])


def kron_rows(factors: np.ndarray) -> np.ndarray:
    """The Kronecker product of each row's vectors."""
    rows = len(factors)
    product = np.ones((rows, 1), dtype=factors.dtype)
    for axis in reversed(range(factors.shape[1])):
        product = (factors[:, axis, :, None] * product[:, None, :]).reshape(rows, -1)
    return product


class ProductMap:
    """M₀ ⊗ M₁ ⊗ … for maps of shape (rows, axes, out, in), prepared once and applied often.

    The maps are multiplied out in blocks of a few axes, which begin at `firsts`. By default the
    blocks are even, which costs least.
    """

    def __init__(self, maps: np.ndarray, firsts: Sequence[int] | None = None) -> None:
        rows, axes = maps.shape[:2]
        if firsts is None:
            count = -(-axes // _block_axes(maps))
            firsts = [k * (axes // count) + min(k, axes % count) for k in range(count)]
        self._blocks = []
        for first, end in pairwise([*firsts, axes]):
            block = maps[:, first]
            for axis in range(first + 1, end):
                block = block[:, :, None, :, None] * maps[:, axis, None, :, None, :]
                block = block.reshape(rows, -1, block.shape[3] * block.shape[4])
            self._blocks.append(np.ascontiguousarray(block.mT))

    def __call__(self, tensors: np.ndarray) -> np.ndarray:
        """The flat image of each row of `tensors`. One tensor, or one row of maps, serves all."""
        for block in self._blocks:
            # The leading axes are used up and their images put last, so the order comes round.
            tensors = tensors.reshape(len(tensors), block.shape[1], -1).mT @ block
        return tensors.reshape(len(tensors), -1)


def _block_axes(maps: np.ndarray) -> int:
    return 4 if maps.shape[-1] == 2 else 2


def transform(tensor: np.ndarray, maps: np.ndarray) -> Iterator[np.ndarray]:
    """The `ProductMap` of one tensor, in chunks of rows that bound the memory."""
    # Other blocks would round equal chances differently, and so change the shots that a seed gives.
    firsts, step = range(0, maps.shape[1], _block_axes(maps)), max(1, _CHUNK // tensor.size)
    for start in range(0, len(maps), step):
        yield ProductMap(maps[start : start + step], firsts)(tensor[None])


def pauli_expectations(density: np.ndarray) -> np.ndarray:
    """⟨P₀ ⊗ P₁ ⊗ …⟩, flat, with each P in the order 1, X, Y, Z.

    `density` is flat too, with each qubit's row and column bit side by side.
    """
    traces = _pauli_map(density.size.bit_length() // 2, inverse=False)
    return np.ascontiguousarray(traces(density[None])[0].real)


def pauli_coefficients(matrices: np.ndarray) -> np.ndarray:
    """tr(matrix·P) for each Pauli string P of Hermitian matrices, as `pauli_expectations` are."""
    qubits = matrices.shape[-1].bit_length() - 1
    paired = matrices.reshape(-1, 4**qubits).take(_orders(qubits)[0], axis=1)
    found = _pauli_map(qubits, inverse=False)(paired).real
    return np.ascontiguousarray(found).reshape(*matrices.shape[:-2], -1)


def pauli_sum(weights: np.ndarray) -> np.ndarray:
    """The matrix Σ weights[P]·P, for each row of weights."""
    qubits = weights.shape[-1].bit_length() // 2
    paired = _pauli_map(qubits, inverse=True)(weights.reshape(-1, 4**qubits))
    return paired.take(_orders(qubits)[1], axis=1).reshape(*weights.shape[:-1], 2**qubits, -1)


def on_each_axis(matrix: np.ndarray, tensors: np.ndarray, axes: int) -> np.ndarray:
    """The same matrix applied to every axis of flat tensors, which may be stacked."""
    rows = tensors.reshape(-1, tensors.shape[-1])
    found = ProductMap(np.broadcast_to(matrix, (1, axes, *matrix.shape)))(rows) if axes else rows
    return found.reshape(*tensors.shape[:-1], -1)


def partial_transpose(matrices: np.ndarray, side: Sequence[int]) -> np.ndarray:
    """Of matrices of qubits, on the qubits in `side`."""
    qubits = matrices.shape[-1].bit_length() - 1
    tensor = matrices.reshape(-1, *(2,) * 2 * qubits)
    for qubit in side:
        tensor = tensor.swapaxes(1 + qubit, 1 + qubits + qubit)
    return tensor.reshape(matrices.shape)


@cache
def _pauli_map(qubits: int, *, inverse: bool) -> ProductMap:
    each = PAULIS.reshape(4, 4).T if inverse else PAULIS.mT.reshape(4, 4)
    return ProductMap(np.broadcast_to(each, (1, qubits, 4, 4)))


@lru_cache(maxsize=4)
def _orders(qubits: int) -> tuple[np.ndarray, np.ndarray]:
    """Indices from a matrix to each qubit's row and column bit side by side, and back."""
    entries = np.arange(4**qubits).reshape((2,) * 2 * qubits)
    axes = np.arange(2 * qubits).reshape(2, -1).T.ravel()
    return entries.transpose(axes).ravel(), entries.transpose(axes.argsort()).reshape(2**qubits, -1)
