"""The density matrix that fits counts best: of any rank up to six qubits, then of low rank."""

from dataclasses import dataclass

import numpy as np

from qhopm_core.algebra.matrices import normalised
from qhopm_core.fitting.chances import Chances, Paulis, of_low_rank
from qhopm_core.fitting.likelihood import Likelihood, Patience, white_chances
from qhopm_core.measuring.basis_counts import BasisCounts

MAX_MIXED_QUBITS, MAX_DENSE_QUBITS = 6, 12
_MOST_STEPS, _MOST_LOW_RANK_STEPS = 600, 120
# A fit ends when this many steps gain less than so many nats, and that share of a nat a parameter.
_PATIENCE, _NEGLIGIBLE, _NEGLIGIBLE_EACH, _LOW_RANK_EACH = 6, 2e-3, 2e-5, 3e-4
_SMALLEST_WEIGHT, _FIRST_BACKGROUND = 1e-7, 0.36
_POWER_STEPS = 20


@dataclass(frozen=True)
class Fitted:
    """ρ = AA† + background·1/2ⁿ. The columns of `root` A are orthogonal, heaviest first."""

    root: np.ndarray
    #: −ln(likelihood) of all the shots.
    loss: float
    background: float = 0.0

    @property
    def vector(self) -> np.ndarray:
        """The leading eigenvector, qubit 0 most significant."""
        return normalised(self.root[:, 0])

    @property
    def weight(self) -> float:
        """Its eigenvalue."""
        return float(np.linalg.norm(self.root[:, 0]) ** 2) + self.background / len(self.root)

    @property
    def density(self) -> np.ndarray | None:
        """The matrix, if its rank was free."""
        return self.root @ self.root.conj().T if len(self.root) <= 2**MAX_MIXED_QUBITS else None


def fitted(counts: BasisCounts, rng: np.random.Generator, near: Fitted | None = None) -> Fitted:
    """By maximum likelihood, from the fit `near` if there is one.

    Above six qubits it has the rank of `near`, or else 1, beside a white background.
    """
    return (_density_fit if counts.qubits <= MAX_MIXED_QUBITS else _low_rank_fit)(counts, rng, near)


def noise(shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
    """A random complex matrix with a norm near 1."""
    return rng.standard_normal((shape[0], 2 * shape[1])).view(complex) / np.sqrt(2 * np.prod(shape))


def chances(counts: BasisCounts, density: np.ndarray) -> np.ndarray:
    """Of each entry of the outcomes."""
    return Paulis(counts).of_density(density)


def _density_fit(counts: BasisCounts, rng: np.random.Generator, near: Fitted | None) -> Fitted:
    side = 2**counts.qubits
    start = np.eye(side) / side**0.5 if near is None else near.root
    start = start + 0.1 * noise((side, side), rng)
    patience = Patience(_PATIENCE, _NEGLIGIBLE + _NEGLIGIBLE_EACH * 2 * start.size, _MOST_STEPS)
    return _best(Likelihood(counts, Paulis(counts), None), start, 0, patience)


def _low_rank_fit(counts: BasisCounts, rng: np.random.Generator, near: Fitted | None) -> Fitted:
    white = white_chances(counts.confusion(), counts.outcomes.bits)
    likelihood = Likelihood(counts, of_low_rank(counts, rng), white)
    if near is None:
        vector = _guess(likelihood.chances, likelihood.share / white, 2**counts.qubits, rng)
        near = Fitted(vector.T, 0, _FIRST_BACKGROUND)
    patience = Patience(_PATIENCE, _LOW_RANK_EACH * 2 * near.root.size, _MOST_LOW_RANK_STEPS)
    return _best(likelihood, near.root / np.linalg.norm(near.root), near.background, patience)


def _guess(route: Chances, weights: np.ndarray, side: int, rng: np.random.Generator) -> np.ndarray:
    """The top eigenvector of the effects that were seen, as a row."""
    vector = noise((1, side), rng)
    for _ in range(_POWER_STEPS):
        vector = normalised(route(vector)[1](weights) - 0.8 * vector)
    return vector


def _best(likelihood: Likelihood, root: np.ndarray, background: float, wait: Patience) -> Fitted:
    columns, background, loss = likelihood.best(root.T, background, wait)
    root = _orthogonal(columns.T) * (1 - background) ** 0.5
    return Fitted(root, loss * likelihood.shots, background)


def _orthogonal(root: np.ndarray) -> np.ndarray:
    """With the same AA† up to its trace, which becomes 1."""
    vectors, sizes, _ = np.linalg.svd(root, full_matrices=False)
    return vectors * normalised(sizes * (normalised(sizes) ** 2 > _SMALLEST_WEIGHT))
