"""Classical shadows of a fidelity: in all the Pauli bases, or in a random sample of bases."""

from collections.abc import Iterator

import numpy as np

from qhopm_core.algebra.matrices import PAULIS, normalised
from qhopm_core.algebra.tensors import ProductMap, kron_rows, transform
from qhopm_core.analysis.estimators.expectation import (
    FEWEST_SAMPLED,
    MOST_SIGMAS,
    Estimator,
    Expectation,
    Sampled,
    effective_count,
    over_shots,
    ratio_of,
    with_allowance,
)
from qhopm_core.certifying.confidence import Mean, Scores
from qhopm_core.certifying.design import PLANNED_PURITY
from qhopm_core.classical.maxima import climb
from qhopm_core.fitting.contenders import distinct
from qhopm_core.measuring.basis_counts import BasisCounts

# Averaged over a qubit's random axis, these weights of its two outcomes undo the measurement.
_SHADOW = np.array([[2, -1], [-1, 2]])
# The separable states are tried on about this many amplitudes, over all the bases.
_PROBED = 2**21
_STARTS, _PRODUCTS = 32, 6
# Fewer bases than this in effect say nothing of their own scatter.
_FEWEST_EFFECTIVE = 8


class _Shadows(Estimator):
    def __init__(self, counts: BasisCounts, vector: np.ndarray) -> None:
        self.counts, self._vector, outcomes = counts, vector, counts.outcomes
        undone = ProductMap((np.linalg.inv(counts.confusion()).mT @ _SHADOW)[None])
        plain = ProductMap(np.broadcast_to(_SHADOW, (1, counts.qubits, 2, 2)))
        indices = self._index(None)[:, None] ^ np.append(1 << np.arange(counts.qubits)[::-1], 0)
        self._scores, self._least, norms, first = np.empty(indices.shape), 0.0, [], 0
        for amplitudes in transform(vector, counts.gates):
            table = undone(ideal := np.abs(amplitudes) ** 2)
            own = (outcomes.row >= first) & (outcomes.row < first + len(table))
            self._scores[own] = table[outcomes.row[own, None] - first, indices[own]]
            norms.append(np.vecdot(table if counts.readout is None else plain(ideal), ideal))
            self._least, first = min(self._least, table.min()), first + len(table)
        self.norms, self._plain = np.concatenate(norms), plain

    def score(self, flipped: int | None) -> np.ndarray:
        return self._scores[:, -1 if flipped is None else flipped]


class PauliGrid(_Shadows):
    """Every Pauli basis was measured, so the scores are exact."""

    @staticmethod
    def suits(counts: BasisCounts) -> bool:
        """Whether the bases are all the Pauli ones, each once."""
        if len(counts.gates) != 3**counts.qubits or not counts.is_pauli:
            return False
        letters = np.abs(counts.axes).argmax(axis=2)
        return counts.exposures is None and len(np.unique(letters, axis=0)) == len(letters)

    def score(self, flipped: int | None) -> np.ndarray:
        excess, scale = (each[self.counts.outcomes.row] for each in self._evening())
        return (super().score(flipped) - excess) * scale

    def expectation(self, confidence: float, widening: float, allowance: float) -> Expectation:
        counts, (excess, scale) = self.counts, self._evening()
        scores = Scores(
            self.score(None),
            lowest=float(((self._least - excess) * scale).min()),
            variance=1.2**counts.qubits,
            counts=counts.outcomes.weight,
        )
        found = over_shots(counts, scores, confidence, widening)
        return with_allowance(Expectation(found.value, found.stderr), found.lower_bound, allowance)

    def _evening(self) -> tuple[np.ndarray, np.ndarray]:
        """Each basis's planned excess, and the factor that makes all count equally."""
        shots = self.counts.outcomes.total()
        return PLANNED_PURITY * (self.norms - self.norms.mean()), shots.mean() / shots


class RandomBases(_Shadows, Sampled):
    """The bases are taken as independent draws of Haar-random or of Pauli axes.

    The estimate is a ratio to what the target would score in these very bases. That takes out most
    of the luck of the draw.
    """

    sample_of = "all bases"

    def _mean(self, confidence: float) -> Mean:
        """By a normal approximation."""
        from scipy.special import stdtrit

        outcomes = self.counts.outcomes
        weights = outcomes.total() * self.norms
        value, stderr = ratio_of(outcomes.total(self.score(None)), weights)
        return Mean(
            value, stderr, value - stderr * stdtrit(effective_count(weights) - 1, confidence)
        )

    @classmethod
    def tried(cls, counts: BasisCounts, vector: np.ndarray) -> "RandomBases | None":
        """If states whose fidelity is known get it in these bases. That depends on no outcome."""
        if len(counts.gates) < FEWEST_SAMPLED or counts.exposures is not None:
            return None
        found, shots = cls(counts, vector), counts.outcomes.total()
        if effective_count(shots * found.norms) < _FEWEST_EFFECTIVE:
            return None
        if not _agrees(*ratio_of(shots * found.norms, shots), 1):
            return None
        rng, found.excess = np.random.default_rng(0), 0.0
        some = rng.permutation(len(shots))[: _PROBED // vector.size]
        turned, shots = ProductMap(counts.gates[some]), shots[some]
        table = found._plain(np.abs(turned(vector[None])) ** 2)
        for mixture in _separable_neighbours(vector, rng):
            chances = sum(np.abs(turned(member[None])) ** 2 for member in mixture)
            true = float(np.linalg.norm(mixture @ vector.conj()) ** 2)
            value, error = ratio_of(shots * np.vecdot(table, chances), shots * found.norms[some])
            if value > true and not _agrees(value, error, true):
                return None
            found.excess = max(found.excess, value - true)
        return found


def _agrees(value: float, error: float, true: float) -> bool:
    return abs(value - true) <= MOST_SIGMAS * error + 1e-3


def _separable_neighbours(vector: np.ndarray, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """States near `vector` that are separable across some cut, each as the rows of its mixture."""
    qubits = vector.size.bit_length() - 1
    starts = normalised(rng.standard_normal((_STARTS, qubits, 4)).view(complex))
    overlaps, states = climb(vector, starts)
    yield from kron_rows(states[distinct(overlaps, states, most=_PRODUCTS)])[:, None]
    for qubit in range(qubits):
        view = vector.reshape(2**qubit, 2, -1)
        for pauli in PAULIS[1:]:  # the qubit is measured, and the outcome forgotten
            yield np.stack([vector, (pauli @ view).ravel()]) / 2**0.5
        if qubit:
            left, _, right = np.linalg.svd(vector.reshape(2**qubit, -1), full_matrices=False)
            yield np.kron(left[:, 0], right[0])[None]
