"""An operator on a region as scores, whichever way the region was measured."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from qhopm_core.certifying.confidence import Scores
from qhopm_core.certifying.packing import Region
from qhopm_core.certifying.regions.states import Conditioned


@dataclass(frozen=True)
class Scored:
    """One score for each observation. Their mean is at most the operator's expectation."""

    values: np.ndarray
    #: The least that any of them could have been, or that each could.
    lowest: np.ndarray
    #: As planned, from other counts.
    variance: float
    #: How often each came, if not once.
    counts: np.ndarray | None = None
    #: How much of the mean unequal detectors, or drift between the bases, could explain.
    allowance: float = 0.0
    #: The factor on the margin for counts that no one state explains.
    widening: float = 1.0

    def __add__(self, other: "Scored") -> "Scored":
        return replace(
            self,
            values=self.values + other.values,
            lowest=self.lowest + other.lowest,
            variance=self.variance + other.variance,
            allowance=self.allowance + other.allowance,
            widening=max(self.widening, other.widening),
        )

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.counts)) if self.values.size else 0.0

    def bound(self, most: float, confidence: float) -> float:
        """On an expectation that cannot pass `most`. It is 0 unless it is surely positive."""
        scores = Scores(
            self.values / most,
            lowest=float(self.lowest.min()) / most,
            variance=self.variance / most**2,
            counts=self.counts,
        )
        if scores.evidence(0, confidence) <= 0:
            return 0.0
        found = most * scores.mean(confidence).lower_bound
        found -= (self.widening - 1) * max(self.mean - found, 0)
        return found - self.allowance if found > 2 * self.allowance else 0.0


class Measured(ABC):
    """One region's counts, in two parts: one fits its states, and the other is scored."""

    region: Region

    @property
    @abstractmethod
    def conditioned(self) -> Conditioned:
        """The block's states, from the first part."""

    @abstractmethod
    def scored(self, operators: np.ndarray) -> Scored:
        """The second part's scores, for one operator on each of those states."""
