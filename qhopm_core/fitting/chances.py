"""tr(E·AA†) for the effect E of every outcome that was seen, by whichever route costs least.

Each route takes the columns of A as rows. With the chances it returns their pull: the function from
a weight w for each outcome to Σ w·E·A, which is the gradient.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from qhopm_core.algebra.tensors import ProductMap, pauli_coefficients, pauli_sum
from qhopm_core.fitting.contraction import Products
from qhopm_core.measuring.basis_counts import BasisCounts

Pull = Callable[[np.ndarray], np.ndarray]

# Single precision is twice as fast, and its rounding shows only past this many shots.
_SINGLE_SIZE, _SINGLE_SHOTS = 2**9, 10**7
# A product for one outcome costs as much as 2^(n/2) cells of a table, times this.
_CELLS_A_PRODUCT = 1.5
# Preparing a basis, and applying it, costs at least as much as this many cells.
_LEAST_CELLS = 2**9
# Beside every single flip, so many patterns of two or more are drawn for each outcome.
_PATTERNS = 6


class Chances(Protocol):
    def __call__(self, columns: np.ndarray) -> tuple[np.ndarray, Pull]: ...


def of_low_rank(counts: BasisCounts, rng: np.random.Generator) -> Chances:
    """Tables, unless the bases are many and each has few shots."""
    products = len(counts.outcomes.row) * (1 + is_misread(counts) * (counts.qubits + _PATTERNS))
    cells = len(counts.gates) * max(2**counts.qubits, _LEAST_CELLS)
    if cells <= _CELLS_A_PRODUCT * products * 2 ** (counts.qubits / 2):
        return Tables(counts)
    return Entries(counts, rng)


def is_misread(counts: BasisCounts) -> bool:
    return counts.readout is not None and bool(counts.readout.any())


def _precision(counts: BasisCounts) -> tuple[type, type]:
    if 2**counts.qubits >= _SINGLE_SIZE and counts.shots < _SINGLE_SHOTS:
        return np.float32, np.complex64
    return float, complex


class Paulis:
    """Through the whole density matrix, which suits any rank on few qubits."""

    def __init__(self, counts: BasisCounts) -> None:
        self._effects = Products(counts.effects(), counts.outcomes.row, counts.outcomes.bits)

    def of_density(self, density: np.ndarray) -> np.ndarray:
        return self._effects(pauli_coefficients(density))

    def __call__(self, columns: np.ndarray) -> tuple[np.ndarray, Pull]:
        def pull(weights: np.ndarray) -> np.ndarray:
            return columns @ pauli_sum(self._effects.combined(weights)).T

        return self.of_density(columns.T @ columns.conj()), pull


class Tables:
    """Through the chances of all 2ⁿ outcomes of each basis."""

    def __init__(self, counts: BasisCounts) -> None:
        qubits, outcomes = counts.qubits, counts.outcomes
        self._real, self._complex = _precision(counts)
        gates: np.ndarray = counts.gates.astype(self._complex)
        self._forward, self._back = ProductMap(gates), ProductMap(gates.conj().mT)
        self._shape = len(gates), 2**qubits
        #: Where each outcome is in a flat table.
        self.cells = outcomes.row * 2**qubits + outcomes.bits @ (1 << np.arange(qubits)[::-1])
        self._confusion: np.ndarray | None = None
        if is_misread(counts):
            self.misread_by(counts.confusion()[None])

    def misread_by(self, confusion: np.ndarray) -> None:
        """From now on. Its entries are [basis, qubit, read, true], for one basis or for each."""
        self._confusion = confusion = confusion.astype(self._real)
        self._misread, self._unread = ProductMap(confusion), ProductMap(confusion.mT)

    def __call__(self, columns: np.ndarray) -> tuple[np.ndarray, Pull]:
        table, pull = self.whole(columns)
        return table.reshape(-1)[self.cells].astype(float), pull

    def whole(self, columns: np.ndarray) -> tuple[np.ndarray, Pull]:
        """With the chances of the outcomes that were not seen too."""
        amplitudes = [self._amplitudes(column) for column in columns]

        def pull(weights: np.ndarray) -> np.ndarray:
            table = self.spread(weights)
            table = table if self._confusion is None else self._unread(table)
            return np.array([self._back(each * table).sum(axis=0) for each in amplitudes], complex)

        return self._read(amplitudes), pull

    def spread(self, values: np.ndarray) -> np.ndarray:
        """A value for each outcome, as a table."""
        table = np.bincount(self.cells, values, self._shape[0] * self._shape[1])
        return table.astype(self._real, copy=False).reshape(self._shape)

    def projected(self, vector: np.ndarray, table: np.ndarray) -> np.ndarray:
        """Σ table·projector·vector, with no readout error."""
        return self._back(self._amplitudes(vector) * table).sum(axis=0)

    def information(self, vector: np.ndarray, background: float) -> np.ndarray:
        """Of a shot in each basis: the Fisher matrix's mean eigenvalue, or 2 without noise."""
        amplitudes = self._amplitudes(vector)
        chance = (1 - background) * self._read([amplitudes]) + background / vector.size
        slopes = np.abs(amplitudes) ** 2
        if self._confusion is not None:
            slopes = ProductMap(self._confusion**2)(slopes)
        return 2 * (1 - background) ** 2 * (slopes / chance).mean(axis=1)

    def _amplitudes(self, vector: np.ndarray) -> np.ndarray:
        return self._forward(vector.astype(self._complex)[None])

    def _read(self, amplitudes: list[np.ndarray]) -> np.ndarray:
        table = amplitudes[0].real ** 2 + amplitudes[0].imag ** 2
        for each in amplitudes[1:]:
            table += each.real**2 + each.imag**2
        return table if self._confusion is None else self._misread(table)


class Entries:
    """Through an amplitude for each outcome, and for the strings that may be misread as it."""

    def __init__(self, counts: BasisCounts, rng: np.random.Generator) -> None:
        row, bits = counts.outcomes.row, counts.outcomes.bits
        strings, self._priors = bits[:, None], np.ones((len(row), 1))
        if is_misread(counts):
            strings, self._priors = _true_strings(bits, counts.confusion(), rng)
        gates: np.ndarray = counts.gates.astype(_precision(counts)[1])
        rows = row.repeat(strings.shape[1])
        self._bras = Products(gates, rows, strings.reshape(len(rows), -1))

    def __call__(self, columns: np.ndarray) -> tuple[np.ndarray, Pull]:
        amplitudes = np.array([self._bras(column) for column in columns])

        def pull(weights: np.ndarray) -> np.ndarray:
            each = (weights[:, None] * self._priors).reshape(-1)
            return np.array(
                [self._bras.combined(a.conj() * each) for a in amplitudes], complex
            ).conj()

        squares = (amplitudes.real**2 + amplitudes.imag**2).sum(axis=0)
        return (squares.reshape(self._priors.shape) * self._priors).sum(axis=1), pull


def _true_strings(
    bits: np.ndarray, confusion: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Strings for each outcome, with weights that make their sum unbiased for that over all."""
    count, qubits = bits.shape
    kept, flipped = (confusion[np.arange(qubits), bits, true] for true in (bits, 1 - bits))
    odds = flipped / kept
    # Entry [k, :, q] sums the odds of all patterns of at least k flips from qubit q on.
    tails = np.zeros((3, count, qubits + 1))
    tails[0, :, -1] = 1
    for qubit in reversed(range(qubits)):
        after = tails[:, :, qubit + 1]
        tails[:, :, qubit] = after + odds[:, qubit] * after[[0, 0, 1]]
    patterns = np.zeros((count, 1 + qubits + _PATTERNS, qubits), dtype=np.uint8)
    patterns[:, 1 : 1 + qubits] = np.eye(qubits)
    owed, each = np.full((count, _PATTERNS), 2), np.arange(count)[:, None]
    for qubit in range(qubits):
        fewer = np.maximum(owed - 1, 0)
        with_it = odds[:, [qubit]] * tails[fewer, each, qubit + 1]
        flip = rng.random(owed.shape) * tails[owed, each, qubit] < with_it
        patterns[:, 1 + qubits :, qubit], owed = flip, np.where(flip, fewer, owed)
    several = tails[2, :, :1].repeat(_PATTERNS, axis=1) / _PATTERNS
    weights = np.hstack([np.ones((count, 1)), odds, several]) * kept.prod(axis=1, keepdims=True)
    return bits[:, None] ^ patterns, weights
