"""Operators ω > 0 whose expectation is at most 1 on every product state, fitted to given states.

Each is 1 − Σ (AA†)^Γ, with one term for each cut and Γ the partial transpose there. A product
state stays positive under Γ, so this form is its own proof, however poorly the A were chosen.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np

from qhopm_core.algebra.tensors import partial_transpose

#: No eigenvalue of ω is below this, which bounds the lowest score.
FLOOR = 1 / 64
_MEMORY = 6
# States are fitted in groups that hold about this many numbers, to stay in the cache.
_GROUP = 2**16
#: Gives a concave function of ω's eigenvalues, and its first two derivatives.
Objective = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray, np.ndarray]]


def logarithm(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Its mean bounds the relative entropy of entanglement, in nats."""
    return np.log(x), 1 / x, -1 / x**2


def reciprocal(x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Its mean bounds E_G, since a fidelity is at most tr(ρ/ω)·tr(σω) (Alberti)."""
    return 1 - 1 / x, 1 / x**2, -2 / x**3


@cache
def cuts(qubits: int) -> list[tuple[int, ...]]:
    """One side of each."""
    return [side for size in range(1, qubits) for side in combinations(range(1, qubits), size)]


@cache
def _transposes(qubits: int) -> np.ndarray:
    """Shape (cuts, 4ⁿ): each partial transpose as a permutation, which is its own inverse."""
    entries = np.arange(4**qubits).reshape(2**qubits, -1)
    return np.array([partial_transpose(entries, side).ravel() for side in cuts(qubits)])


def witnesses(states: np.ndarray, *, steps: int, objective: Objective = logarithm) -> np.ndarray:
    """f(ω) for each of the unit-trace `states`, with ω chosen to make its mean large."""
    side = states.shape[-1]
    size = max(_GROUP // _transposes(side.bit_length() - 1).size, 1)
    found = []
    for first in range(0, len(states), size):
        some = states[first : first + size]
        roots = _climbed(some.astype(np.complex64), steps, objective).astype(complex)
        values, vectors = np.linalg.eigh(_omega(roots))
        # Mixing with the identity keeps the proof, and the margin covers rounding.
        least = values[:, :1]
        values = 1 - (1 - values) * (1 - FLOOR) / np.maximum(1 - least, 1 - FLOOR)
        scores = (vectors * objective(values * (1 - 1e-10))[0][:, None]) @ vectors.conj().mT
        found.append(scores * (means(some, scores) > 0)[:, None, None])
    return np.concatenate(found)


def means(states: np.ndarray, operators: np.ndarray) -> np.ndarray:
    """tr(state·operator) for each."""
    return np.einsum("...ab,...ba->...", states, operators).real


def _omega(roots: np.ndarray) -> np.ndarray:
    count, _, side, _ = roots.shape
    orders = _transposes(side.bit_length() - 1)
    squares = (roots @ roots.conj().mT).reshape(count, -1)
    summed = squares.take(orders + side**2 * np.arange(len(orders))[:, None], axis=1).sum(axis=1)
    return np.eye(side, dtype=roots.dtype) - summed.reshape(count, side, side)


def _start(states: np.ndarray) -> np.ndarray:
    """The negative part of each partial transpose, and a little of the rest to grow from."""
    count, side, _ = states.shape
    orders = _transposes(side.bit_length() - 1)
    turned = states.reshape(count, -1).take(orders, axis=1).reshape(count, -1, side, side)
    values, vectors = np.linalg.eigh(turned)
    weights = (-values).clip(0) * 2 + 0.1 * (values[..., -1:] - values)
    return vectors * np.sqrt(weights / len(orders))[..., None, :]


def _slope(states: np.ndarray, roots: np.ndarray, objective: Objective) -> tuple[np.ndarray, ...]:
    """The objective's mean, and its gradient. Below the floor it goes on as a parabola."""
    values, vectors = np.linalg.eigh(_omega(roots))
    height, first, second = objective(edge := np.maximum(values, 2 * FLOOR))
    below = values - edge
    height, first = height + below * (first + below * second / 2), first + below * second
    own = vectors.conj().mT @ states @ vectors
    gaps = values[:, :, None] - values[:, None]
    # Divided differences, after Daleckii and Krein.
    ratios = (first[:, :, None] + first[:, None]) / 2
    np.divide(height[:, :, None] - height[:, None], gaps, out=ratios, where=np.abs(gaps) > 1e-3)
    pull = (vectors @ (own * ratios) @ vectors.conj().mT).reshape(len(roots), -1)
    turned = pull.take(_transposes(values.shape[1].bit_length() - 1), axis=1).reshape(roots.shape)
    mean = np.vecdot(height, own.diagonal(axis1=1, axis2=2).real)
    return mean, (turned @ roots).reshape(len(roots), -1).view(np.float32) * np.float32(-2)


def _climbed(states: np.ndarray, steps: int, objective: Objective) -> np.ndarray:
    """L-BFGS on all the states at once, since SciPy's would spend its time between the calls.

    A step that does not gain is undone, and tried again shorter.
    """
    roots = _start(states)
    shape, point = roots.shape, roots.reshape(len(roots), -1).view(np.float32)
    height, slope = _slope(states, roots, objective)
    scale, length = np.full((2, len(point), 1), [[[0.3]], [[1]]], dtype=np.float32)
    past: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
    for _ in range(steps):
        step, parts = slope.copy(), []
        for moved, change, weight in reversed(past):
            parts.append(weight * np.vecdot(moved, step)[:, None])
            step -= parts[-1] * change
        step *= scale
        for (moved, change, weight), part in zip(past, reversed(parts), strict=True):
            step += (part - weight * np.vecdot(change, step)[:, None]) * moved
        step *= length / np.maximum(np.linalg.norm(step, axis=1, keepdims=True), 1)
        tried = point + step
        new_height, new_slope = _slope(states, tried.view(np.complex64).reshape(shape), objective)
        gained, change = new_height > height, slope - new_slope
        curvature = np.vecdot(step, change)[:, None]
        usable = gained[:, None] & (curvature > 1e-12)
        past = [*past[1 - _MEMORY :], (step, change, usable / np.maximum(curvature, 1e-12))]
        np.divide(curvature, np.vecdot(change, change)[:, None], out=scale, where=usable)
        length = np.where(gained[:, None], np.minimum(2 * length, 1), length / 4)
        point[gained], slope[gained], height[gained] = (
            each[gained] for each in (tried, new_slope, new_height)
        )
    return point.view(np.complex64).reshape(shape)
