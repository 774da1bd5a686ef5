"""One vector that fits counts best, and its error: the fit that `estimate` steers by."""

from dataclasses import dataclass

import numpy as np

from qhopm_core.algebra.matrices import normalised
from qhopm_core.fitting.chances import Tables
from qhopm_core.fitting.likelihood import Likelihood, Patience
from qhopm_core.measuring.basis_counts import BasisCounts

_FIRST_BACKGROUND = 0.3
_POWER_STEPS = 12
_MOST_STEPS = 150


@dataclass(frozen=True)
class Fit:
    """A unit vector, qubit 0 most significant, and how well the counts pin it down."""

    vector: np.ndarray
    #: The weight of the uniform background.
    background: float
    #: The standard error of the real or the imaginary part of a typical amplitude.
    error: float
    #: −ln(likelihood) a shot.
    loss: float

    @property
    def infidelity(self) -> float:
        """The share of the vector that is expected to be noise."""
        return (2 * self.vector.size - 2) * self.error**2


class VectorFitter:
    """Its background is uniform over the outcomes as they were read."""

    def __init__(self, counts: BasisCounts) -> None:
        self._outcomes, self._size, self._tables = counts.outcomes, 2**counts.qubits, Tables(counts)
        self._likelihood = Likelihood(counts, self._tables, 1 / self._size)

    def fit(
        self, vector: np.ndarray | None, background: float | None, rng: np.random.Generator
    ) -> Fit:
        """The best vector, from an earlier fit's values or else from a spectral guess."""
        vector = self._guess(rng) if vector is None else vector
        # Shot noise alone is worth a nat for each amplitude, so far smaller gains mean nothing.
        patience = Patience(3, 0.02 + 2e-4 * self._size, _MOST_STEPS)
        columns, background, loss = self._likelihood.best(
            vector[None], _FIRST_BACKGROUND if background is None else background, patience
        )
        information = self._outcomes.total() @ self._tables.information(columns[0], background)
        return Fit(columns[0], background, float(information**-0.5), loss)

    def _guess(self, rng: np.random.Generator) -> np.ndarray:
        """The top eigenvector of the seen outcomes' projectors, with frequent ones held back."""
        often = self._outcomes.weight * self._size / self._outcomes.total()[self._outcomes.row]
        table = self._tables.spread(often / (often + 2))
        table -= 0.5 * table.mean()
        vector = rng.standard_normal(2 * self._size).view(complex)
        for _ in range(_POWER_STEPS):
            vector = normalised(self._tables.projected(vector, table))
        return vector.astype(complex)
