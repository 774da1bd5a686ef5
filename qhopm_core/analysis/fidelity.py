"""The fidelity with a given vector, from counts whose bases the analysis did not choose."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qhopm_core.algebra.tensors import transform
from qhopm_core.certifying.confidence import Scores
from qhopm_core.certifying.design import PLANNED_PURITY
from qhopm_core.execution.outcomes import unpack
from qhopm_core.fitting.contraction import Products, coefficients, operator
from qhopm_core.measuring.basis_counts import BasisCounts

# The most multiplications in one step, and the most qubits, for solving for the scores.
_MOST_WORK, _MOST_SOLVED_QUBITS, _MOST_STEPS = 3e9, 10, 150
_RIDGE = 1e-6
# Random bases are treated as fixed ones only if that leaves no more doubt, or noise, than these.
_SMALL_DOUBT, _SMALL_NOISE = 0.01, 0.03
# Averaged over a qubit's random axis, these weights of its two outcomes undo the measurement.
_SHADOW = np.array([[2, -1], [-1, 2]])


@dataclass(frozen=True)
class Fidelity:
    """An unbiased estimate, and a bound at the confidence that was asked for."""

    value: float
    stderr: float
    lower_bound: float
    #: Whether the bound rests on a normal approximation, with the basis as its unit.
    is_approximate: bool = False
    #: How much of the value the bases leave open. `stderr` includes it.
    doubt: float = 0.0


def needs_random_bases(counts: BasisCounts, vector: np.ndarray) -> bool:
    """Whether the bases serve only as a random sample. This does not depend on their outcomes."""
    if not counts.is_random or _is_grid(counts):
        return False
    if len(counts.gates) < 3**counts.qubits / 2 or not _Scores.can_solve(counts):
        return True
    scores = _Scores(counts, vector)
    return (
        np.ptp(scores.rest) > 2 * _SMALL_DOUBT or scores.variance > _SMALL_NOISE**2 * counts.shots
    )


def fidelity_of(
    counts: BasisCounts, vector: np.ndarray, confidence: float, *, sampled: bool
) -> Fidelity:
    """`vector` must not depend on the outcomes. With `sampled`, the bases are a random sample."""
    if sampled:
        return _by_shadows(counts, vector, confidence)
    if _Scores.can_solve(counts):
        return _Scores(counts, vector).fidelity(confidence)
    if _is_grid(counts):
        return _on_a_grid(counts, vector, confidence)
    return Fidelity(0.5, 0.5, 0.0, doubt=0.5)


def _is_grid(counts: BasisCounts) -> bool:
    """Whether the bases are all the Pauli ones, each once."""
    axes = np.abs(counts.axes)
    if len(axes) != 3**counts.qubits or axes.max(axis=2).min() < 1 - 1e-9:
        return False
    return len(np.unique(axes.argmax(axis=2), axis=0)) == len(axes)


def _shadow_scores(counts: BasisCounts, vector: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Each entry's classical-shadow score, each row's mean on `vector`, and the least."""
    outcomes, qubits = counts.outcomes, counts.qubits
    weights = (np.linalg.inv(counts.confusion()).mT @ _SHADOW)[None]
    index = outcomes.bits @ (1 << np.arange(qubits)[::-1])
    scores, means, least, first = np.empty(len(index)), [], 0.0, 0
    for amplitudes in transform(vector, counts.gates):
        table = ideal = np.abs(amplitudes) ** 2
        for block in np.array_split(weights[0], -(-qubits // 4)):
            matrix = block[0]
            for factor in block[1:]:
                matrix = np.kron(matrix, factor)
            table = (table.reshape(len(table), len(matrix), -1).mT @ matrix.T).reshape(ideal.shape)
        own = (outcomes.row >= first) & (outcomes.row < first + len(table))
        scores[own] = table[outcomes.row[own] - first, index[own]]
        means.append(np.vecdot(table, ideal))
        least, first = min(least, table.min()), first + len(table)
    return scores, np.concatenate(means), least


def _by_shadows(counts: BasisCounts, vector: np.ndarray, confidence: float) -> Fidelity:
    from scipy.special import stdtrit

    shots, sums = counts.outcomes.total(), counts.outcomes.total(_shadow_scores(counts, vector)[0])
    value, rows = sums.sum() / shots.sum(), len(shots)
    stderr = math.sqrt(((sums - value * shots) ** 2).sum() * rows / max(rows - 1, 1)) / shots.sum()
    bound = value - stderr * stdtrit(max(rows - 1, 1), confidence)
    return Fidelity(float(value), stderr, float(np.clip(bound, 0, 1)), is_approximate=True)


def _on_a_grid(counts: BasisCounts, vector: np.ndarray, confidence: float) -> Fidelity:
    scores, means, least = _shadow_scores(counts, vector)
    outcomes, excess = counts.outcomes, PLANNED_PURITY * (means - means.mean())
    scale = counts.shots / len(means) / outcomes.total()
    scores = (scores - excess[outcomes.row]) * scale[outcomes.row]
    lowest = float(((least - excess) * scale).min())
    return _bounded(counts, scores, None, lowest, 1.2**counts.qubits, confidence, (0, 0))


def _bounded(
    counts: BasisCounts,
    scores: np.ndarray,
    norms: np.ndarray | None,
    lowest: float,
    variance: float,
    confidence: float,
    rest: tuple[float, float],
) -> Fidelity:
    """`rest` brackets the part of the fidelity that the scores leave out."""
    outcomes = counts.outcomes
    found = Scores(
        scores, lowest=lowest, variance=variance, counts=outcomes.weight, norms=norms
    ).mean(confidence)
    stderr = found.stderr
    if norms is None:  # the bases were fixed, so the differences between them are not noise
        within = scores - (outcomes.total(scores) / outcomes.total())[outcomes.row]
        if (spare := counts.shots - len(counts.gates)) > counts.shots / 2:
            stderr = math.sqrt(outcomes.weight @ within**2 / spare / counts.shots)
    doubt = (rest[1] - rest[0]) / 2
    return Fidelity(
        found.value + rest[0] + doubt,
        math.hypot(stderr, doubt),
        max(found.lower_bound + min(rest[0], 0), 0),
        doubt=doubt,
    )


class _Scores:
    """The least scores f with Σ f·E = |ψ⟩⟨ψ|, over the effects E of every outcome of every basis.

    What the bases cannot express is an operator, whose extreme eigenvalues are `rest`.
    """

    def __init__(self, counts: BasisCounts, vector: np.ndarray) -> None:
        self._counts, self._side, rows = counts, len(vector), len(counts.gates)
        self._each = 1 if counts.exposures is not None else self._side
        self._row = np.arange(rows).repeat(self._each)
        bits = np.tile(unpack(np.arange(self._each), counts.qubits), (rows, 1))
        effects = counts.effects()
        self._effects, self._squares = (Products(e, self._row, bits) for e in (effects, effects**2))
        shares = counts.outcomes.total() if counts.exposures is None else counts.exposures
        self._shares = (shares / shares.sum())[self._row]
        self._ideal = coefficients(np.outer(vector, vector.conj()))
        self._table, left = self._solved(self._ideal / self._side)
        small = np.abs(left).sum()
        self.rest = (
            (-small, small) if small < 1e-4 else tuple(np.linalg.eigvalsh(operator(left))[[0, -1]])
        )

    @staticmethod
    def can_solve(counts: BasisCounts) -> bool:
        """Whether the operators are small enough."""
        qubits, halves = counts.qubits, len(counts.gates) * 2 ** (counts.qubits // 2)
        if np.abs(counts.axes).max(axis=2).min() > 1 - 1e-9:  # Pauli bases share their halves
            halves = min(halves, 6 ** -(-qubits // 2))
        work = halves * 4**qubits + 10 * len(counts.gates) * 4**qubits
        return qubits <= _MOST_SOLVED_QUBITS and work <= _MOST_WORK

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
        """The share of the shots in each outcome, for a state that is mostly the ideal one."""
        ideal = PLANNED_PURITY * self._ideal
        ideal[0] = 1
        return self._shares * self._effects(ideal).clip(0)

    @cached_property
    def _evened(self) -> np.ndarray:
        """The scores less each basis's planned excess, which changes no mean."""
        shares = self._shares[:: self._each]
        means = np.bincount(self._row, self._planned * self._table) / shares
        return self._table - (means - shares @ means)[self._row]

    @property
    def variance(self) -> float:
        """Of one shot's score, as planned."""
        return float(self._planned @ (self._evened - self._planned @ self._evened) ** 2)

    def fidelity(self, confidence: float) -> Fidelity:
        counts, outcomes = self._counts, self._counts.outcomes
        cell = outcomes.row * self._each + outcomes.bits @ (1 << np.arange(counts.qubits)[::-1])
        if counts.exposures is None:
            scores = self._evened
            return _bounded(
                counts, scores[cell], None, scores.min(), self.variance, confidence, self.rest
            )
        # The source's rate is unknown, so the fidelity is a ratio to the estimate of the trace.
        norms, left = self._solved(np.eye(1, self._side**2)[0])
        if np.abs(left).sum() > 1e-3:
            return Fidelity(0.5, 0.5, 0.0, doubt=0.5)
        rate = self._planned.sum()
        scores, norms = rate * self._table, rate * norms
        variance = self._planned @ (scores - PLANNED_PURITY * norms) ** 2 / rate
        lowest = min(scores.min(), (scores - norms).min() + 1)
        rest = self.rest[0] - np.abs(left).sum(), self.rest[1]
        return _bounded(counts, scores[cell], norms[cell], lowest, variance, confidence, rest)
