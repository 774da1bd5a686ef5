"""HOPM's step for every qubit at once, from one circuit whose qubits are all tilted.

With qubit i tilted by tᵢ, the string with a single 1 at i has an amplitude of about λ(gᵢ − tᵢ),
where gᵢ is that qubit's step. Turning tᵢ round a circle leaves gᵢ in the first harmonic of that
string's counts. A steady offset, as from readout error, has no harmonic.
"""

from dataclasses import dataclass

import numpy as np

from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.measuring.tomography import Estimate

# Four phases would fold a cubic term onto the first harmonic. Each pattern gives the qubits random
# phases of their own, so that what one qubit's tilt does to another's counts averages out.
_PHASES, _PATTERNS = 5, 4
ROWS = _PHASES * _PATTERNS
# The squared tilts add up to the first, but none is above the second.
_TOTAL_TILT, _LARGEST_TILT = 0.4, 0.04
_EXACT_TILT = 1e-8


@dataclass(frozen=True)
class Slopes:
    """What the tilted circuits say of each start."""

    #: gᵢ, shape (starts, qubits): the best vector is vᵢ + gᵢ·orthogonal(vᵢ).
    steps: np.ndarray
    #: The variances of the gᵢ, added up.
    variance: np.ndarray
    #: λ² without the tilts.
    overlap: Estimate


def offsets(starts: int, qubits: int, rng: np.random.Generator, *, exact: bool) -> np.ndarray:
    """The tᵢ, shape (starts, ROWS, qubits)."""
    size = _EXACT_TILT if exact else min(_TOTAL_TILT / qubits, _LARGEST_TILT)
    turns = rng.random((starts, _PATTERNS, 1, qubits)) + np.arange(_PHASES)[:, None] / _PHASES
    return np.sqrt(size) * np.exp(2j * np.pi * turns).reshape(starts, ROWS, qubits)


def slopes(outcomes: Outcomes, tilts: np.ndarray, shots: int | None) -> Slopes:
    """From the outcomes of the circuits tilted by `tilts`."""
    (starts, _, qubits), size = tilts.shape, abs(tilts.flat[0]) ** 2
    ones, totals = outcomes.bits.sum(axis=1), outcomes.total()
    single = np.flatnonzero(ones == 1)
    cells = outcomes.row[single] * qubits + outcomes.bits[single].argmax(axis=1)
    flipped = np.bincount(cells, outcomes.weight[single], minlength=tilts.size)
    flipped = flipped.reshape(tilts.shape) / totals.reshape(starts, ROWS, 1)
    kept = (outcomes.total(ones == 0) / totals).reshape(starts, ROWS).mean(axis=1)
    one_shot = totals.reshape(starts, ROWS).sum(axis=1) ** -1 * (shots is not None)
    scale = np.maximum(kept, one_shot + 1e-100) * size
    steps = -(flipped * tilts).mean(axis=1) / scale[:, None]
    counted = np.maximum(flipped.mean(axis=1).sum(axis=1), one_shot)
    variance = counted * one_shot * size / scale**2
    untilted = (1 + size) ** qubits
    spread = (kept * (1 - kept) + 2 * one_shot) * one_shot
    return Slopes(steps, variance, Estimate(kept * untilted, spread * untilted**2))
