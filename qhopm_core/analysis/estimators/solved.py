"""Scores that are solved for, in any fixed bases of a few qubits."""

import math
from functools import cached_property

import numpy as np

from qhopm_core.algebra.tensors import pauli_coefficients, pauli_sum
from qhopm_core.analysis.estimators.expectation import UNKNOWN, Estimator, Expectation, over_shots
from qhopm_core.certifying.confidence import Scores
from qhopm_core.certifying.design import PLANNED_PURITY
from qhopm_core.execution.outcomes import unpack
from qhopm_core.fitting.contraction import Products
from qhopm_core.measuring.basis_counts import BasisCounts

# The most multiplications in one step, and the most qubits, for solving for the scores.
_MOST_WORK, _MOST_QUBITS, _MOST_STEPS = 3e9, 10, 150
_RIDGE = 1e-6
# A smaller remainder is bounded by its coefficients; and one this large tries other slopes.
_ROUNDING, _OPEN = 1e-4, 0.01
_SLOPES = np.array([0.7, 1, 1.4, 2, 3.5])


class Solved(Estimator):
    """The least scores f with Σ f·E = O, over the effects E of every outcome of every basis.

    The variance is planned for a state that is mostly `expected`. The bases may express only a part
    W of O. For any slope a, ⟨O⟩ − a⟨W⟩ then lies between the extreme eigenvalues of O − aW.
    """

    def __init__(self, counts: BasisCounts, observable: np.ndarray, expected: np.ndarray) -> None:
        self.counts, self._side, rows = counts, len(observable), len(counts.gates)
        self._each = 1 if counts.exposures is not None else self._side
        self._row = np.arange(rows).repeat(self._each)
        bits = np.tile(unpack(np.arange(self._each), counts.qubits), (rows, 1))
        effects = counts.effects()
        self._effects, self._squares = (Products(e, self._row, bits) for e in (effects, effects**2))
        shares = counts.outcomes.total() if counts.exposures is None else counts.exposures
        self._shares = (shares / shares.sum())[self._row]
        self._wanted, self._expected = (
            pauli_coefficients(observable) / self._side,
            pauli_coefficients(expected),
        )
        self._table, self._left = self._solved(self._wanted)
        self._rest = _extremes(self._left)

    @staticmethod
    def can_solve(counts: BasisCounts) -> bool:
        """Whether the operators are small enough."""
        if (qubits := counts.qubits) > _MOST_QUBITS:
            return False
        halves = len(counts.gates) * 2 ** (qubits // 2)
        if counts.is_pauli:  # Pauli bases share their halves
            halves = min(halves, 6 ** -(-qubits // 2))
        return (halves + 10 * len(counts.gates)) * 4**qubits <= _MOST_WORK

    @property
    def doubt(self) -> float:
        """Half the range of what the bases cannot express."""
        return (self._rest[1] - self._rest[0]) / 2

    @property
    def variance(self) -> float:
        """Of one shot's score, as planned."""
        return float(self._planned @ (self._evened - self._planned @ self._evened) ** 2)

    def score(self, flipped: int | None) -> np.ndarray:
        return self._evened[self._cells(flipped)]

    def least_scores(self) -> tuple[np.ndarray, np.ndarray]:
        """Each entry's score with the unseen part at its worst, and the least in its basis."""
        least = self._evened.reshape(-1, self._each).min(axis=1)[self.counts.outcomes.row]
        return self.score(None) + self._rest[0], least + self._rest[0]

    def expectation(self, confidence: float, widening: float, allowance: float) -> Expectation:
        """Of an O whose eigenvalues lie between 0 and 1."""
        scores, slack = self._scores()
        if scores is None:
            return UNKNOWN
        found = over_shots(self.counts, scores, confidence, widening)
        slopes, least, most = self._lines().T
        lows, highs = slopes * found.value + least - slack, slopes * found.value + most
        low, high = lows.max(), highs.min()
        if slopes[1:].size:  # what is left open ends where the observable does
            low, high = max(low, min(high, 0)), min(high, max(low, 1))
        doubt, slope = max(high - low, 0) / 2, (slopes[lows.argmax()] + slopes[highs.argmin()]) / 2
        lower, sure = (
            float(np.clip((slopes * bound + least - slack).max(), 0, 1)) if bound > 0 else 0.0
            for bound in (found.lower_bound - allowance, found.lower_bound - 2 * allowance)
        )
        error = math.hypot(slope * found.stderr, doubt)
        return Expectation((low + high) / 2, error, lower, sure, slope * allowance, doubt=doubt)

    def _lines(self) -> np.ndarray:
        """Rows of a slope a, and the least and the most of O − aW."""
        lines, seen = [(1.0, *self._rest)], self._wanted - self._left
        if self.doubt > _OPEN and (share := seen @ self._expected) > 0:
            slopes = _SLOPES * (self._wanted @ self._expected) / share
            lines += [(slope, *_extremes(self._wanted - slope * seen)) for slope in slopes]
        return np.array(lines)

    def _scores(self) -> tuple[Scores | None, float]:
        """With how far their mean may be above ⟨W⟩."""
        counts, cells = self.counts.outcomes.weight, self._cells(None)
        if self.counts.exposures is None:
            values, variance = self._evened, self.variance
            return Scores(values[cells], lowest=values.min(), variance=variance, counts=counts), 0
        # The source's rate is unknown, so the value is a ratio to the estimate of the trace.
        norms, left = self._solved(np.eye(1, self._side**2)[0])
        if (slack := np.abs(left).sum()) > 1e-3:
            return None, 0
        rate = self._planned.sum()
        values, norms = rate * self._table, rate * norms
        planned = self._planned @ values / rate
        return Scores(
            values[cells],
            lowest=min(values.min(), (values - norms).min() + 1),
            variance=self._planned @ (values - planned * norms) ** 2 / rate,
            counts=counts,
            norms=norms[cells],
        ), slack

    def _cells(self, flipped: int | None) -> np.ndarray:
        return self.counts.outcomes.row * self._each + self._index(flipped)

    def _solved(self, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each outcome's score for one shot, and what is left of the operator `target`."""
        from scipy.sparse.linalg import LinearOperator, cg

        effects, shares, size = self._effects, self._shares, len(target)
        diagonal = self._squares.combined(shares)
        ridge = _RIDGE * (diagonal + diagonal[diagonal > 1e-9 * diagonal.max()].min())
        frame = LinearOperator(
            (size, size), lambda x: effects.combined(shares * effects(x)) + ridge * x, dtype=float
        )
        scaling = LinearOperator((size, size), lambda x: x / (diagonal + ridge), dtype=float)
        steps = int(np.clip(10 * _MOST_WORK / effects.cost, 15, _MOST_STEPS))
        table = effects(cg(frame, target, rtol=1e-7, maxiter=steps, M=scaling)[0])
        return table, target - effects.combined(shares * table)

    @cached_property
    def _planned(self) -> np.ndarray:
        """The share of the shots in each outcome."""
        state = PLANNED_PURITY * self._expected
        state[0] = 1
        return self._shares * self._effects(state).clip(0)

    @cached_property
    def _evened(self) -> np.ndarray:
        """The scores less each basis's planned excess, which changes no mean."""
        shares = self._shares[:: self._each]
        means = np.bincount(self._row, self._planned * self._table) / shares
        return self._table - (means - shares @ means)[self._row]


def _extremes(weights: np.ndarray) -> tuple[float, float]:
    """Bounds on the eigenvalues of a sum of Pauli strings."""
    if (small := float(np.abs(weights).sum())) < _ROUNDING:
        return -small, small
    found = np.linalg.eigvalsh(pauli_sum(weights))
    return found[0], found[-1]
