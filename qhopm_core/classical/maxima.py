"""The local maxima of small dense vectors: many of one vector's, or a few of each of many."""

import numpy as np

from qhopm_core.classical.dense import DenseNetwork
from qhopm_core.classical.stepping import Accelerated, Ascent, ascend

_MOST_SWEEPS = 200
_AT_REST = 1e-9
# A start this many of its last gains behind the best will not catch up.
_HOPELESS_SWEEPS = 3000
# After these sweeps only so many starts go on. On a plateau none would look hopeless.
_SURVIVORS = {15: 160, 40: 40}


def climb(vector: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(λ², product states) that HOPM reaches from `starts` of shape (starts, qubits, 2)."""
    network = DenseNetwork(vector, [2] * starts.shape[1])
    stepper = Accelerated(network, starts.reshape(len(starts), -1).copy())
    ascent = ascend(stepper, _MOST_SWEEPS, _at_rest_or_behind)
    return np.exp(2 * ascent.logs), ascent.rows.reshape(starts.shape)


def _at_rest_or_behind(ascent: Ascent) -> np.ndarray:
    logs = ascent.logs[ascent.active]
    moving = ascent.change > np.maximum(_AT_REST, (ascent.logs.max() - logs) / _HOPELESS_SWEEPS)
    if ascent.sweeps in _SURVIVORS:
        moving[np.argsort(-logs, kind="stable")[_SURVIVORS[ascent.sweeps] :]] = False
    return ~moving


def climb_each(vectors: np.ndarray, starts: np.ndarray, *, sweeps: int) -> np.ndarray:
    """The highest λ² that each of `vectors` reaches, when all share the same `starts`."""
    batch = np.tile(starts.reshape(len(starts), -1), (len(vectors), 1))
    stepper = Accelerated(_Stack(vectors, starts.shape[1]), batch)
    logs = ascend(stepper, sweeps, lambda now: now.change.max() < 1e3 * _AT_REST).logs
    return np.exp(2 * logs.reshape(len(vectors), -1).max(axis=1))


class _Stack(DenseNetwork):
    """Several vectors, each with an equal run of the batch's rows."""

    def __init__(self, vectors: np.ndarray, qubits: int) -> None:
        super().__init__(vectors[0], [2] * qubits)
        self._vectors, self.block_rows = vectors, 2**62

    def contract(self, bras: np.ndarray, *, leading: bool) -> np.ndarray:
        count, size = len(self._vectors), bras.shape[1]
        shape = (count, size, -1) if leading else (count, -1, size)
        matrices = self._vectors.reshape(shape)
        done = bras.reshape(count, -1, size) @ (matrices if leading else matrices.mT)
        return done.reshape(len(bras), -1)
