"""How far a right backend's counts may be from a perfect one's."""

import numpy as np

from qhopm_backends.conformance.readings import Readings
from qhopm_core import Batch

#: The chance that one count of a right backend is called wrong.
FALSE_ALARM = 1e-8
# The worst `noisy` device that must pass: a misread bit, and depolarising after each gate.
_READOUT, _ONE_QUBIT, _CX = 0.08, 0.03, 0.05
# Relaxation favours 0, so unlike depolarising it can make a deep circuit worse than a coin.
_RELAXATION = 0.025
# A circuit that fills a large device cannot avoid its worst qubits.
_CROWDED, _WORST_QUBIT = 20, 0.35
_ROUNDING = 1e-9


def too_many(count: np.ndarray | float, shots: np.ndarray | float, chance: object) -> np.ndarray:
    """Whether so many events in so many shots cannot be put down to `chance`."""
    from scipy.special import bdtr  # slow to import, and every command loads this module

    rest = 1 - np.clip(np.asarray(chance), 0, 1)
    return bdtr(shots - count, np.rint(shots).astype(int), rest) < FALSE_ALARM


def flip_chances(batch: Batch, readings: Readings) -> np.ndarray:
    """For each question, how often a right device's own noise may change the answer."""
    circuit = batch.circuit
    asked = np.ones_like(readings.masks) if readings.whole_strings else readings.masks
    cone = np.zeros((len(asked), circuit.qubits), dtype=bool)
    cone[:, circuit.measured] = asked
    decay = np.zeros(len(asked))
    for gate in reversed(circuit.gates):
        reached = cone[:, gate.qubits].max(axis=1)
        decay += reached * batch.fold * _gate_decay(len(gate.controls))
        cone[:, gate.qubits] |= reached[:, None]
    if readings.whole_strings:
        return 1 - (1 - _READOUT) ** asked.sum(axis=1) * np.exp(-decay)
    readout = _WORST_QUBIT if circuit.qubits > _CROWDED else _READOUT
    contrast = (1 - 2 * readout) ** asked.sum(axis=1) * np.exp(-decay)
    return np.minimum((1 - contrast) / 2 + _RELAXATION * decay, 1)


def _gate_decay(controls: int) -> float:
    # With routing, one control takes 2 CX, two take 10, and k about 2^(k+2) − 6.
    return _CX * (2 ** (controls + 2) - 6) if controls else _ONE_QUBIT


def outliers(
    counts: np.ndarray, shots: np.ndarray, expected: np.ndarray, flips: np.ndarray | float
) -> np.ndarray:
    """Which of `counts`, of shape (rows, questions), neither chance nor `flips` explains.

    Neighbouring rows are also pooled, so that rows with few shots each are judged together.
    """
    shots = np.broadcast_to(shots[:, None], counts.shape)
    # Pooled as "the less likely answer", so that wrong 0s and wrong 1s add up.
    rare, chance = np.where(expected > 0.5, shots - counts, counts), 0.5 - np.abs(expected - 0.5)
    least = shots * chance * (1 - flips) * (1 - _ROUNDING)
    most = shots * (chance + (1 - chance) * flips + _ROUNDING)
    found = np.zeros(counts.shape, dtype=bool)
    for size in (1, 8, 64, len(counts)):
        starts = np.arange(0, len(counts), size)
        seen, total, low, high = (np.add.reduceat(x, starts) for x in (rare, shots, least, most))
        scale = np.maximum(total, 1)
        bad = too_many(seen, total, high / scale) | too_many(total - seen, total, 1 - low / scale)
        found |= np.repeat(bad, size, axis=0)[: len(counts)]
        if found.any() or size >= len(counts):
            break
    return found


def excess(first: float, first_shots: float, second: float, second_shots: float) -> float:
    """By how many standard errors the first frequency is above the second."""
    pooled = (first + second + 1) / (first_shots + second_shots + 2)
    variance = pooled * (1 - pooled) * (1 / first_shots + 1 / second_shots)
    return float((first / first_shots - second / second_shots) / np.sqrt(variance))
