"""The fidelity with a stabiliser state of any width, from bases that are random stabilisers.

This is direct fidelity estimation. A basis does not say which of the stabilisers in it was drawn,
since the qubits on which that one is the identity were measured too. So one is drawn again, with
the chance that it gave this basis.
"""

import numpy as np

from qhopm_core.algebra.matrices import bloch_vectors
from qhopm_core.analysis.estimators.expectation import (
    FEWEST_SAMPLED,
    MOST_SIGMAS,
    Sampled,
    effective_count,
)
from qhopm_core.certifying.blocks import stabiliser_of
from qhopm_core.certifying.confidence import Mean, Scores
from qhopm_core.measuring.basis_counts import BasisCounts, distinct_rows
from qhopm_core.states.graphs import GraphForm

_ALIGNED = 1 - 1e-6
# A basis that holds more independent stabilisers than this is no random one.
_MOST_FREE = 14
# The most bases times qubits squared; and the most qubits whose errors are tried in pairs.
_MOST_WORK, _MOST_PAIRED = 3e7, 200
# However few the bases, no error on one qubit may score more than this.
_LOPSIDED = 0.7
# A sample with this many more stabilisers than qubits spans them all, but once in 2²⁰.
_SPARE = 20
# The variance that is planned between the stabilisers, and for one shot.
_BETWEEN, _WITHIN = 0.02, 0.4
# The mean number of qubits in a stabiliser is compared with that of this many uniform ones.
_REFERENCE, _WEIGHT_SIGMAS = 2000, 3.5


class RandomStabilisers(Sampled):
    """Each basis scores the sign of one stabiliser, the product of its row of `subsets`."""

    sample_of = "the target's stabilisers"

    def __init__(
        self, counts: BasisCounts, form: GraphForm, subsets: np.ndarray, backwards: np.ndarray
    ) -> None:
        self.counts, outcomes = counts, counts.outcomes
        # Each stabiliser counts once, however often it was drawn.
        self._which = distinct_rows(subsets * 1.0)[1]
        self.norms = 1 / np.bincount(self._which, outcomes.total())[self._which]
        zs, negative = stabiliser_of(form.adjacency, subsets)
        support = subsets | zs
        negative ^= np.bitwise_xor.reduce(support & backwards, axis=1)
        self._spins = counts.spins()
        self._support = support[outcomes.row]
        spins = self._spins[np.arange(counts.qubits), outcomes.bits]
        self._scores = np.where(self._support, spins, 1).prod(axis=1)
        self._scores *= ((1 - 2 * negative) * self.norms)[outcomes.row]
        # X and Z errors flip the stabilisers that hold Z and X there, and a Y error is both.
        self._flipped = np.hstack([zs, subsets, zs ^ subsets])

    def score(self, flipped: int | None) -> np.ndarray:
        if flipped is None:
            return self._scores
        bits, spins = self.counts.outcomes.bits[:, flipped], self._spins[flipped]
        return self._scores * np.where(self._support[:, flipped], spins[1 - bits] / spins[bits], 1)

    def _mean(self, confidence: float) -> Mean:
        """In the error bar, only the stabilisers that were not drawn are left to chance."""
        outcomes, which = self.counts.outcomes, self._which
        means = np.bincount(which, outcomes.total(self._scores))
        squares = np.bincount(which, outcomes.total(self._scores**2))
        of_shots = (squares - means**2 / np.bincount(which, outcomes.total())).mean()
        drawn = len(means) * 0.5**self.counts.qubits
        variance = (1 - drawn) * means.var(ddof=1) + drawn * max(of_shots, 0)
        # Shots that all agree do not show that the next one would.
        stderr = max(float(variance / len(means)) ** 0.5, 2 / self.counts.shots)
        stretch = np.abs(self._spins).max(axis=1).prod()
        planned = _BETWEEN + _WITHIN * stretch**2 * len(means) / self.counts.shots
        bound = Scores(means, lowest=-stretch, variance=planned).mean(confidence).lower_bound
        return Mean(float(means.mean()), stderr, bound)

    @classmethod
    def tried(
        cls, counts: BasisCounts, form: GraphForm, rng: np.random.Generator
    ) -> "RandomStabilisers | None":
        """If the target with a simple error scores 0 in these bases. That depends on no outcome."""
        shots, qubits = counts.outcomes.total(), counts.qubits
        count = effective_count(shots)
        if count < FEWEST_SAMPLED or counts.exposures is not None:
            return None
        axes = bloch_vectors((counts.gates @ form.frames)[:, :, 0].conj())
        if np.abs(axes).max(axis=2).min() < _ALIGNED or len(shots) * qubits**2 > _MOST_WORK:
            return None
        subsets = _drawn(form.adjacency, np.abs(axes).argmax(axis=2), _fills(counts), rng)
        if subsets is None or _rank(subsets) < min(qubits, count - _SPARE):
            return None
        # Generators, and the stabilisers that random Pauli bases happen to hold, are too short.
        uniform = _weights(form, rng.integers(2, size=(_REFERENCE, qubits)).astype(bool))
        shortfall = uniform.mean() - np.average(_weights(form, subsets), weights=shots)
        if shortfall > _WEIGHT_SIGMAS * uniform.std() * (1 / count + 1 / _REFERENCE) ** 0.5:
            return None
        found = cls(counts, form, subsets, axes.sum(axis=2) < 0)
        flipped = found._flipped[:, np.tile(form.adjacency.any(axis=1), 3)]
        shares = shots * found.norms / (shots @ found.norms)
        count = found._which.max() + 1
        alone = shares @ (signs := 1.0 - 2 * flipped)
        # An error on every qubit up to some point, or on two qubits, unless it is a stabiliser.
        others = [
            shares @ (1.0 - 2 * np.bitwise_xor.accumulate(each, axis=1))
            for each in np.split(flipped, 3, axis=1)
        ]
        if qubits <= _MOST_PAIRED:
            others.append((signs.T * shares @ signs).ravel())
        scores = np.concatenate([alone, *(each[each < 1 - 1e-9] for each in others)])
        if not alone.size or np.abs(alone).max() > min(MOST_SIGMAS / count**0.5, _LOPSIDED):
            return None
        if np.abs(scores).max() > min((MOST_SIGMAS + 0.5) / count**0.5, 0.9):
            return None
        # Measuring a qubit mixes the target equally with the target after an error there.
        found.excess = max(float(alone.max()), 0) / 2
        return found


def _weights(form: GraphForm, subsets: np.ndarray) -> np.ndarray:
    return (subsets | stabiliser_of(form.adjacency, subsets)[0]).sum(axis=1)


def _fills(counts: BasisCounts) -> list[np.ndarray]:
    """For Z, X and Y in turn, the qubits of each basis that were not measured along it."""
    return [np.abs(counts.axes[..., axis]) < _ALIGNED for axis in (2, 0, 1)]


def _drawn(
    adjacency: np.ndarray, letters: np.ndarray, fills: list[np.ndarray], rng: np.random.Generator
) -> np.ndarray | None:
    """The generators of a stabiliser in each basis, whose `letters` are 0, 1, 2 for X, Y, Z.

    The identity was measured along one fixed axis, if that explains every basis, and otherwise
    along a random one.
    """
    ones = np.eye(len(adjacency), dtype=bool)
    # On each qubit, these sums of the subset's bits say that it clashes with the letter, and that
    # it holds the letter.
    clashes, holds = (
        np.array([adjacency, adjacency ^ ones, ones]),
        np.array([ones, ones, adjacency]),
    )
    sites = np.arange(len(adjacency))
    for needed in [*fills, None]:
        subsets = []
        for row, own in enumerate(letters):
            held = holds[own, sites]
            required = held[:0] if needed is None else held[needed[row]]
            if (solutions := _solutions(clashes[own, sites], required)) is None:
                break
            one, free = solutions
            if needed is not None:
                subsets.append(one ^ (rng.integers(2, size=len(free)) @ free & 1).astype(bool))
                continue
            if len(free) > _MOST_FREE:
                return None
            choices = np.arange(2 ** len(free))[:, None] >> np.arange(len(free)) & 1
            weights = (choices @ (free @ held.T.astype(int) & 1) & 1).sum(axis=1)
            chances = 3.0 ** (weights - weights.max())
            subsets.append((rng.choice(choices, p=chances / chances.sum()) @ free & 1).astype(bool))
        else:
            return np.array(subsets)
    return None


def _reduced(rows: np.ndarray) -> dict[int, int]:
    """A basis of their span over GF(2), as integers by their highest bit."""
    basis: dict[int, int] = {}
    for packed in np.packbits(rows, axis=1, bitorder="little"):
        row = int.from_bytes(packed, "little")
        while row.bit_length() - 1 in basis:
            row ^= basis[row.bit_length() - 1]
        if row:
            basis[row.bit_length() - 1] = row
    return basis


def _rank(rows: np.ndarray) -> int:
    return len(_reduced(rows))


def _solutions(even: np.ndarray, odd: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """One vector with these parities, and a basis of those that may be added to it."""
    size, sides = even.shape[1], np.arange(len(even) + len(odd)) >= len(even)
    # Bit 0 is the right-hand side, as an unknown that has to be 1.
    basis = _reduced(np.hstack([sides[:, None], np.vstack([even, odd])]))
    if 0 in basis:
        return None
    found, pivots = [], sorted(basis)
    for free in (bit for bit in range(size + 1) if bit not in basis):
        vector = 1 << free
        for pivot in pivots:
            vector |= ((basis[pivot] & vector).bit_count() & 1) << pivot
        packed = np.frombuffer(vector.to_bytes(size // 8 + 1, "little"), np.uint8)
        found.append(np.unpackbits(packed, count=size + 1, bitorder="little")[1:])
    return found[0].astype(bool), np.array(found[1:], dtype=int).reshape(-1, size)
