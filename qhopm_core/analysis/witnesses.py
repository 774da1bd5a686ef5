"""Certifying the mixed state that was made, by its fidelity with a pure state that is entangled."""

import math
from dataclasses import dataclass, replace

import numpy as np

from qhopm_core.analysis.fidelity import Fidelity, fidelity_of, needs_random_bases
from qhopm_core.certifying.depth import Proven, by_vector
from qhopm_core.certifying.ideal import overlap_ceiling
from qhopm_core.fitting.consistency import Misfit
from qhopm_core.fitting.fits import MAX_MIXED_QUBITS, fitted
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.mixed.upper_bounds import by_neighbour
from qhopm_core.states.preparers import VectorState

# The share of the shots that choose the state, where the rest test it.
_TRAINING = 0.4
# Of a wide state, at most this many pairs of neighbours are tried.
_MOST_PAIRS = 60
_WIDEST_GAP = 0.03


@dataclass(frozen=True)
class Witness:
    """A pure state of some of the qubits, and the fidelity of theirs with it."""

    vector: np.ndarray
    qubits: list[int]
    fidelity: Fidelity
    #: What the pure state's λ² is proven not to pass.
    ceiling: float
    is_whole: bool = True

    @property
    def lower_bound(self) -> float:
        """On E_G, which ignoring qubits cannot raise."""
        return 1 - by_neighbour(self.fidelity.lower_bound, self.ceiling)

    def proven(self) -> Proven:
        """Of some qubits alone, it does not show that all take part."""
        found = by_vector(self.vector, self.fidelity.lower_bound, self.ceiling)
        if self.is_whole:
            return found
        return Proven(found.lower_bound, 0, found.depth, tuple(self.qubits) * (found.depth > 1))


def measured(
    counts: BasisCounts,
    vector: np.ndarray,
    confidence: float,
    misfit: Misfit,
    *,
    sampled: bool | None = None,
) -> Fidelity:
    """The fidelity with a vector, allowing for counts that no one state explains."""
    sampled = needs_random_bases(counts, vector) if sampled is None else sampled
    found = fidelity_of(counts, vector, confidence, sampled=sampled)
    if sampled:  # the scatter between the bases holds the misfit already
        return found
    margin = (found.value - found.doubt - found.lower_bound) * (misfit.widening - 1)
    return replace(
        found,
        stderr=max(found.doubt, (found.stderr**2 - found.doubt**2) ** 0.5 * misfit.widening),
        lower_bound=max(found.lower_bound - max(margin, 0), 0),
    )


def witness_of(vector: np.ndarray, fidelity: Fidelity, qubits: list[int]) -> Witness:
    """Its λ² is proved only where that could certify anything."""
    # A gap well inside the fidelity's own margin costs the bound little, and saves most of the
    # time.
    gap = min((fidelity.value - fidelity.lower_bound) / 3, _WIDEST_GAP) * (len(qubits) > 6)
    ceiling = overlap_ceiling(VectorState(vector), hopeless=fidelity.lower_bound, least_gap=gap)
    return Witness(vector, qubits, fidelity, ceiling)


def held_out(
    counts: BasisCounts, confidence: float, misfit: Misfit, rng: np.random.Generator
) -> tuple[np.ndarray, Fidelity, Fidelity] | None:
    """A state that is fitted to some of the counts, and its fidelity on the others.

    Also a closer estimate of such a fit's fidelity, with the two sets each in both roles.
    """
    side = 2**counts.qubits
    sampled = needs_random_bases(counts, np.exp(1j * np.arange(side) ** 2) / side**0.5)
    parts = _parted(counts, sampled, rng)
    if not all(part.shots for part in parts):
        return None
    vector = fitted(parts[0], rng).vector
    first = second = measured(parts[1], vector, confidence, misfit, sampled=sampled)
    if counts.qubits > MAX_MIXED_QUBITS:
        second = measured(parts[0], fitted(parts[1], rng).vector, 0.5, misfit, sampled=sampled)
    both = Fidelity(
        (first.value + second.value) / 2, math.hypot(first.stderr, second.stderr) / 2, 0
    )
    return vector, first, both


def best_pair(
    counts: BasisCounts, confidence: float, misfit: Misfit, rng: np.random.Generator
) -> Witness | None:
    """The same for the two neighbours of a wide state that promise most."""
    firsts = np.unique(np.linspace(0, counts.qubits - 2, _MOST_PAIRS).astype(int)).tolist()
    sampled = counts.is_random and np.abs(counts.axes).max(axis=2).min() < 1 - 1e-9
    training, testing = _parted(counts, sampled, rng)
    if not (training.shots and testing.shots):
        return None
    fits = [fitted(training.on([first, first + 1]), rng) for first in firsts]
    tops = [np.linalg.norm(fit.vector.reshape(2, 2), 2) ** 2 for fit in fits]
    best = int(np.argmin([by_neighbour(f.weight, top) for f, top in zip(fits, tops, strict=True)]))
    pair, vector = [firsts[best], firsts[best] + 1], fits[best].vector
    found = witness_of(vector, measured(testing.on(pair), vector, confidence, misfit), pair)
    return replace(found, is_whole=False)


def _parted(
    counts: BasisCounts, sampled: bool, rng: np.random.Generator
) -> tuple[BasisCounts, BasisCounts]:
    """By basis where the basis is the unit of error, and otherwise by shot."""
    if not sampled:
        return counts.split(_TRAINING, rng)
    chosen = rng.permutation(len(counts.gates)) < 0.5 * len(counts.gates)
    return counts.rows(chosen), counts.rows(~chosen)
