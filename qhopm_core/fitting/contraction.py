"""A tensor contracted with many product vectors."""

import numpy as np

from qhopm_core.algebra.tensors import kron_rows
from qhopm_core.measuring.basis_counts import distinct_rows

# A full table of left halves against right ones pays if it has at most this many cells an entry.
_DENSE = 8


class Products:
    """Entry k is the product over qubits q of `vectors[row[k], q, bits[k, q]]`.

    Each is kept as a left and a right half, which many entries share.
    """

    def __init__(self, vectors: np.ndarray, row: np.ndarray, bits: np.ndarray) -> None:
        from scipy.sparse import csr_array

        middle = bits.shape[1] // 2
        self._left, self._of_left = _halves(vectors[:, :middle], row, bits[:, :middle])
        self._right, self._of_right = _halves(vectors[:, middle:], row, bits[:, middle:])
        shape = len(self._left), len(self._right)
        self._is_dense = shape[0] * shape[1] <= _DENSE * len(row)
        self._cell = self._of_left * shape[1] + self._of_right
        self._order = np.argsort(self._of_left, kind="stable")
        starts = np.searchsorted(self._of_left[self._order], np.arange(shape[0] + 1))
        ones = np.ones(len(row), dtype=vectors.dtype)
        self._table = csr_array((ones, self._of_right[self._order], starts), shape=shape)
        #: Multiplications in one call.
        self.cost = self._left.size * self._right.shape[1] + len(row) * self._right.shape[1]

    def __call__(self, tensor: np.ndarray) -> np.ndarray:
        """The flat tensor contracted with each entry, without conjugation."""
        rest = self._left @ tensor.reshape(self._left.shape[1], -1).astype(self._left.dtype)
        if self._is_dense:
            return (rest @ self._right.T).reshape(-1)[self._cell]
        return np.einsum("ka,ka->k", rest[self._of_left], self._right[self._of_right])

    def combined(self, weights: np.ndarray) -> np.ndarray:
        """The sum of the entries with these weights, as a flat tensor."""
        if self._is_dense and weights.dtype.kind != "c":
            shape = self._table.shape
            table = np.bincount(self._cell, weights, shape[0] * shape[1]).reshape(shape)
        else:
            table = self._table
            table.data[:] = weights[self._order]
        return (self._left.T @ (table @ self._right)).reshape(-1)


def _halves(
    vectors: np.ndarray, row: np.ndarray, bits: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    flat = np.ascontiguousarray(vectors).reshape(len(vectors), -1)
    basis = distinct_rows(flat.view(flat.real.dtype))[1]
    width = bits.shape[1]
    keys = basis[row].astype(np.int64) << width | bits @ (1 << np.arange(width))
    _, first, which = np.unique(keys, return_index=True, return_inverse=True)
    return kron_rows(vectors[row[first, None], np.arange(width), bits[first]]), which
