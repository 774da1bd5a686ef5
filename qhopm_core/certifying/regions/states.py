"""A block's state for each outcome of its borders, from noisy estimates of its coefficients.

Coefficients have the shape (2ᵐ, 4ᵏ) for m borders and a block of k qubits. Entry [T, P] is the mean
of the Pauli string P on the block, times Z on the set T of borders. Nothing here affects whether a
bound holds, only how high it is.
"""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from qhopm_core.algebra.tensors import on_each_axis, pauli_coefficients, pauli_sum

_SIGNS = np.array([[1.0, 1.0], [1.0, -1.0]])
#: The share of each qubit's spin that is guessed to survive its gates and its readout.
USUAL_SPIN = 0.955
# White noise that is added to every state, which keeps the scores of rare outcomes in bounds.
_WHITE = 0.015
# A rarer outcome of the borders, as a share of the mean chance, gets no operator.
_RARE = 0.02
# How far a coefficient may be from its prediction, and how many are taken to be so at first.
_SCALES, _FIRST_SHARES = np.array([0, 0.02, 0.08, 0.4]), np.array([8, 0.5, 0.2, 0.1])


@dataclass(frozen=True)
class Conditioned:
    """The outcomes of the borders that are likely enough, with their chances and unit states."""

    outcomes: np.ndarray
    chances: np.ndarray
    states: np.ndarray
    #: How many outcomes there are in all.
    count: int

    @classmethod
    def of(cls, coefficients: np.ndarray) -> "Conditioned":
        """What noise has made negative in a state is taken as a sign of more white noise."""
        by_outcome = over_borders(coefficients) / len(coefficients)
        likely = np.flatnonzero(by_outcome[:, 0] > _RARE / len(coefficients))
        return cls(likely, by_outcome[likely, 0], states_of(by_outcome[likely]), len(coefficients))

    def coefficients_of(self, operators: np.ndarray) -> np.ndarray:
        """Shape (2ᵐ, 4ᵏ): the weight of each P in each outcome's operator."""
        found = np.zeros((self.count, operators.shape[-1] ** 2))
        found[self.outcomes] = pauli_coefficients(operators) / operators.shape[-1]
        return found

    def expected(self) -> np.ndarray:
        """Shape (2ᵐ, 4ᵏ): each outcome's chance, times the mean of each P after it."""
        weighted = self.states * self.chances[:, None, None] / self.chances.sum()
        return self.coefficients_of(weighted) * self.states.shape[-1]


def over_borders(table: np.ndarray) -> np.ndarray:
    """From outcomes to sets of borders, or back. Twice gives `table` times its length."""
    return on_each_axis(_SIGNS, table.T, len(table).bit_length() - 1).T


def states_of(coefficients: np.ndarray) -> np.ndarray:
    """Unit states from rows of Pauli coefficients, which need not be normalised or positive."""
    values, vectors = np.linalg.eigh(pauli_sum(coefficients / coefficients[:, :1]))
    values /= values.shape[1]
    white = _WHITE - values.clip(max=0).sum(axis=1, keepdims=True) / 2
    values = values.clip(0) + white / values.shape[1]
    return (vectors * (values / values.sum(axis=1, keepdims=True))[:, None]) @ vectors.conj().mT


def denoised(found: np.ndarray, variances: np.ndarray, ideal: np.ndarray | None) -> np.ndarray:
    """`ideal`, damped on each qubit to fit `found`, and what is left as far as it is not noise."""
    borders, block = len(found).bit_length() - 1, found.shape[1].bit_length() // 2
    touches = [np.array([0, 1])] * borders + [np.array([0, 1, 1, 1])] * block
    weights = 1 / np.broadcast_to(variances, found.shape)
    expected = np.zeros(found.shape) if ideal is None else _damped(ideal, found, weights, touches)
    sizes, left = reduce(np.add.outer, touches).reshape(found.shape), found - expected
    for size in range(1, len(touches) + 1):
        chosen = sizes == size
        expected[chosen] += _shrunk(left[chosen], weights[chosen])
    expected[0, 0] = 1
    return expected


def _shrunk(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Posterior means, under a mixture of normal priors whose shares are fitted to the values."""
    kept = 1 - 1 / (1 + _SCALES[:, None] ** 2 * weights)
    logs = (np.log1p(-kept) + kept * values**2 * weights) / 2
    likelihoods = np.exp(logs - logs.max(axis=0))
    shares = _FIRST_SHARES
    for _ in range(12):
        posterior = shares[:, None] * likelihoods
        posterior /= posterior.sum(axis=0)
        shares = posterior.sum(axis=1) + _FIRST_SHARES
    return values * (posterior * kept).sum(axis=0)


def _damped(
    ideal: np.ndarray, found: np.ndarray, weights: np.ndarray, touches: list[np.ndarray]
) -> np.ndarray:
    shape = [len(each) for each in touches]
    model, data, weights = ideal.reshape(shape).copy(), found.reshape(shape), weights.reshape(shape)
    parts = [(slice(None),) * axis + (slice(1, None),) for axis in range(len(shape))]
    spins = np.full(len(parts), USUAL_SPIN)
    for part in parts:
        model[part] *= USUAL_SPIN
    for _ in range(6):
        for qubit, part in enumerate(parts):
            pull = weights[part] * model[part]
            # The guess counts as much as a few hundred shots.
            ratio = ((pull * data[part]).sum() + 200) / ((pull * model[part]).sum() + 200)
            spin = np.clip(spins[qubit] * ratio, 0.01, 1)
            model[part] *= spin / spins[qubit]
            spins[qubit] = spin
    return model.reshape(ideal.shape)


def clearest_axis(covariance: np.ndarray, spin: np.ndarray) -> np.ndarray:
    """The axis of a qubit whose outcome leaves its neighbours purest.

    Their mean purity gains u·C·u / (1 − (u·r)²), for the squared covariances C and the spin r.
    """
    values, vectors = np.linalg.eigh(np.eye(3) - np.outer(spin, spin))
    root = vectors / np.sqrt(values.clip(0.05))
    axis = root @ np.linalg.eigh(root.T @ covariance @ root)[1][:, -1]
    return (axis / np.linalg.norm(axis)).round(6) + 0.0
