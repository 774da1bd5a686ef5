"""Where a device's qubits lie on its chip."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def coordinates_of(backend: Any, qubits: Sequence[int]) -> tuple[tuple[float, float], ...]:
    """The (x, y) that IBM's configuration gives for each of `qubits`, or () if it has none."""
    try:
        places = np.array(backend.configuration().coords, dtype=float)[list(qubits)]
        found = tuple((x, y) for x, y in places.tolist())
    except Exception:  # `configuration` is no part of BackendV2, and a picture must not stop a run
        return ()
    return found if np.isfinite(places).all() else ()
