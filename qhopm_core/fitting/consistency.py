"""Whether one state explains all the counts: χ² for each degree of freedom."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations

import numpy as np

from qhopm_core.algebra.tensors import kron_rows
from qhopm_core.fitting.fits import chances, fitted
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.support.notices import Notice

# A misfit counts above this χ² a degree of freedom, and this many of its standard deviations.
_POOR, _SIGMAS = 1.5, 3.5
# The deviance follows χ² only with about this many counts in a cell.
_FULL_CELL = 5
# A misfit is gross if it stays with this error in every parity, which is more than devices drift.
_GROSS = 0.05
# Of the groups of two, and of three: the most to test, and the most in all bases together.
_MOST_GROUPS, _MOST_PARITIES = 66, 10**5
# No coefficient is far above 1, so this only settles those that the bases leave open.
_RIDGE = 0.01
# A difference of readout errors is allowed for if its error is below the first, up to the second.
_KNOWN_OFFSET, _MOST_OFFSET = 0.05, 0.25


@dataclass(frozen=True)
class Misfit:
    chi_squared: float
    freedom: int
    #: How many terms of the sum may move as one, since the same shots gave them.
    repeats: int = 1
    #: Whether some of the counts are further off than a device's drift would put them.
    is_gross: bool = False

    @property
    def ratio(self) -> float:
        return self.chi_squared / self.freedom if self.freedom else math.nan

    @property
    def is_significant(self) -> bool:
        return self.is_gross or self.stands_out(among=1)

    def stands_out(self, *, among: int) -> bool:
        """As the worst of so many, by Wilson and Hilferty's normal approximation."""
        spread = 2 / 9 / max(self.freedom / self.repeats, 1)
        sigmas = math.sqrt(_SIGMAS**2 + 2 * math.log(among))
        return self.ratio > _POOR and self.ratio ** (1 / 3) - 1 + spread > sigmas * spread**0.5

    @property
    def widening(self) -> float:
        """The factor for an error bar that was worked out from shot noise."""
        return max(self.ratio, 1) ** 0.5 if self.is_significant else 1.0

    def notices(self, cause: str = "", *, fatal: bool = False) -> list[Notice]:
        """The warning, if one is due. `cause` is a sentence, for a caller that knows it."""
        if not self.is_significant:
            return []
        where = "" if self.ratio > _POOR else ", and far more in some bases"
        cause = cause or "Drift, unequal detectors or wrong bases can cause that."
        text = (
            f"No single state explains the counts: χ² is {self.ratio:.3g} per degree of freedom"
            f"{where}. {cause} The shot noise in the error bars was widened by a factor of "
            f"{self.widening:.2g}."
        )
        return [Notice("misfit", text, fatal)]


def misfit(counts: BasisCounts, density: np.ndarray | None = None) -> Misfit:
    """Of the fitted matrix where the counts are many, and else of a few qubits at a time.

    The bits must be as the detectors gave them, since `pooled` turns a steady readout error into
    one that changes with the basis.
    """
    if counts.exposures is not None:
        return _of_fit(counts, density)
    counts = counts.on(list(range(counts.qubits)))
    found = _of_fit(counts, density)
    if found.is_significant and density is not None and counts.readout is None:
        # A state can take up equal readout errors, but not their difference.
        offsets, errors = readout_offsets(counts)
        offsets = np.where(errors < _KNOWN_OFFSET, offsets, 0).clip(-_MOST_OFFSET, _MOST_OFFSET)
        if (np.abs(offsets) > _SIGMAS * errors).any():
            counts = replace(counts, readout=np.outer(offsets, [-1, 1]).clip(0))
            other = _of_fit(counts, fitted(counts, np.random.default_rng(0)).density)
            return found if other.is_significant else other
    return found


def readout_offsets(counts: BasisCounts) -> tuple[np.ndarray, np.ndarray]:
    """The part of each qubit's mean spin that does not turn with its axis, and the error of that.

    It is P10 − P01, unless shots were lost by their outcome.
    """
    roots, found = np.sqrt(shots := counts.outcomes.total()), []
    for qubit, bits in enumerate(counts.outcomes.bits.T):
        design = counts.axes[:, qubit] * roots[:, None]
        constant = roots - design @ np.linalg.lstsq(design, roots, rcond=1e-6)[0]
        spins = (shots - 2 * counts.outcomes.total(bits)) / roots
        error = 1 / max(float(np.linalg.norm(constant)), 1e-3)
        found.append((constant @ spins * error**2, error))
    offsets, errors = np.transpose(found)
    return offsets, errors


def _of_fit(counts: BasisCounts, density: np.ndarray | None) -> Misfit:
    outcomes, side = counts.outcomes, 2**counts.qubits
    cells = len(counts.gates) * (side if counts.exposures is None else 1)
    if density is None or (counts.shots < _FULL_CELL * cells and counts.exposures is None):
        return of_marginals(counts)
    expected, seen = chances(counts, density), outcomes.weight > 0
    if counts.exposures is None:
        expected, cells = expected * outcomes.total()[outcomes.row], cells - len(counts.gates)
    else:
        expected = expected * counts.exposures[outcomes.row]
        expected, cells = expected * counts.shots / expected.sum(), cells - 1
    deviance = (
        2 * outcomes.weight[seen] @ np.log(outcomes.weight[seen] / expected[seen].clip(1e-12))
    )
    rank = int((np.linalg.eigvalsh(density) > 1e-4).sum())
    # A matrix on the edge of the positive ones has fewer parameters, but chance chose its rank.
    freedom = cells - (side**2 - 1) + (side - rank) ** 2
    return Misfit(max(float(deviance), 0), freedom) if freedom > 0 else of_marginals(counts)


def of_marginals(counts: BasisCounts, *, slack: float = 0.0) -> Misfit:
    """Whatever the state, a parity of qubits is linear in each one's axis and blind to the others.

    So it is under any readout error, and however the bases were chosen. Single qubits show
    nothing of a GHZ state, nor pairs of a cluster, so groups of up to three are tested. `slack` is
    an error that every mean parity may have besides its shot noise.
    """
    if counts.exposures is not None:
        return Misfit(0, 0)
    outcomes, found = counts.outcomes, []
    shots, planes = outcomes.total(), np.ascontiguousarray(outcomes.bits.T)
    factors = np.dstack([np.ones(counts.axes.shape[:2]), counts.axes])
    for groups in _groups(counts):
        each, among = [], len(groups)
        for group in groups:
            means = 1 - 2 * outcomes.total(reduce(np.bitwise_xor, planes[group])) / shots
            design = kron_rows(factors[:, group])
            own, worst = _regressed(design, means, shots, slack)
            if own.stands_out(among=among) or worst.stands_out(among=among * len(shots)):
                whole, worst = _regressed(design, means, shots, _GROSS)
                gross = whole.stands_out(among=among) or worst.stands_out(among=among * len(shots))
                own = replace(own, is_gross=gross)
            each.append(own)
        total, freedom = sum(m.chi_squared for m in each), sum(m.freedom for m in each)
        found.append(Misfit(total, freedom, among, any(m.is_gross for m in each)))
    significant = [each for each in found if each.is_significant]
    worst = max(significant, key=lambda each: each.ratio, default=found[0])
    return replace(worst, is_gross=any(each.is_gross for each in found))


def _groups(counts: BasisCounts) -> Iterator[list[list[int]]]:
    """Single qubits, pairs and triples, as far as the bases can tell anything of them."""
    qubits, rows = counts.qubits, len(counts.gates)
    yield [[qubit] for qubit in range(qubits)]
    most = min(_MOST_GROUPS, _MOST_PARITIES // rows)
    if not most or counts.shots < _FULL_CELL * rows:
        return
    for size in range(2, min(qubits, 3) + 1):
        if rows <= 4**size:
            return
        if math.comb(qubits, size) <= most:
            yield [list(group) for group in combinations(range(qubits), size)]
        else:
            firsts = np.unique(np.linspace(0, qubits - size, most).astype(int)).tolist()
            yield [list(range(first, first + size)) for first in firsts]


def _regressed(
    design: np.ndarray, means: np.ndarray, shots: np.ndarray, slack: float
) -> tuple[Misfit, Misfit]:
    """Of the best linear model of one parity: in all bases, and in the one that it fits worst."""

    def variances(nearest: np.ndarray) -> np.ndarray:
        # One stray count where almost none is expected says little.
        return np.minimum(1 - nearest**2 + 4 / shots, 1) / shots + slack**2

    scaled = design / np.sqrt(weighed := variances(means))[:, None]
    solved = np.linalg.solve(scaled.T @ scaled + _RIDGE * np.eye(design.shape[1]), scaled.T)
    expected, left = design @ (solved @ (means / weighed**0.5)), 1 - (scaled * solved.T).sum(axis=1)
    if (freedom := round(left.sum())) < 1:
        return Misfit(0, 0), Misfit(0, 0)
    terms = (means - expected) ** 2 / variances(np.minimum(np.abs(means), np.abs(expected)))
    return Misfit(float(terms.sum()), freedom), Misfit(float((terms / left.clip(0.01)).max()), 1)
