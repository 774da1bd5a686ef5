"""The cuts and groups of a symmetric state of qubits: a group needs only its Dicke states."""

import math
from collections.abc import Iterator

import numpy as np

from qhopm_core.classical.dense import DenseNetwork
from qhopm_core.classical.network import CALL_COST
from qhopm_core.classical.options import Partition
from qhopm_core.classical.partitions.listing import Allowed, Counts
from qhopm_core.classical.partitions.splitting import CutSplitter, Grouped, as_chain, runs
from qhopm_core.classical.proofs.symmetric import Symmetric, log_binomials

#: A wider group's factor is reported by its Dicke coefficients.
WIDEST_WRITTEN = 16
_LARGEST_DENSE, _NEGLIGIBLE = 4096, 1e-14


class SymmetricSplitter(CutSplitter):
    def __init__(self, symmetric: Symmetric) -> None:
        self._coefficients, self.allowance = symmetric.coefficients, symmetric.allowance
        super().__init__([range(len(self._coefficients) - 1)])

    def growth(self) -> int:
        return 2

    def _weigh(self, side: Counts, floor: float) -> tuple[float, bool]:
        matrix = _split(self._coefficients, side[0])
        present = np.abs(matrix) > _NEGLIGIBLE / matrix.size
        self.work += 100 * CALL_COST + 30 * matrix.size
        matrix = matrix[present.any(axis=1)][:, present.any(axis=0)]
        self.work += 4 * matrix.size * min(matrix.shape)
        return float(np.linalg.norm(matrix, 2)) ** 2, True

    def grouped(self, partition: Partition) -> Grouped:
        sizes = [len(group) for group in partition]

        def factor(place: int, vector: np.ndarray) -> np.ndarray:
            if sizes[place] > WIDEST_WRITTEN:
                return vector
            amplitudes = vector * np.exp(-log_binomials(sizes[place]) / 2)
            return amplitudes[np.bitwise_count(np.arange(2 ** sizes[place]))]

        dims, rest = [size + 1 for size in sizes], self._coefficients
        self.work += 100 * CALL_COST * len(sizes)
        if len(sizes) == 2 or math.prod(dims) <= _LARGEST_DENSE:
            for size in sizes[:-1]:
                rest = _split(rest, size)
            return Grouped(DenseNetwork(rest.ravel(), dims), factor)
        tensors, rest = [], rest[None]
        for size in sizes:
            matrix = _split(rest, size).reshape(len(rest) * (size + 1), -1)
            self.work += 10 * matrix.size * min(matrix.shape)
            basis, values, _ = np.linalg.svd(matrix, full_matrices=False)
            basis = basis[:, values > _NEGLIGIBLE]
            tensors.append(basis.reshape(len(rest), size + 1, -1))
            rest = basis.conj().T @ matrix
        tensors[-1] = tensors[-1] @ rest
        return Grouped(as_chain(tensors, range(len(sizes))), factor)

    def guesses(self, allowed: Allowed) -> Iterator[Partition]:
        return runs(self.classes[0], allowed)


def _split(coefficients: np.ndarray, size: int) -> np.ndarray:
    """The last axis, of Dicke states, as two: those of `size` qubits and those of the others."""
    qubits = coefficients.shape[-1] - 1
    ones = np.add.outer(np.arange(size + 1), np.arange(qubits - size + 1))
    logs = np.add.outer(log_binomials(size), log_binomials(qubits - size))
    return coefficients[..., ones] * np.exp((logs - log_binomials(qubits)[ones]) / 2)
