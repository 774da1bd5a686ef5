"""A lower confidence bound on a mean, which holds for any number of scores and under drift.

Let score X_t have the expectation μ_t, given the scores before it. For any stake b that keeps each
factor positive, Π(1 + b·(X_t − m)) / Π(1 + b·(μ_t − m)) has the expectation 1. If the μ_t average
at most m, the divisor is at most 1, as a geometric mean is at most the arithmetic one. By Markov's
inequality the product then passes 1/α with a chance of at most α, and so does an average over
stakes (Waudby-Smith and Ramdas, arXiv:2010.09686).
"""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

# Multiples of the stake that suits the planned variance, and their shares of the average.
_STAKES, _SHARES = np.array([0.12, 0.4, 1, 3]), np.array([0.05, 0.15, 0.65, 0.15])
_MOST_AT_RISK = 0.95


@dataclass(frozen=True)
class Mean:
    value: float
    stderr: float
    lower_bound: float


@dataclass(frozen=True)
class Scores:
    """Their average expectation is known to lie between 0 and 1.

    Each must stand for one independent draw of everything that was chosen at random, so shots that
    share a random basis make one score. No score that could have been drawn is below `lowest`. The
    planned `variance` affects only the tightness. Neither may depend on the scores.
    """

    values: np.ndarray
    _: KW_ONLY
    lowest: float
    variance: float
    #: Whether the draws were a fixed list in a random order. The product's square root then has an
    #: expectation of at most 1, by Hadamard's inequality for permanents (Carlen, Lieb and Loss).
    shuffled: bool = False
    #: How often each score came, if not once.
    counts: np.ndarray | None = None
    #: If given, the mean is a ratio to theirs, and `lowest` is also at most 1 + score − norm.
    norms: np.ndarray | None = None

    def evidence(self, mean: float, confidence: float) -> float:
        """It is positive if the expectation is shown to be above `mean`."""
        if confidence >= 1:  # a share of a tiny chance of error may round to none
            return -math.inf
        counts, norms = self._filled()
        surprise, power = -math.log1p(-confidence), 0.5 if self.shuffled else 1.0
        spread = power * max(counts.sum(), 1) * max(self.variance, 1e-9)
        stakes = np.minimum(
            _STAKES * math.sqrt(2 * surprise / spread), _MOST_AT_RISK / max(1 - self.lowest, 1e-3)
        )
        gains = power * np.log1p(np.outer(stakes, self.values - mean * norms)) @ counts
        return float(np.logaddexp.reduce(gains + np.log(_SHARES))) - surprise

    def mean(self, confidence: float) -> Mean:
        """With its standard error and its lower bound."""
        low, high = 0.0, 1.0
        for _ in range(30):
            middle = (low + high) / 2
            low, high = (middle, high) if self.evidence(middle, confidence) > 0 else (low, middle)
        counts, norms = self._filled()
        count, total = counts.sum(), max(float(counts @ norms), 1e-300)
        value = float(counts @ self.values / total)
        spread = counts @ (self.values - value * norms) ** 2 * count / max(count - 1, 1)
        return Mean(value, math.sqrt(spread) / total, low)

    def _filled(self) -> tuple[np.ndarray, np.ndarray]:
        ones = np.ones(len(self.values))
        return (
            ones if self.counts is None else self.counts,
            ones if self.norms is None else self.norms,
        )
