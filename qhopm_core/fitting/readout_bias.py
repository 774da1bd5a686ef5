"""Readout errors that favour one bit, found in counts that came with no calibration.

Equal flips are noise that hardly moves the leading eigenvector. Unequal ones in fixed bases turn
it. They are found by fitting a pure state with free rates, beside damping and dephasing, which
could otherwise pass for them.
"""

import math

import numpy as np

from qhopm_core.fitting.chances import Pull, Tables
from qhopm_core.fitting.fits import Fitted
from qhopm_core.fitting.likelihood import Likelihood, Patience
from qhopm_core.measuring.basis_counts import BasisCounts

_MOST_CELLS, _MOST_BASES = 2**22, 2**12
_MOST_RATE, _FIRST_ANGLE = 0.2, 0.25
_SIGMAS = 3
# Unequal rates must explain this share of all that equal ones leave unexplained.
_LEAST_SHARE = 0.25


def biased_readout(counts: BasisCounts, fit: Fitted, rng: np.random.Generator) -> np.ndarray | None:
    """Each qubit's (P01, P10), less the smaller of the two, if the counts show that they differ."""
    most = min(_MOST_CELLS >> counts.qubits, _MOST_BASES)
    some = counts.rows(rng.permutation(len(counts.gates)) < most)
    model = _Model(some)
    start = model.likelihood.point(fit.vector[None], 0)
    equal, tied = model.best(np.append(np.full(4 * counts.qubits, _FIRST_ANGLE), start), tied=True)
    equal[: 4 * counts.qubits] = np.maximum(np.abs(equal[: 4 * counts.qubits]), _FIRST_ANGLE / 2)
    point, free = model.best(equal, tied=False)
    # A fit gains half a nat for each free parameter by chance.
    gain = (tied - free) * counts.shots
    side, rank = len(fit.root), int(fit.root.any(axis=0).sum())
    parameters = (2 * side - rank - 1) * (rank - 1)
    unexplained = tied * counts.shots - fit.loss - parameters / 2
    if (tied - free) * some.shots < counts.qubits / 2 + _SIGMAS * math.sqrt(counts.qubits / 2) + 2:
        return None
    if len(counts.gates) <= most and gain < _LEAST_SHARE * unexplained:
        return None
    rates = _MOST_RATE * np.sin(point[: 2 * counts.qubits].reshape(2, -1).T) ** 2
    least = rates.min(axis=1, keepdims=True)
    return (rates - least) / (1 - 2 * least)


class _Model:
    """Its parameters are angles for each qubit's P01, P10, damping and dephasing, then a state."""

    def __init__(self, counts: BasisCounts) -> None:
        self._outcomes, self._qubits = counts.outcomes, counts.qubits
        self._tables = Tables(counts)
        self.likelihood = Likelihood(counts, self._chances, 0.5**counts.qubits)
        # How often a decay turns each basis's 0 into its 1, and its 1 into its 0; and a phase.
        self._decays = (1 + np.multiply.outer([-1, 1], counts.axes[..., 2])) ** 2 / 4
        self._phases = 1 - counts.axes[..., 2] ** 2

    def best(self, start: np.ndarray, *, tied: bool) -> tuple[np.ndarray, float]:
        """`tied` keeps P01 and P10 equal, if they start so."""
        patience = Patience(5, 0.3 + 3e-4 * len(start), 80)
        return self.likelihood.minimised(lambda point: self._loss(point, tied), start, patience)

    def _chances(self, columns: np.ndarray) -> tuple[np.ndarray, Pull]:
        table, pull = self._tables.whole(columns)
        self._table = table.reshape(-1)

        def noting_pull(weights: np.ndarray) -> np.ndarray:
            self._weights = weights
            return pull(weights)

        return self._table[self._tables.cells].astype(float), noting_pull

    def _loss(self, point: np.ndarray, tied: bool) -> tuple[float, np.ndarray]:
        angles, state = point[: 4 * self._qubits].reshape(4, -1), point[4 * self._qubits :]
        rates = _MOST_RATE * np.sin(angles) ** 2
        p01, p10 = rates[:2, None] + rates[2] * self._decays + rates[3] * self._phases
        self._tables.misread_by(np.array([[1 - p01, p10], [p01, 1 - p10]]).transpose(2, 3, 0, 1))
        value, by_state = self.likelihood.loss(state)
        by_flip = (self.likelihood.state(state)[1] - 1) * self._slopes(p01, p10)
        by_channel = [(by_flip * each).sum(axis=(0, 1)) for each in (self._decays, self._phases)]
        by_rate = np.vstack([by_flip.sum(axis=1), *by_channel])
        if tied:
            by_rate[:2] = by_rate[:2].mean(axis=0)
        return value, np.append(by_rate * _MOST_RATE * np.sin(2 * angles), by_state)

    def _slopes(self, p01: np.ndarray, p10: np.ndarray) -> np.ndarray:
        """Of the weighted chances, by P01 and by P10, for each basis and qubit."""
        cells, row, rows = self._tables.cells, self._outcomes.row, self._outcomes.rows
        read = np.empty((2, *p01.shape))
        for qubit, bits in enumerate(self._outcomes.bits.T):
            signed, place = self._weights * (2.0 * bits - 1), 1 << self._qubits - 1 - qubit
            for bit, cell in enumerate((cells & ~place, cells | place)):
                read[bit, :, qubit] = np.bincount(row, signed * self._table[cell], rows)
        zero = (read[0] - p10 * read.sum(axis=0)) / (1 - p01 - p10)
        return np.stack([zero, zero - read.sum(axis=0)])
