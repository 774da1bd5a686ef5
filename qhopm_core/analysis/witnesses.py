"""Witnesses that are chosen on one part of the counts, and tested on the other."""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from qhopm_core.analysis.estimators.cats import ParityScan, fitted_cat, scans_in
from qhopm_core.analysis.estimators.expectation import Expectation
from qhopm_core.analysis.estimators.shadows import RandomBases
from qhopm_core.analysis.estimators.solved import Solved
from qhopm_core.analysis.fidelity import Judge, Target, are_fixed, ceilings_of
from qhopm_core.certifying.ceilings import Ceilings
from qhopm_core.certifying.claims import Proven, by_fidelity
from qhopm_core.certifying.transposes import measure_from, most_negative
from qhopm_core.fitting.fits import MAX_MIXED_QUBITS, fitted
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.results.ranges import inside
from qhopm_core.states.preparers import VectorState
from qhopm_core.support.notices import Notice

# The share of the shots that choose a state, or only the phase of one. The rest test it.
_TRAINING, _FOR_A_PHASE = 0.4, 0.15
# At most this many pairs are tried: all of a narrow state, and neighbours of a wide one.
_MOST_PAIRS = 66


@dataclass(frozen=True)
class Witness:
    """What one test proved, and how near it came."""

    name: str
    proven: Proven
    found: Expectation
    #: The value that no separable state passes.
    threshold: float

    def out_of_range(self) -> list[Notice]:
        """Fatal, if neither noise nor tolerated faults explain a value above 1."""
        error = self.found.stderr + self.found.allowance / 2
        return inside(f"The test of {self.name}", max(self.found.value, 0), error, 0, 1)[1]

    def sigmas(self, *, allowing: bool) -> float:
        """How many standard errors past that it is, perhaps `allowing` for unequal detectors."""
        found = self.found
        excess = found.value - self.threshold - found.excess
        excess -= 2 * found.allowance if allowing else 0
        return excess / (found.stderr + 1e-9)


def of_fidelity(name: str, found: Expectation, ceilings: Ceilings) -> Witness:
    """From the fidelity with a pure state."""
    proven = by_fidelity(ceilings, found.lower_bound, found.value, sure=found.sure)
    return Witness(name, proven, found, ceilings.product)


@dataclass(frozen=True)
class HeldOut:
    """A state that was fitted to some of the counts, and its fidelity on the others."""

    target: Target
    found: Expectation
    #: A closer estimate of such a fit's fidelity, with the two sets each in both roles.
    weight: Expectation

    def witness(self) -> Witness:
        """This may take a proof of the state's λ²."""
        ceilings = ceilings_of(self.target, self.found, None)
        return of_fidelity("the fidelity with a fitted state", self.found, ceilings)


def held_out(counts: BasisCounts, confidence: float, judge: Judge) -> HeldOut | None:
    """Of a narrow state. None if the counts are too few to divide."""
    side, aligned, rng = 2**counts.qubits, counts.aligned(), judge.rng
    generic = np.exp(1j * np.arange(side) ** 2) / side**0.5
    sampled = not are_fixed(aligned, generic) and RandomBases.tried(aligned, generic) is not None
    # Where the basis is the unit of error, the bases are divided and not the shots.
    if sampled:
        chosen = np.zeros(len(counts.gates), dtype=bool)
        halves = rng.permutation(len(aligned.gates)) < len(aligned.gates) / 2
        chosen[counts.outcomes.row] = halves[aligned.outcomes.row]
        parts = counts.rows(chosen), counts.rows(~chosen)
    else:
        parts = counts.split(_TRAINING, rng)
    if not all(part.shots for part in parts):
        return None

    def tested(training: BasisCounts, testing: BasisCounts) -> tuple[Target, Expectation]:
        target = Target(VectorState(fitted(training.pooled(), rng).vector))
        return target, judge.fidelity(testing, target, confidence, may_sample=sampled)[0]

    target, first = tested(*parts)
    second = tested(*parts[::-1])[1] if counts.qubits > MAX_MIXED_QUBITS else first
    error = math.hypot(first.stderr, second.stderr) / 2
    return HeldOut(target, first, Expectation((first.value + second.value) / 2, error))


def of_a_scan(counts: BasisCounts, confidence: float, judge: Judge) -> Witness | None:
    """The fidelity with the GHZ state that fits best, if the bases are a parity scan."""
    training, testing = counts.split(_FOR_A_PHASE, judge.rng)
    if not (training.shots and testing.shots):
        return None
    training, aligned = training.aligned(), testing.aligned()
    if (scan := next(scans_in(training), None)) is None:
        return None
    cat = fitted_cat(training, scan)
    for scan in scans_in(aligned):
        if np.allclose(np.abs(aligned.gates[scan.row] @ cat.gates.conj().mT), np.eye(2), atol=1e-6):
            found = judge.measured(testing, ParityScan(aligned, scan, cat), confidence)
            ceilings = Ceilings.of_every_cut(cat.overlap, counts.qubits)
            return of_fidelity("the fidelity with a fitted GHZ state", found, ceilings)
    return None


def of_a_pair(counts: BasisCounts, confidence: float, judge: Judge) -> Witness | None:
    """A negative partial transpose of the two qubits that promise most."""
    pairs = list(combinations(range(min(counts.qubits, _MOST_PAIRS)), 2))
    if len(pairs) > _MOST_PAIRS:
        firsts = np.unique(np.linspace(0, counts.qubits - 2, _MOST_PAIRS).astype(int)).tolist()
        pairs = [(first, first + 1) for first in firsts]
    training, testing = counts.split(_TRAINING, judge.rng)
    if not (training.shots and testing.shots):
        return None
    densities = [_density(training.on(list(pair)), judge) for pair in pairs]
    best = int(np.argmin(most_negative(np.array(densities), (0,))[0]))
    pair = list(pairs[best])
    found = _of_a_cut(testing.on(pair), densities[best], (0,), confidence, judge.on(pair))
    block = tuple(pair) if found.proven.depth > 1 else ()
    return replace(found, proven=replace(found.proven, block=block))


def of_a_cut(counts: BasisCounts, confidence: float, judge: Judge) -> Witness | None:
    """The same for the cut that promises most, of up to six qubits."""
    training, testing = counts.split(_TRAINING, judge.rng)
    if not (training.shots and testing.shots and Solved.can_solve(testing.aligned())):
        return None
    density, qubits = _density(training, judge), range(counts.qubits)
    sides = [
        side for size in qubits[1 : len(qubits) // 2 + 1] for side in combinations(qubits, size)
    ]
    side = min(sides, key=lambda each: most_negative(density[None], each)[0][0])
    return _of_a_cut(testing, density, side, confidence, judge)


def _density(counts: BasisCounts, judge: Judge) -> np.ndarray:
    density = fitted(counts.pooled(), judge.rng).density
    assert density is not None
    return density


def _of_a_cut(
    counts: BasisCounts, density: np.ndarray, side: tuple[int, ...], confidence: float, judge: Judge
) -> Witness:
    """Tests the partial transpose that is most negative on `density`."""
    _, (witness,), (scale,) = most_negative(density[None], side)
    observable = (np.eye(len(density)) - witness) / 1.5  # which lies between 0 and 1
    found = judge.measured(counts, Solved(counts.aligned(), observable, density), confidence)
    proven = Proven()
    if found.sure > 2 / 3:
        proven = Proven(measure_from((1.5 * found.lower_bound - 1) / scale), depth=2)
    return Witness("a partial transpose", proven, found, 2 / 3)
