"""From outcomes to amplitudes and λ², with their shot noise.

`shots` is what was asked of each row, or None for exact outcomes; means are over the shots that
came back. `inverse` undoes readout error: entry [k, true, read] is that of the inverted
readout matrix of measured qubit k.
"""

from dataclasses import dataclass

import numpy as np

from qhopm_core.algebra.matrices import from_bloch
from qhopm_core.execution.outcomes import Outcomes

_SIGNS = np.array([1.0, -1.0])


@dataclass(frozen=True)
class Estimate:
    """An unbiased value for each start, and its variance."""

    value: np.ndarray
    variance: np.ndarray


@dataclass(frozen=True)
class Contraction:
    """u = ⟨every other qubit's vector|ψ⟩ for each start, shape (starts, 2), up to a phase."""

    vector: np.ndarray
    #: ‖u‖², which is λ² once the qubit is updated.
    weight: Estimate
    #: The λ² that shot noise in the direction of u is expected to cost.
    loss: np.ndarray


def ancilla_contraction(
    outcomes: Outcomes, shots: int | None, inverse: np.ndarray | None
) -> Contraction:
    """From four rows a start: the real and imaginary parts of u₀, then of u₁."""
    parts, variance = (a.reshape(-1, 4) for a in _ancilla_means(outcomes, shots, inverse))
    weight = _sum_of_squares(parts, variance, shots)
    return Contraction(parts.view(complex), weight, variance.sum(axis=1) / 2)


def ancilla_overlap(
    outcomes: Outcomes, shots: int | None, inverse: np.ndarray | None, *, balanced: bool
) -> Estimate:
    """λ² from rows (x, y) for each start, or (x, y, −x, −y) when `balanced`.

    Balanced rows cancel the offset that asymmetric readout error adds to x and y.
    """
    parts, variance = _ancilla_means(outcomes, shots, inverse)
    if balanced:
        parts = (parts.reshape(-1, 2, 2) * _SIGNS[:, None]).mean(axis=1)
        variance = variance.reshape(-1, 2, 2).sum(axis=1) / 4
    return _sum_of_squares(parts.reshape(-1, 2), variance.reshape(-1, 2), shots)


def postselected_contraction(
    outcomes: Outcomes, shots: int | None, inverse: np.ndarray | None, qubit: int
) -> Contraction:
    """From three rows a start, which measure `qubit` along X, Y and Z."""
    kept = _all_zero(outcomes, inverse, skip=qubit)
    signs = _SIGNS if inverse is None else _SIGNS @ inverse[qubit]
    bloch, spread = _means(outcomes, kept * signs[outcomes.bits[:, qubit]], shots)
    trace, trace_variance = _means(outcomes, kept, shots)
    weight = trace.reshape(-1, 3).mean(axis=1)
    variance = trace_variance.reshape(-1, 3).sum(axis=1) / 9 + _unseen(shots) / 9
    bloch = bloch.reshape(-1, 3)
    length = np.linalg.norm(bloch, axis=1)
    vector = from_bloch(bloch) * np.sqrt(np.where(length > 0, np.maximum(weight, 0), 0))[:, None]
    # Two of the three components turn the vector; noise that shortens it makes them count more.
    turning = spread.reshape(-1, 3).sum(axis=1) / 6 / np.maximum(length, 1e-300)
    loss = np.where(length > 0, turning, 0.5 / shots if shots else 0)
    return Contraction(vector, Estimate(weight, variance), loss)


def postselected_overlap(
    outcomes: Outcomes, shots: int | None, inverse: np.ndarray | None
) -> Estimate:
    """λ² as the probability of 0…0, from one row a start."""
    probability, variance = _means(outcomes, _all_zero(outcomes, inverse), shots)
    return Estimate(probability, variance + _unseen(shots))


def _means(outcomes: Outcomes, values: np.ndarray, shots: int | None) -> tuple[np.ndarray, ...]:
    """Each row's mean of a value per shot, and the unbiased variance of that mean."""
    if shots is None:
        return outcomes.total(values), np.zeros(outcomes.rows)
    totals = outcomes.total()
    mean = outcomes.total(values) / totals
    spread = np.maximum(outcomes.total(values**2) / totals - mean**2, 0)
    return mean, spread / np.maximum(totals - 1, 1)


def _ancilla_means(
    outcomes: Outcomes, shots: int | None, inverse: np.ndarray | None
) -> tuple[np.ndarray, ...]:
    signs = _SIGNS if inverse is None else _SIGNS @ inverse[0]
    return _means(outcomes, signs[outcomes.bits[:, 0]], shots)


def _sum_of_squares(parts: np.ndarray, variance: np.ndarray, shots: int | None) -> Estimate:
    squares = parts**2 - variance  # a noisy mean's square is too large by its variance
    spread = 4 * np.maximum(squares, 0) * variance + 2 * variance**2
    return Estimate(squares.sum(axis=1), spread.sum(axis=1) + 4 * _unseen(shots))


def _all_zero(
    outcomes: Outcomes, inverse: np.ndarray | None, *, skip: int | None = None
) -> np.ndarray:
    """For each entry, its share in the event that every qubit but `skip` is truly 0."""
    bits = outcomes.bits
    if inverse is None:
        return (bits.sum(axis=1) == (0 if skip is None else bits[:, skip])).astype(float)
    share = np.ones(len(bits))
    for qubit in range(bits.shape[1]):
        if qubit != skip:
            share *= inverse[qubit, 0][bits[:, qubit]]
    return share


def _unseen(shots: int | None) -> float:
    """Variance for an outcome too rare to have shown, so that equal shots never look exact."""
    return 2 / shots**2 if shots else 0.0
