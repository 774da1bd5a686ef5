"""Readout errors that strike several qubits in one shot, as the calibration shows them.

Inverting each qubit's own matrix counts such a shot as lost once for every qubit that it struck,
and so leaves λ² too high.
"""

import math
from dataclasses import dataclass

import numpy as np

from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.support.notices import Notice

_SIGMAS = 3.5
# Qubits are taken in blocks that expect at most this many errors, so that some shots have none.
_ERRORS_A_BLOCK = 2.0
# Joint errors also turn strings with two 1s into 0…0. At a maximum those have from none to all of
# its weight, and the calibration cannot tell. So this share is taken off, with that error.
_INFLOW, _INFLOW_ERROR = 0.25, 0.4


@dataclass(frozen=True)
class Crosstalk:
    """By how much ln λ² is too high, and the standard error of that."""

    excess: float = 0.0
    error: float = 0.0

    def notices(self) -> list[Notice]:
        """The warning, if there is any."""
        if not self.error:
            return []
        text = (
            "The calibration shows readout errors that strike several qubits together, which "
            f"each qubit's own rates cannot undo. λ² was corrected by a factor of "
            f"{math.exp(-self.excess):.3g} for them, and stderr was widened, since that correction "
            "is approximate."
        )
        return [Notice("correlated readout", text)]


def crosstalk_in(calibration: Outcomes | None, *, exact: bool = False) -> Crosstalk:
    """From the outcomes of `calibration_request`. It is zero unless it stands above the noise."""
    if calibration is None or calibration.bits.shape[1] < 2:
        return Crosstalk()
    (zeros, noise), (ones, other) = (_excess(calibration, row, exact) for row in (0, 1))
    together = abs(zeros + ones) > _SIGMAS * math.hypot(noise, other)
    if not (together or abs(zeros) > _SIGMAS * noise or abs(ones) > _SIGMAS * other):
        return Crosstalk()
    error = math.hypot(noise, _INFLOW * other, _INFLOW_ERROR * max(abs(zeros), abs(ones)))
    return Crosstalk(zeros + _INFLOW * ones, error)


def _excess(calibration: Outcomes, row: int, exact: bool) -> tuple[float, float]:
    """ln P(no qubit errs) − Σ ln P(one does not), with its standard error."""
    own = calibration.row == row
    wrong, shots = calibration.bits[own] != row, calibration.weight[own].sum()
    shares = calibration.weight[own] / shots
    wrong = wrong ^ (shares @ wrong > 0.5)  # a detector may be wired the other way round
    rates = shares @ wrong
    excess, influence, by_chance = 0.0, np.zeros(len(shares)), 0.0
    blocks = math.ceil(rates.sum() / _ERRORS_A_BLOCK) or 1
    for block in np.array_split(np.arange(len(rates)), blocks):
        clean, right = ~wrong[:, block].any(axis=1), 1 - rates[block]
        if (survival := shares @ clean) > 0:
            excess += math.log(survival / right.prod())
            influence += clean / survival - ~wrong[:, block] @ (1 / right)
            by_chance += 1 / right.prod() - 1 - (rates[block] / right).sum()
    variance = max(shares @ (influence - shares @ influence) ** 2, by_chance)
    return excess, 1e-9 if exact else math.sqrt(variance / shots + 1 / shots**2)
