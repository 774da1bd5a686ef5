"""Product states to start from that need no measurement."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from qhopm_core.algebra.matrices import encode, normalised
from qhopm_core.support.errors import InputError, shown
from qhopm_core.support.values import whole_number

INITS = ("auto", "random", "measured")


def resolve_seed(seed: object) -> int:
    """The user's seed, or a fresh one short enough to type."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    return whole_number("seed", seed, least=0, most=2**128)


def random_starts(count: int, qubits: int, rng: np.random.Generator) -> np.ndarray:
    """Shape (count, qubits, 2), uniform in θ and φ as in the paper.

    Asking for more starts from the same generator state keeps the first ones.
    """
    uniform = rng.random((count, qubits, 2))
    return encode(np.pi * uniform[..., 0], 2 * np.pi * uniform[..., 1])


def given_starts(init: Any, dims: Sequence[int], *, count: int | None = None) -> list[np.ndarray]:
    """A user's product state, or several, as one (starts, d) array of unit rows for each party."""
    try:
        states = [init] if np.ndim(init[0][0]) == 0 else list(init)
        factors = [np.array(rows, dtype=complex) for rows in zip(*states, strict=True)]
    except (TypeError, ValueError, LookupError):
        factors = []
    if [factor.shape[1:] for factor in factors] != [(d,) for d in dims]:
        raise InputError(
            f"init {shown(init)} is not a product state of this state. Give one vector for each "
            f"of its {len(dims)} parties, as in Result.product_state, or a list of such states."
        )
    if not all(np.isfinite(f).all() and np.linalg.norm(f, axis=1).all() for f in factors):
        raise InputError("init holds a vector that is zero or not finite. Give unit vectors.")
    if count not in (None, len(factors[0])):
        raise InputError(
            f"starts is {count}, but init holds {len(factors[0])} product states. Leave starts out."
        )
    return [normalised(factor) for factor in factors]


def starts_as_text(factors: Sequence[np.ndarray]) -> list[list[list[str]]]:
    """What `given_starts` returned, for a result's settings.

    JSON has no complex numbers, and text is a form that `init` takes back.
    """
    states = zip(*factors, strict=True)
    return [[list(map(str, vector.tolist())) for vector in state] for state in states]
