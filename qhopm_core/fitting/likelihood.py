"""The likelihood of counts in product bases, for a state of any rank and a calibrated readout.

The state is ρ = (1 − b)·AA†/tr AA† + b·1/2ⁿ. The white background b stands for the noise that the
rank leaves out, and keeps any count from being impossible.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from qhopm_core.algebra.matrices import normalised
from qhopm_core.fitting.chances import Chances
from qhopm_core.measuring.basis_counts import BasisCounts

_LEAST_BACKGROUND, _LEAST_CHANCE = 1e-3, 1e-14
# The parameter for the background has no slope at its least value, so a search starts above it.
_LEAST_FIRST_BACKGROUND = 0.02


@dataclass(frozen=True)
class Patience:
    """A search ends when `steps` of them gain less than `nats`, or after `most`."""

    steps: int
    nats: float
    most: int


class Likelihood:
    """`white` is the background's chance of each outcome. Without it, there is no background."""

    def __init__(
        self, counts: BasisCounts, chances: Chances, white: np.ndarray | float | None
    ) -> None:
        self.chances, self.white, self._side = chances, white, 2**counts.qubits
        self.shots = max(counts.shots, 1)
        self.share = counts.outcomes.weight / self.shots
        self._exposures = (
            None if counts.exposures is None else counts.exposures[counts.outcomes.row]
        )

    def best(
        self, columns: np.ndarray, background: float, patience: Patience
    ) -> tuple[np.ndarray, float, float]:
        """From these columns of A, as rows: the best, their background, and the loss a shot."""
        point, loss = self.minimised(self.loss, self.point(columns, background), patience)
        return *self.state(point), loss

    def point(self, columns: np.ndarray, background: float) -> np.ndarray:
        """The parameters at which a search starts."""
        parts = np.ascontiguousarray(columns).view(float).reshape(-1)
        return np.append(parts, np.sqrt(max(background, _LEAST_FIRST_BACKGROUND)))

    def state(self, point: np.ndarray) -> tuple[np.ndarray, float]:
        """The columns, with a norm of 1 in all, and the background."""
        columns = normalised(point[:-1].copy().view(complex)).reshape(-1, self._side)
        return columns, self._background(point[-1])[0]

    def loss(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """−ln(likelihood) a shot, and its gradient."""
        norm = np.linalg.norm(point[:-1])
        columns = (point[:-1] / norm).view(complex).reshape(-1, self._side)
        background, slope = self._background(point[-1])
        white = 0.0 if self.white is None else self.white
        own, pulled = self.chances(columns)
        chance = np.maximum((1 - background) * own + background * white, _LEAST_CHANCE)
        value, ratio = -self.share @ np.log(chance), self.share / chance
        if self._exposures is not None:  # the source's rate is fitted too
            rate = self._exposures @ chance
            value, ratio = value + np.log(rate), ratio - self._exposures / rate
        pull = pulled(ratio)
        pull -= columns * np.vdot(columns, pull).real
        gradient = -2 * (1 - background) / norm * pull.view(float)
        return value, np.append(gradient, slope * (ratio @ (own - white)))

    def minimised(
        self,
        loss: Callable[[np.ndarray], tuple[float, np.ndarray]],
        start: np.ndarray,
        patience: Patience,
    ) -> tuple[np.ndarray, float]:
        """The point where a loss a shot is least, by L-BFGS, and that loss."""
        from scipy.optimize import minimize  # slow to import

        losses: list[float] = []

        def stop_when_flat(intermediate_result: Any) -> None:
            losses.append(intermediate_result.fun)
            earlier = losses[-1 - patience.steps] if len(losses) > patience.steps else np.inf
            if earlier - losses[-1] < patience.nats / self.shots:
                raise StopIteration

        limits = {"maxiter": patience.most, "ftol": 0, "gtol": 0}
        end = minimize(
            loss, start, jac=True, method="L-BFGS-B", callback=stop_when_flat, options=limits
        )
        return end.x, float(end.fun)

    def _background(self, angle: float) -> tuple[float, float]:
        """Its weight for a free parameter, and the slope of that."""
        if self.white is None:
            return 0.0, 0.0
        span = 1 - 2 * _LEAST_BACKGROUND
        return _LEAST_BACKGROUND + span * np.sin(angle) ** 2, span * np.sin(2 * angle)


def white_chances(confusion: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """Of reading each row of `bits` from white noise."""
    return confusion.mean(axis=-1)[np.arange(bits.shape[1]), bits].prod(axis=1)
