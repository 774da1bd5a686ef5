"""Any narrow state's fidelity, from the Pauli bases that hold most of its weight.

F = Σ χ(P)·⟨P⟩/2ⁿ, where χ(P) is the ideal ⟨P⟩ (Flammia and Liu, arXiv:1104.4695). Each shot counts
towards every P that its basis measures, divided by the share of the rows that measure P.
"""

import numpy as np

from qhopm_core.algebra.tensors import pauli_expectations, transform
from qhopm_core.certifying.design import PLANNED_PURITY, Design, bases_of
from qhopm_core.execution.outcomes import unpack

MAX_QUBITS = 10
# From a qubit's three bases to the Paulis 1, X, Y, Z that each measures; and to its six outcomes.
_COVERS = np.vstack([np.ones(3), np.eye(3)])
_OUTCOMES = np.hstack([np.ones((6, 1)), np.kron(np.eye(3), [[1], [-1]])])
_TUNING_ROUNDS, _MOST_ROWS = 24, 4096
_ZERO = 1e-12


class DenseTarget:
    """A state vector, seen with each qubit's Z along its own Bloch vector."""

    def __init__(self, vector: np.ndarray) -> None:
        self.qubits = qubits = vector.size.bit_length() - 1
        self._frames = np.array([_frame(vector.reshape(2**q, 2, -1)) for q in range(qubits)])
        turned = next(transform(vector, self._frames.conj().mT[None]))[0]
        density = np.outer(turned, turned.conj()).reshape((2,) * 2 * qubits)
        paired = density.transpose(np.arange(2 * qubits).reshape(2, -1).T.ravel())
        self._ideal = pauli_expectations(paired.ravel())
        self._ideal[np.abs(self._ideal) < _ZERO] = 0
        # These shares make Σ χ²/cover least, which is the variance on a maximally mixed state.
        self._shares = np.full(3**qubits, 3.0**-qubits)
        for _ in range(_TUNING_ROUNDS):
            squares = self._coefficients(self._shares) ** 2
            squares[0] = 0
            self._shares *= np.sqrt(self._each(_COVERS.T, squares))
            self._shares /= self._shares.sum()

    def _each(self, matrix: np.ndarray, tensor: np.ndarray) -> np.ndarray:
        return _on_each_axis(matrix, tensor, self.qubits)

    def _coefficients(self, shares: np.ndarray) -> np.ndarray:
        return self._ideal / np.maximum(self._each(_COVERS, shares), 1e-100)

    def design(self, precision: float, most_rows: int, rng: np.random.Generator) -> Design:
        """Every basis that is needed if they are few, and otherwise a sample of them."""
        qubits, most_rows = self.qubits, min(most_rows, _MOST_ROWS)
        copies, size = self._copies(), 2**qubits
        if sampled := copies.sum() > most_rows:
            shares = self._shares
            chosen = rng.choice(len(shares), most_rows, p=shares)
        else:
            shares = copies / copies.sum()
            chosen = rng.permutation(np.arange(len(shares)).repeat(copies))
        axes = np.stack(np.unravel_index(chosen, (3,) * qubits), axis=1)
        coefficients = self._coefficients(shares) / size
        # Taking out each basis's expected excess changes no mean, and evens the rows.
        excess = PLANNED_PURITY * (self._each(_COVERS.T, coefficients * self._ideal) - 1)
        subsets, powers = unpack(np.arange(size), qubits).astype(int), np.arange(qubits)[::-1]
        paulis, signs = (axes + 1) * 4**powers @ subsets.T, (-1.0) ** (subsets @ subsets.T)
        scores = coefficients[paulis] @ signs - excess[chosen, None]
        chances = (PLANNED_PURITY * self._ideal[paulis] @ signs + 1 - PLANNED_PURITY) / size
        means = np.vecdot(chances, scores)
        flips = rng.integers(2, size=axes.shape, dtype=np.uint8)
        return Design(
            bases=bases_of(axes, flips, self._frames),
            score=lambda row, bits: scores[row, (bits ^ flips[row]) @ 2**powers],
            lowest=_least(coefficients, qubits) - excess.max() if sampled else scores.min(),
            within=float(np.mean(np.vecdot(chances, scores**2) - means**2)),
            between=0.01,
            sampled=bool(sampled),
        )

    def _copies(self) -> np.ndarray:
        """Whole numbers of rows near the shares, with every P of the state measured by some."""
        shares = self._shares
        copies = np.floor(1.5 * shares / (shares @ shares) + 0.51).astype(int)
        missed = np.flatnonzero((self._each(_COVERS, copies * 1.0) == 0) & (self._ideal != 0))
        digits = np.array(np.unravel_index(missed, (4,) * self.qubits))
        copies[np.ravel_multi_index(tuple((digits + 2) % 3), (3,) * self.qubits)] = 1
        return copies


def _on_each_axis(matrix: np.ndarray, tensor: np.ndarray, axes: int) -> np.ndarray:
    return next(transform(tensor, np.broadcast_to(matrix, (1, axes, *matrix.shape))))[0]


def _least(coefficients: np.ndarray, qubits: int) -> float:
    """The lowest score of any outcome in any basis, a sixth of them at a time."""
    parts = _OUTCOMES @ coefficients.reshape(4, -1)
    return min(_on_each_axis(_OUTCOMES, part, qubits - 1).min() for part in parts)


def _frame(view: np.ndarray) -> np.ndarray:
    """The eigenvectors of the middle axis's own state, if it has a direction."""
    # Rounding keeps the choice the same on every machine, which a checkpoint needs.
    own = np.einsum("aib,ajb->ij", view, view.conj()).round(6)
    return np.linalg.eigh(own)[1] if abs(own[0, 1]) > 1e-3 else np.eye(2, dtype=complex)
