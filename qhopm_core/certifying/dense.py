"""Any narrow state's fidelity, from the Pauli bases that hold most of its weight.

F = Σ χ(P)·⟨P⟩/2ⁿ, where χ(P) is the ideal ⟨P⟩ (Flammia and Liu, arXiv:1104.4695). Each shot counts
towards every P that its basis measures, divided by the chance that a row measures P.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from qhopm_core.algebra.tensors import pauli_coefficients, transform
from qhopm_core.certifying.design import PLANNED_PURITY, Design, bases_of
from qhopm_core.execution.outcomes import unpack

MAX_QUBITS = 10
#: From a qubit's three bases to the Paulis 1, X, Y, Z that each measures; and to its six outcomes.
COVERS = np.vstack([np.ones(3), np.eye(3)])
OUTCOMES = np.hstack([np.ones((6, 1)), np.kron(np.eye(3), [[1], [-1]])])
_TUNING_ROUNDS, _MOST_ROWS, _QUICK_QUBITS = 24, 4096, 6
_ZERO = 1e-12


class DenseTarget:
    """A state vector, seen with each qubit's Z along its own Bloch vector."""

    def __init__(self, vector: np.ndarray) -> None:
        self.qubits = qubits = vector.size.bit_length() - 1
        self._frames = np.array([_frame(vector.reshape(2**q, 2, -1)) for q in range(qubits)])
        turned = next(transform(vector, self._frames.conj().mT[None]))[0]
        self._ideal = pauli_coefficients(np.outer(turned, turned.conj()))
        self._ideal[np.abs(self._ideal) < _ZERO] = 0
        self._shares = tuned_shares(self._ideal, qubits)

    def _each(self, matrix: np.ndarray, tensor: np.ndarray) -> np.ndarray:
        return _on_each_axis(matrix, tensor, self.qubits)

    def _coefficients(self, shares: np.ndarray) -> np.ndarray:
        return self._ideal / np.maximum(self._each(COVERS, shares), 1e-100)

    def most_rows(self, precision: float) -> int | None:
        """A limit for the wider states, whose rows are slow to score and to simulate."""
        return _MOST_ROWS if self.qubits > _QUICK_QUBITS else None

    def design(self, rows: int, rng: np.random.Generator) -> Design:
        """Each row draws a basis by its share."""
        chosen = rng.choice(len(self._shares), rows, p=self._shares)
        design = self._design_of(chosen, self._shares, rng)
        return replace(design, lowest=self._lowest, strata=(chosen, self._shares))

    def former_design(self, precision: float, most_rows: int, rng: np.random.Generator) -> Design:
        """The rows of a checkpoint up to format 2: every basis that is needed, if they are few."""
        copies, most_rows = self._copies(), min(most_rows, _MOST_ROWS)
        if copies.sum() > most_rows:
            return self.design(most_rows, rng)
        chosen = rng.permutation(np.arange(len(copies)).repeat(copies))
        return replace(self._design_of(chosen, copies / copies.sum(), rng), shuffled=True)

    def _terms(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each Pauli's weight in a score, and each basis's expected excess."""
        coefficients = self._coefficients(shares) / 2**self.qubits
        # Taking out the excess changes no mean, and evens the rows.
        excess = PLANNED_PURITY * (self._each(COVERS.T, coefficients * self._ideal) - 1)
        return coefficients, excess

    @cached_property
    def _lowest(self) -> float:
        coefficients, excess = self._terms(self._shares)
        return float((_least(coefficients, self.qubits) - excess)[self._shares > 0].min())

    def _design_of(
        self, chosen: np.ndarray, shares: np.ndarray, rng: np.random.Generator
    ) -> Design:
        """Its `lowest` covers the chosen bases alone."""
        qubits, size = self.qubits, 2**self.qubits
        distinct, which = np.unique(chosen, return_inverse=True)
        axes = np.stack(np.unravel_index(distinct, (3,) * qubits), axis=1)
        coefficients, excess = self._terms(shares)
        subsets, powers = unpack(np.arange(size), qubits).astype(int), np.arange(qubits)[::-1]
        paulis, signs = (axes + 1) * 4**powers @ subsets.T, (-1.0) ** (subsets @ subsets.T)
        scores = coefficients[paulis] @ signs - excess[distinct, None]
        chances = (PLANNED_PURITY * self._ideal[paulis] @ signs + 1 - PLANNED_PURITY) / size
        variances = np.vecdot(chances, scores**2) - np.vecdot(chances, scores) ** 2
        flips = rng.integers(2, size=(len(chosen), qubits), dtype=np.uint8)
        return Design(
            bases=bases_of(axes[which], flips, self._frames),
            score=lambda row, bits: scores[which[row], (bits ^ flips[row]) @ 2**powers],
            lowest=scores.min(),
            within=float(variances[which].mean()),
        )

    def _copies(self) -> np.ndarray:
        """Whole numbers of rows near the shares, with every P of the state measured by some."""
        shares = self._shares
        copies = np.floor(1.5 * shares / (shares @ shares) + 0.51).astype(int)
        missed = np.flatnonzero((self._each(COVERS, copies * 1.0) == 0) & (self._ideal != 0))
        digits = np.array(np.unravel_index(missed, (4,) * self.qubits))
        copies[np.ravel_multi_index(tuple((digits + 2) % 3), (3,) * self.qubits)] = 1
        return copies


def tuned_shares(weights: np.ndarray, qubits: int) -> np.ndarray:
    """Of the Pauli bases. They make Σ weight²/cover least, the variance on white noise."""
    shares = np.full(3**qubits, 3.0**-qubits)
    for _ in range(_TUNING_ROUNDS):
        squares = (weights / np.maximum(_on_each_axis(COVERS, shares, qubits), 1e-100)) ** 2
        squares[0] = 0
        shares *= np.sqrt(_on_each_axis(COVERS.T, squares, qubits))
        shares /= shares.sum()
    return shares


def _on_each_axis(matrix: np.ndarray, tensor: np.ndarray, axes: int) -> np.ndarray:
    """`on_each_axis` rounds differently, and saved checkpoints hold bases drawn from these sums."""
    return next(transform(tensor, np.broadcast_to(matrix, (1, axes, *matrix.shape))))[0]


def _least(coefficients: np.ndarray, qubits: int) -> np.ndarray:
    """Each basis's lowest score over its outcomes, a sixth of all outcomes at a time."""
    found = []
    for part in OUTCOMES @ coefficients.reshape(4, -1):
        scores = _on_each_axis(OUTCOMES, part, qubits - 1)
        for done in range(1, qubits):
            scores = scores.reshape(3**done, 2, -1).min(axis=1)
        found.append(scores.ravel())
    return np.reshape(found, (3, 2, -1)).min(axis=1).ravel()


def _frame(view: np.ndarray) -> np.ndarray:
    """The eigenvectors of the middle axis's own state, if it has a direction."""
    # Rounding keeps the choice the same on every machine, which a checkpoint needs.
    own = np.einsum("aib,ajb->ij", view, view.conj()).round(6)
    return np.linalg.eigh(own)[1] if abs(own[0, 1]) > 1e-3 else np.eye(2, dtype=complex)
