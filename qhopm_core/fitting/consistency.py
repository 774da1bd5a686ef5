"""How well one state explains counts: χ² for each degree of freedom."""

import math
from dataclasses import dataclass

import numpy as np

from qhopm_core.fitting.fits import chances
from qhopm_core.measuring.basis_counts import BasisCounts

# A misfit counts above this χ² a degree of freedom, and this many of its standard deviations.
_POOR, _SIGMAS = 1.5, 3.5
# The deviance follows χ² only with about this many counts in a cell.
_FULL_CELL = 5


@dataclass(frozen=True)
class Misfit:
    chi_squared: float
    freedom: int

    @property
    def ratio(self) -> float:
        return self.chi_squared / self.freedom if self.freedom else math.nan

    @property
    def is_significant(self) -> bool:
        """By Wilson and Hilferty's normal approximation."""
        spread = 2 / 9 / max(self.freedom, 1)
        return self.ratio > _POOR and self.ratio ** (1 / 3) - 1 + spread > _SIGMAS * spread**0.5

    @property
    def widening(self) -> float:
        """The factor for an error bar that was worked out from shot noise."""
        return self.ratio**0.5 if self.is_significant else 1.0


def misfit(counts: BasisCounts, density: np.ndarray | None) -> Misfit:
    """Of the fitted matrix where the counts are many, and else of each qubit's own outcomes."""
    outcomes, side = counts.outcomes, 2**counts.qubits
    cells = len(counts.gates) * (side if counts.exposures is None else 1)
    if density is None or (counts.shots < _FULL_CELL * cells and counts.exposures is None):
        return of_marginals(counts)
    expected, seen = chances(counts, density), outcomes.weight > 0
    if counts.exposures is None:
        expected, cells = expected * outcomes.total()[outcomes.row], cells - len(counts.gates)
    else:
        expected = expected * counts.exposures[outcomes.row]
        expected, cells = expected * counts.shots / expected.sum(), cells - 1
    deviance = (
        2 * outcomes.weight[seen] @ np.log(outcomes.weight[seen] / expected[seen].clip(1e-12))
    )
    rank = int((np.linalg.eigvalsh(density) > 1e-4).sum())
    # A matrix on the edge of the positive ones has fewer parameters, but chance chose its rank.
    freedom = cells - (side**2 - 1) + (side - rank) ** 2
    return Misfit(max(float(deviance), 0), freedom) if freedom > 0 else of_marginals(counts)


def of_marginals(counts: BasisCounts) -> Misfit:
    """Whatever the state, a qubit's mean spin is linear in its own axis and blind to the others."""
    if counts.exposures is not None:
        return Misfit(0, 0)
    shots, total, freedom = counts.outcomes.total(), 0.0, 0
    for qubit, bits in enumerate(counts.outcomes.bits.T):
        spins = 1 - 2 * counts.outcomes.total(bits) / shots
        design = (
            np.hstack([counts.axes[:, qubit], np.ones((len(shots), 1))]) * shots[:, None] ** 0.5
        )
        solution, _, rank, _ = np.linalg.lstsq(design, spins * shots**0.5, rcond=1e-6)
        expected = design @ solution / shots**0.5
        # One stray count where almost none is expected says little.
        variances = np.maximum(1 - expected**2, 4 / shots.clip(4) + 0.02) / shots
        total += float(((spins - expected) ** 2 / variances).sum())
        freedom += len(shots) - int(rank)
    return Misfit(total, freedom)
