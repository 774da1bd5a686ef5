"""The fidelity with a GHZ state of any width, from its populations and a scan of its parity.

The state is α|x⟩ + β|x̄⟩ in one of the bases. A parity along axes that are all at right angles to
that basis joins each string y to its complement. A weighted sum of such parities is therefore
Σ g(y)|y⟩⟨ȳ|, with g(x) chosen to be the target's coherence. The terms of the other strings add at
most Σ |g(y)|·P(y), which the populations measure.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qhopm_core.algebra.matrices import bloch_vectors
from qhopm_core.analysis.estimators.expectation import (
    Estimator,
    Expectation,
    over_shots,
    with_allowance,
)
from qhopm_core.certifying.confidence import Scores
from qhopm_core.certifying.design import PLANNED_PURITY
from qhopm_core.measuring.basis_counts import BasisCounts

# Matrices with three decimals are this far from right angles. The bound allows for what there is.
_TILT = 3e-3
# The most bases that are tried for the populations, from among the heaviest.
_MOST_TRIED, _MOST_SEARCHED = 3, 1000
# A target whose two strings lack more weight than this is no GHZ state.
_LOST = 1e-9
# The planned variance of a population's score, and of a parity.
_OF_POPULATIONS, _OF_PARITIES = 0.04, 0.7


@dataclass(frozen=True)
class Scan:
    """The basis of the populations, and the bases at right angles to it."""

    row: int
    parities: np.ndarray
    #: Shape (parities, qubits, 3): their axes, in a frame whose Z is the populations' axis.
    axes: np.ndarray


@dataclass(frozen=True)
class Cat:
    """α|x⟩ + β|x̄⟩, where |x⟩ reads the bits `string` after `gates`, of shape (qubits, 2, 2)."""

    gates: np.ndarray
    string: np.ndarray
    amplitudes: tuple[complex, complex]

    @property
    def overlap(self) -> float:
        """The largest Schmidt weight of every cut, which is λ² too."""
        return max(abs(each) ** 2 for each in self.amplitudes)


def scans_in(counts: BasisCounts) -> Iterator[Scan]:
    """Those with the most shots first. They depend on no outcome."""
    if counts.exposures is not None:
        return
    shots = counts.outcomes.total()
    some = np.argsort(-shots, kind="stable")[:_MOST_SEARCHED]
    square = np.ones((len(some), len(some)), dtype=bool)
    for axes in counts.axes[some].swapaxes(0, 1):
        square &= np.abs(axes @ axes.T) < _TILT
        if not square.any():
            return
    beside = square @ shots[some] + shots[some]
    for row in some[np.argsort(-beside, kind="stable")[:_MOST_TRIED]].tolist():
        axes = bloch_vectors((counts.gates @ counts.gates[row].conj().mT)[:, :, 0].conj())
        parities = np.flatnonzero(np.abs(axes[..., 2]).max(axis=1) < _TILT)
        # Among random bases a few are at right angles by chance.
        if 2 * (shots[parities].sum() + shots[row]) > counts.shots and parities.size:
            yield Scan(row, parities, axes[parities])


def cat_of(chain: Sequence[np.ndarray], gates: np.ndarray) -> Cat | None:
    """A state of right-canonical tensors, if it has just two opposite strings after `gates`."""
    lefts, string = np.ones((2, 1), dtype=complex), []
    for gate, tensor in zip(gates, chain, strict=True):
        both = np.einsum("kl,sb,lbr->ksr", lefts, gate, tensor, optimize=True)
        string.append(bit := int(np.linalg.norm(both[0], axis=1).argmax()))
        lefts = both[[0, 1], [bit, 1 - bit]]
    first, second = lefts[:, 0].tolist()
    if abs(first) ** 2 + abs(second) ** 2 < 1 - _LOST or abs(first * second) < _LOST**0.5:
        return None
    return Cat(gates, np.array(string, dtype=np.uint8), (first, second))


def fitted_cat(counts: BasisCounts, scan: Scan) -> Cat:
    """The balanced one whose strings came most often, with the phase that fits the parities."""
    outcomes, gates = counts.outcomes, counts.gates[scan.row]
    own = outcomes.row == scan.row
    bits = outcomes.bits[own] ^ outcomes.bits[own, :1]
    strings, which = np.unique(bits, axis=0, return_inverse=True)
    string = strings[np.bincount(which.ravel(), outcomes.weight[own]).argmax()]
    parities = outcomes.total(1 - 2.0 * np.bitwise_xor.reduce(outcomes.bits, axis=1))
    turns = _turns(scan, string[None])[0]
    design, roots = np.stack([turns.real, turns.imag], axis=1), outcomes.total() ** 0.5
    design *= roots[scan.parities, None]
    cosine, sine = np.linalg.lstsq(design, (parities / roots)[scan.parities], rcond=0.05)[0]
    return Cat(gates, string, (0.5**0.5, 0.5**0.5 * np.exp(1j * math.atan2(sine, cosine))))


def _turns(scan: Scan, strings: np.ndarray) -> np.ndarray:
    """⟨ȳ|M|y⟩ for each string y, and each parity M of the scan."""
    return np.exp(1j * (1.0 - 2 * strings) @ np.arctan2(scan.axes[..., 1], scan.axes[..., 0]).T)


class ParityScan(Estimator):
    """`cat` is in the basis of the scan's populations."""

    def __init__(self, counts: BasisCounts, scan: Scan, cat: Cat) -> None:
        self.counts, self._scan, self._cat = counts, scan, cat
        shares = counts.outcomes.total() / counts.shots
        self._shares, turns = shares, _turns(scan, cat.string[None])[0]
        wanted = cat.amplitudes[1] * np.conj(cat.amplitudes[0])
        # The weights of least variance. A direction that the phases hardly span is left out.
        roots = shares[scan.parities] ** 0.5
        inverse = np.linalg.pinv(np.stack([turns.real, turns.imag]) * roots, rcond=0.05)
        self._weights = roots * (inverse @ [wanted.real, wanted.imag])
        tilts = np.abs(np.arcsin(scan.axes[..., 2])).sum(axis=1)
        self._rest = (
            abs(self._weights @ turns - wanted) + np.abs(self._weights) @ tilts + _LOST**0.5
        )
        #: Entry [qubit, true, read] weighs a bit that was read towards the true one.
        self._undone = np.linalg.inv(counts.confusion())
        self._spins = counts.spins()
        self._scales = np.zeros(len(shares))
        self._scales[scan.parities] = self._weights / shares[scan.parities]
        self._populations = counts.outcomes.row == scan.row

    def score(self, flipped: int | None) -> np.ndarray:
        """Their mean is at most the fidelity."""
        bits, own, cat = self._bits(flipped), self._populations, self._cat
        sites = np.arange(len(cat.string))
        scores = self._scales[self.counts.outcomes.row] * self._spins[sites, bits].prod(axis=1)
        scores[own] = sum(
            abs(amplitude) ** 2 * self._undone[sites, string, bits[own]].prod(axis=1)
            for amplitude, string in zip(cat.amplitudes, (cat.string, 1 - cat.string), strict=True)
        )
        scores[own] = (scores[own] - self._open(bits[own])) / self._shares[self._scan.row]
        return scores

    def _open(self, strings: np.ndarray) -> np.ndarray:
        """|g| of the other strings, over the chance that each is read rightly."""
        wrong = (strings != self._cat.string).sum(axis=1) % strings.shape[1] > 0
        right = self.counts.confusion()[np.arange(strings.shape[1]), strings, strings].prod(axis=1)
        return wrong * np.abs(_turns(self._scan, strings) @ self._weights) / right

    def expectation(self, confidence: float, widening: float, allowance: float) -> Expectation:
        counts, outcomes, share = self.counts, self.counts.outcomes, self._shares[self._scan.row]
        scores, own = self.score(None), self._populations
        stretch = np.abs(self._spins).max(axis=1).prod()
        # Each basis's score on the target is taken out, and their mean put back.
        expected = self._scales.copy()
        coherence = self._cat.amplitudes[0] * np.conj(self._cat.amplitudes[1])
        turns = _turns(self._scan, self._cat.string[None])[0]
        expected[self._scan.parities] *= 2 * (coherence * turns).real
        expected[self._scan.row] = sum(abs(each) ** 4 for each in self._cat.amplitudes) / share
        excess = PLANNED_PURITY * (expected - self._shares @ expected)
        lows = -np.abs(self._scales) * stretch
        lows[self._scan.row] = -self._most_open() / share
        variance = _OF_POPULATIONS / share + _OF_PARITIES * self._shares @ self._scales**2
        evened = Scores(
            scores - excess[outcomes.row],
            lowest=float((lows - excess).min()),
            variance=variance * stretch**2,
            counts=outcomes.weight,
        )
        found = over_shots(counts, evened, confidence, widening)
        unseen = outcomes.weight[own] @ self._open(outcomes.bits[own]) / counts.shots / share
        doubt = float(unseen + self._rest)
        value = Expectation(found.value + unseen, math.hypot(found.stderr, doubt), doubt=doubt)
        return with_allowance(value, found.lower_bound - self._rest, allowance)

    def _most_open(self) -> float:
        """A bound on how far below 0 a population's score can be."""
        scan, qubits, confusion = self._scan, self.counts.qubits, self.counts.confusion()
        most = np.abs(self._weights).sum()
        signs = 1.0 - 2 * self._cat.string
        angles = np.arctan2(scan.axes[..., 1], scan.axes[..., 0]) * signs
        angles = np.exp(2j * (angles - angles[:1]))
        if np.abs(angles - angles[:, :1]).max() < 1e-9:  # all qubits turn together
            others = self._cat.string ^ np.tri(qubits - 1, qubits, dtype=np.uint8)
            most = np.abs(_turns(scan, others) @ self._weights).max()
        least_right = confusion[:, [0, 1], [0, 1]].min(axis=1).prod()
        # One misread bit makes a product of the inverse's entries negative.
        largest = np.abs(self._undone).max(axis=(1, 2))
        negative = (-self._undone.min(axis=(1, 2)) / largest).max() * largest.prod()
        return float(most / least_right + max(negative, 0) + 1e-6)
