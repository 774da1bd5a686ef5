"""From each shot's score to a mean and its bound, in fixed bases or in a random sample of them."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from qhopm_core.analysis.detectors import Detectors
from qhopm_core.certifying.confidence import Mean, Scores
from qhopm_core.measuring.basis_counts import BasisCounts

#: A sample needs this many bases. A known state may be this many standard errors from its value.
FEWEST_SAMPLED, MOST_SIGMAS = 24, 4.5


@dataclass(frozen=True)
class Expectation:
    """An estimate of a value between 0 and 1, and a bound at the confidence that was asked for."""

    value: float
    stderr: float
    #: This allows for unequal detectors.
    lower_bound: float = 0.0
    #: A threshold counts as passed only below this, which allows for twice as much.
    sure: float = 0.0
    #: How much of the value the tolerated faults of the detectors could explain.
    allowance: float = 0.0
    #: What the bound takes the bases to be a random sample of, if it does; and the most by which
    #: they overrate a separable state, which `sure` allows for too.
    sample_of: str = ""
    excess: float = 0.0
    #: How much of the value the bases leave open. `stderr` includes it.
    doubt: float = 0.0


UNKNOWN = Expectation(0.5, 0.5, doubt=0.5)


class Estimator(ABC):
    """Scores for `counts`, which have one row for each basis. They depend on no outcome."""

    counts: BasisCounts

    @abstractmethod
    def score(self, flipped: int | None) -> np.ndarray:
        """Of each entry, as it is or with one qubit's bit flipped."""

    @abstractmethod
    def expectation(self, confidence: float, widening: float, allowance: float) -> Expectation:
        """`widening` multiplies the shot noise, and detectors may explain `allowance` of it."""

    def measured(
        self, read: np.ndarray, confidence: float, widening: float, detectors: Detectors
    ) -> Expectation:
        """`read` holds each entry's bits as the detectors gave them."""
        allowance = detectors.allowance(self.counts, read, self.score)
        return self.expectation(confidence, widening, allowance)

    def _bits(self, flipped: int | None) -> np.ndarray:
        bits = self.counts.outcomes.bits
        return bits if flipped is None else bits ^ (np.arange(bits.shape[1]) == flipped)

    def _index(self, flipped: int | None) -> np.ndarray:
        return self._bits(flipped) @ (1 << np.arange(self.counts.qubits)[::-1])


def over_shots(counts: BasisCounts, scores: Scores, confidence: float, widening: float) -> Mean:
    """By the betting bound. The bases were fixed, so the differences between them are not noise."""
    outcomes, found = counts.outcomes, scores.mean(confidence)
    stderr, spare = found.stderr, counts.shots - len(counts.gates)
    if scores.norms is None and spare > counts.shots / 2:
        within = scores.values - (outcomes.total(scores.values) / outcomes.total())[outcomes.row]
        stderr = math.sqrt(outcomes.weight @ within**2 / spare / counts.shots)
    margin = max(found.value - found.lower_bound, 0) * (widening - 1)
    return Mean(found.value, stderr * widening, max(found.lower_bound - margin, 0))


def with_allowance(found: Expectation, bound: float, allowance: float) -> Expectation:
    """`found` with the bounds that are left of `bound`."""
    lower, sure = np.clip([bound - allowance, bound - 2 * allowance], 0, 1).tolist()
    return replace(found, allowance=allowance, lower_bound=lower, sure=sure)


class Sampled(Estimator):
    """The bases are a random sample, so each is one observation. Their scatter holds any misfit.

    The scores are to be divided by the mean of `norms`.
    """

    sample_of: str
    #: Each basis's mean score on the target.
    norms: np.ndarray
    #: The most by which these bases overrate a separable state that is close to the target.
    excess: float

    @abstractmethod
    def _mean(self, confidence: float) -> Mean:
        """Of the fidelity."""

    def expectation(self, confidence: float, widening: float, allowance: float) -> Expectation:
        mean, scale = self._mean(confidence), self.counts.outcomes.total() @ self.norms
        found = Expectation(mean.value, mean.stderr, sample_of=self.sample_of, excess=self.excess)
        found = with_allowance(found, mean.lower_bound, allowance * self.counts.shots / scale)
        return replace(found, sure=max(found.sure - self.excess, 0))


def ratio_of(sums: np.ndarray, weights: np.ndarray) -> tuple[float, float]:
    """Σ sums / Σ weights and its error, by the jackknife, which allows for a few heavy terms."""
    without = (sums.sum() - sums) / np.maximum(weights.sum() - weights, 1e-300)
    return float(sums.sum() / weights.sum()), math.sqrt((len(sums) - 1) * without.var())


def effective_count(weights: np.ndarray) -> float:
    """The number of equal weights that would average as well (Kish)."""
    return float(weights.sum() ** 2 / (weights @ weights))
