"""Bits that flip between a chain and its record: calibrated readout errors, and other noise.

Summing over the true bits of a shot would cost a factor of the bond. So each shot keeps a guess at
them, which is drawn again, site by site, whenever training comes to it: a stochastic EM.
"""

from dataclasses import dataclass, replace

import numpy as np

# A rate starts this far above its calibration, since one of 0 could never grow.
_FIRST_EXCESS, _LEAST_EXCESS, _MOST_EXCESS = 0.004, 1e-4, 0.25
# The share of the way to one batch's own rates that a step goes, at first.
_PACE = 0.5


@dataclass(frozen=True)
class Flips:
    """Training changes `rates` and `flipped` in place."""

    #: (P01, P10) of each site: as calibrated, and as the fit has them.
    readout: np.ndarray
    rates: np.ndarray
    #: Shape (shots, sites): 1 where the bit is thought to have been misread.
    flipped: np.ndarray
    is_learnt: bool = True

    @classmethod
    def of(cls, readout: np.ndarray, shots: int) -> "Flips":
        """With no bit flipped yet."""
        flipped = np.zeros((shots, len(readout)), dtype=np.uint8)
        return cls(readout, readout + _FIRST_EXCESS, flipped)

    @property
    def excess(self) -> np.ndarray:
        """Each site's chance of a flip, beyond its calibration."""
        return ((self.rates - self.readout) / (1 - self.readout.sum(axis=1))[:, None]).mean(axis=1)

    def subset(self, shots: np.ndarray | slice) -> "Flips":
        """Of some shots, with rates of their own."""
        return replace(self, rates=self.rates.copy(), flipped=self.flipped[shots].copy())

    def priors(self, bits: np.ndarray) -> np.ndarray:
        """For `bits` of shape (sites, shots): their chances if right, and if flipped."""
        p01, p10 = self.rates.T[:, :, None].astype(np.float32)
        return np.stack([np.where(bits, 1 - p10, 1 - p01), np.where(bits, p01, p10)], axis=1)

    def learn(self, bits: np.ndarray, chances: np.ndarray, pace: float) -> None:
        """From the `chances` that each of a batch's `bits` was flipped."""
        if not self.is_learnt:
            return
        ones = bits.sum(axis=1)
        up = (chances * bits).sum(axis=1)
        down = chances.sum(axis=1) - up
        flips = np.stack([up, down], axis=1)
        true = np.stack([bits.shape[1] - ones + up - down, ones - up + down], axis=1)
        # The prior of one shot keeps a bit that is never true from dividing by 0.
        self.rates[:] += _PACE * pace * ((flips + self.rates) / (true + 1) - self.rates)
        most = np.maximum(
            np.minimum(self.readout + _MOST_EXCESS, 0.5), self.readout + _LEAST_EXCESS
        )
        np.clip(self.rates, self.readout + _LEAST_EXCESS, most, out=self.rates)
