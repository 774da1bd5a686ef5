"""A fidelity's estimate, and a lower bound that holds at any number of shots.

If independent scores X have a mean of at most m, then Π(1 + b·(X − m)) has an expectation of at
most 1 for any stake b that keeps it positive. By Markov's inequality it passes 1/α with a chance
of at most α, and so does an average over stakes (Waudby-Smith and Ramdas, arXiv:2010.09686).
"""

import math
from dataclasses import dataclass

import numpy as np

from qhopm_core.certifying.design import Design
from qhopm_core.execution.outcomes import Outcomes

# Multiples of the stake that suits the planned variance, and their shares of the average.
_STAKES, _SHARES = np.array([0.4, 1, 3]), np.array([0.15, 0.7, 0.15])
_MOST_AT_RISK = 0.9


@dataclass(frozen=True)
class Fidelity:
    value: float
    stderr: float
    lower_bound: float


def measured_fidelity(design: Design, outcomes: Outcomes, confidence: float) -> Fidelity:
    """The stakes depend on the design and the number of shots, never on the outcomes."""
    scores, shots = design.score(outcomes.row, outcomes.bits), outcomes.total()
    means = outcomes.total(scores) / shots
    if design.sampled:
        scores, counts, weights = means, np.ones(len(means)), np.ones(len(means))
        planned = design.between + design.within / shots.mean()
    else:
        # Each row must count equally, even if it lost shots.
        counts, weights = outcomes.weight, (shots.mean() / shots)[outcomes.row]
        planned = design.within
    total, value = counts.sum(), float(means.mean())
    # With one shot a row, the spread between rows cannot be told from that within them.
    own = not design.sampled and shots.min() > 1
    centres, unbias = (
        (means[outcomes.row], (shots / (shots - 1))[outcomes.row]) if own else (value, 1)
    )
    stderr = math.sqrt(counts @ (unbias * (weights * (scores - centres)) ** 2)) / total
    surprise = -math.log1p(-confidence)
    stakes = np.minimum(
        _STAKES * math.sqrt(2 * surprise / (total * max(planned, 1e-6))),
        _MOST_AT_RISK / (weights.max() * max(1 - design.lowest, 1e-3)),
    )
    low, high = 0.0, 1.0
    for _ in range(30):
        middle = (low + high) / 2
        gains = np.log1p(np.outer(stakes, weights * (scores - middle))) @ counts
        if np.logaddexp.reduce(gains + np.log(_SHARES)) > surprise:
            low = middle
        else:
            high = middle
    return Fidelity(value, stderr, low)
