"""Detectors that favour one bit: what the counts show of them, and what they could add to a mean.

A symmetric readout error is noise on the state, which cannot entangle. An error that misreads one
bit more than the other, or loses its shots, is not, and fixed bases do not average it out.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.support.notices import Notice

#: Bounds allow for this much of either fault on each qubit: in P10 − P01, or in lost shots.
TOLERATED = 0.05
# What may be left of P10 − P01 after a calibration.
_AFTER_CALIBRATION = 0.01
# Past this the first-order allowance fails, and the detector is taken to be broken.
_BROKEN = 0.25
# An offset is ruled out if it raises χ² by this much, which is five standard deviations.
_RULED_OUT = 25
_OFFSETS = np.linspace(-1, 1, 81)
# With fewer shots than this in a basis, a covariance within the bases cannot be measured.
_FEWEST_FOR_A_COVARIANCE = 4
#: Gives each entry's score, as it is or with one qubit's bit flipped.
Score = Callable[[int | None], np.ndarray]


@dataclass(frozen=True)
class Detectors:
    """For each qubit, the difference P10 − P01 that claims allow for."""

    offsets: np.ndarray
    notices: tuple[Notice, ...] = ()

    @classmethod
    def of(cls, counts: BasisCounts, widening: float, names: list[int]) -> "Detectors":
        """`widening` multiplies the shot noise, and `names` are the user's for the qubits."""
        usual = TOLERATED if counts.readout is None else _AFTER_CALIBRATION
        least = _least_offsets(counts, widening)
        offsets, worst = np.maximum(least, usual), int(least.argmax())
        if least[worst] <= TOLERATED:
            return cls(offsets)
        others = int((least > TOLERATED).sum()) - 1
        text = (
            f"The detectors favour one bit: no state gives the counts of qubit {names[worst]} "
            f"unless its two readout errors differ by at least {least[worst]:.2f}"
        )
        text += f", and {others} more qubits show the same. " if others else ". "
        if least[worst] <= _BROKEN:
            text += "The bounds allow for that. Give the calibrated errors as readout."
            return cls(offsets, (Notice("unequal readout", text),))
        text += (
            "Nothing is certified from such counts. Check the detectors and the bases, give the "
            "calibrated errors as readout, or leave the faulty qubits out with keep."
        )
        return cls(offsets, (Notice("broken detectors", text, fatal=True),))

    def on(self, qubits: list[int]) -> "Detectors":
        """Of some qubits."""
        return Detectors(self.offsets[qubits])

    def allowance(self, counts: BasisCounts, read: np.ndarray, score: Score) -> float:
        """How much of the mean score such faults could explain, to first order in them.

        `read` holds the bits as the detectors gave them. Undoing a fault on a good state raises
        its score, so the allowance is small unless the score leans on the fault.
        """
        if counts.exposures is not None:  # one detector has no other to be unequal with
            return 0.0
        outcomes, values = counts.outcomes, score(None)
        share, centre = outcomes.weight / counts.shots, outcomes.weight @ values / counts.shots
        if counts.shots >= _FEWEST_FOR_A_COVARIANCE * outcomes.rows:
            centre = (outcomes.total(values) / outcomes.total().clip(1e-300))[outcomes.row]
        spread, total = share * (values - centre), 0.0
        by_chance = spread @ (values - centre) / counts.shots / 4
        for qubit, offset in enumerate(np.minimum(self.offsets, _BROKEN)):
            gains = share * (values - score(qubit))
            of_ones = gains @ read[:, qubit]
            misread = -min(of_ones, gains.sum() - of_ones) * offset / (1 - offset)
            # Chance alone gives every qubit some covariance, which would add up over many.
            covariance = math.sqrt(max((spread @ read[:, qubit]) ** 2 - 2 * by_chance, 0))
            total += max(misread, covariance * TOLERATED / (1 - TOLERATED))
        return float(total)


def _least_offsets(counts: BasisCounts, widening: float) -> np.ndarray:
    """The least |δ| for each qubit with which its mean spins are a·r + δ, where |r| ≤ 1 − |δ|."""
    if counts.exposures is not None:
        return np.zeros(counts.qubits)
    shots, found = counts.outcomes.total(), []
    rates = np.zeros((counts.qubits, 2)) if counts.readout is None else counts.readout
    for qubit, (p01, p10) in enumerate(rates):
        spins = 1 - 2 * counts.outcomes.total(counts.outcomes.bits[:, qubit]) / shots
        design = np.hstack([counts.axes[:, qubit], np.ones((len(shots), 1))])
        weighted = design.T * shots
        expected = design @ np.linalg.lstsq(weighted @ design, weighted @ spins, rcond=1e-9)[0]
        variances = np.maximum(1 - expected**2, 0.02 + 12 / shots.sum()) * widening**2
        weighted = weighted * (1 - p01 - p10) ** 2 / variances
        found.append((weighted @ design, weighted @ ((spins - p10 + p01) / (1 - p01 - p10))))
    normal, pull = map(np.array, zip(*found, strict=True))
    sizes, axes = np.linalg.eigh(normal[:, :3, :3])
    sizes, offsets = sizes.clip(0)[:, None], _OFFSETS[:, None]
    pulls = (pull[:, None, :3] - offsets * normal[:, None, :3, 3]) @ axes
    # The best r in the ball has a Lagrange multiplier, which is found by bisecting its logarithm.
    low, high = np.full((*pulls.shape[:2], 1), -15.0), np.full((*pulls.shape[:2], 1), 60.0)
    for _ in range(40):
        middle = (low + high) / 2
        spin = pulls / (sizes + np.exp(middle))
        outside = np.linalg.norm(spin, axis=2, keepdims=True) > 1 - np.abs(offsets)
        low, high = np.where(outside, middle, low), np.where(outside, high, middle)
    misfits = (sizes * spin**2 - 2 * pulls * spin).sum(axis=2)
    misfits += _OFFSETS**2 * normal[:, 3, 3:] - 2 * _OFFSETS * pull[:, 3:]
    allowed = misfits <= misfits.min(axis=1, keepdims=True) + _RULED_OUT
    return np.where(allowed, np.abs(_OFFSETS), 1).min(axis=1)
