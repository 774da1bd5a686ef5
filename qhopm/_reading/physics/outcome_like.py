"""Numbers that were read as amplitudes, and may be counts."""

import numpy as np

from qhopm_core import VectorState

_MANY_SHOTS = 100


class OutcomeLike(VectorState):
    """A vector whose entries look like counts or frequencies, which `certify` refuses."""


def are_counts(values: np.ndarray, *, fewest: int = _MANY_SHOTS) -> bool:
    """Zeros and ones alone are the usual way to write an equal superposition."""
    if not _are_weights(values):
        return False
    values = values.real
    return bool(not (values % 1).any() and values.sum() >= fewest and values.max() > 1)


def are_frequencies(values: np.ndarray) -> bool:
    """Whether they add up to 1, which the amplitudes of a superposition cannot."""
    sizes = values.real
    return bool(_are_weights(values) and abs(sizes.sum() - 1) < 1e-6 and sizes.max() < 0.99)


def outcomes_note(label: str) -> str:
    """The warning of the functions that go on to use such a vector."""
    return (
        f"{label} was read as amplitudes, but its values look like counts or probabilities, "
        "which do not determine a state."
    )


def _are_weights(values: np.ndarray) -> bool:
    return not values.imag.any() and bool(np.all((values.real >= 0) & (values.real < 1e15)))
