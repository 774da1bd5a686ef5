"""The witness W = |φ⟩⟨φ|^Γ, where Γ is the partial transpose across a cut.

A pure state with the measure E across the cut has ⟨W⟩ ≥ −c·√(E(1 − E)). Here c is 1, or the
concurrence of φ if one side is a single qubit. That is convex in E, so it holds for mixtures.
"""

import math

import numpy as np

from qhopm_core.algebra.tensors import partial_transpose


def most_negative(
    states: np.ndarray, side: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each of `states`: the least ⟨W⟩ that any φ gives, that W, and its c."""
    values, vectors = np.linalg.eigh(partial_transpose(states, side))
    vectors, scales = vectors[..., 0], np.ones(len(states))
    if len(side) == 1:
        matrices = vectors.reshape(len(states), 2 ** side[0], 2, -1).swapaxes(1, 2)
        scales = 2 * np.linalg.svd(matrices.reshape(len(states), 2, -1), compute_uv=False).prod(1)
    projectors = vectors[:, :, None] * vectors[:, None].conj()
    return values[:, 0], partial_transpose(projectors, side), scales


def measure_from(negativity: float) -> float:
    """The least E_G of a state with ⟨W⟩/c below −`negativity`."""
    squared = 4 * min(negativity, 0.5) ** 2
    return squared / (1 + math.sqrt(1 - squared)) / 2
