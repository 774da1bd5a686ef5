"""Regions of counts in given bases: learned from some of the shots, and tested on the others."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qhopm_core.algebra.tensors import pauli_sum
from qhopm_core.analysis.estimators.solved import Solved
from qhopm_core.analysis.fidelity import Judge
from qhopm_core.certifying.claims import Proven
from qhopm_core.certifying.packing import Region
from qhopm_core.certifying.regions.claims import by_regions
from qhopm_core.certifying.regions.learning import Learner, widest_region
from qhopm_core.certifying.regions.model import Model
from qhopm_core.certifying.regions.scoring import Measured, Scored
from qhopm_core.certifying.regions.states import Conditioned
from qhopm_core.fitting.consistency import misfit
from qhopm_core.fitting.fits import MAX_DENSE_QUBITS
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.states.mps import MatrixProductState
from qhopm_core.states.preparers import StatePreparer, VectorState

# The share of the shots that learn the regions: with a circuit to start from, and without.
_GUIDED, _UNGUIDED = 0.25, 0.45
# Each block is allowed this many standard deviations of drift between the bases.
_DRIFT_SIGMAS = 1.5


@dataclass(frozen=True)
class Surveyed:
    """What the regions prove, and the pairs of qubits that were taken to be neighbours."""

    proven: Proven
    couplings: tuple[tuple[int, int], ...]


def has_regions(counts: BasisCounts) -> bool:
    """Whether the bases are enough for the state of two qubits. That depends on no outcome."""
    return counts.exposures is None and widest_region(counts) >= 2


def surveyed(
    counts: BasisCounts, target: StatePreparer | None, chance: float, judge: Judge
) -> Surveyed:
    """The claims all hold, except with this `chance`."""
    is_circuit = target is not None and not isinstance(target, VectorState | MatrixProductState)
    model = Model.of(target.circuit()) if target is not None and is_circuit else None
    if model is not None and not any(model.graph):
        model = None
    share = _UNGUIDED if model is None else _GUIDED
    training, testing = counts.split(share, judge.rng)
    if not (training.shots and testing.shots):
        return Surveyed(Proven(), ())
    qubits, learner = range(counts.qubits), Learner(training, model, judge.rng)
    measured: list[Measured] = [
        _InGivenBases(region, states, learner, testing, judge)
        for region, states, _ in learner.chosen(widest_region(testing), (1 - share) / share)
    ]
    proven = by_regions(measured, qubits, chance, alone=len(qubits) > MAX_DENSE_QUBITS)
    edges = ((a, b) for a, near in enumerate(learner.graph) for b in sorted(near) if a < b)
    return Surveyed(proven, tuple(edges))


class _InGivenBases(Measured):
    """Each shot is one observation. The scores are solved for, so the bases need not be random."""

    def __init__(
        self,
        region: Region,
        states: Conditioned,
        learner: Learner,
        counts: BasisCounts,
        judge: Judge,
    ) -> None:
        self.region, self._states, self._learner = region, states, learner
        self._counts, self._judge = counts, judge

    @property
    def conditioned(self) -> Conditioned:
        return self._states

    def scored(self, operators: np.ndarray) -> Scored:
        region, states, qubits = (
            self.region,
            self._states,
            [*self.region.borders, *self.region.block],
        )
        observable, expected = (
            pauli_sum(self._learner.in_paulis(region, each))
            for each in (states.coefficients_of(operators), states.expected() / len(operators[0]))
        )
        given, judge = self._counts.columns(qubits), self._judge.on(qubits)
        solved = Solved(counts := given.aligned(), observable, expected)
        values, lowest = solved.least_scores()
        allowance = judge.detectors.allowance(counts, given.outcomes.bits, solved.score)
        widening = max(judge.widening, self._widening)
        # Both parts of the shots share each basis's drift, so a fit follows it. What that adds to
        # the blocks' scores has one sign, and does not average out over them.
        allowance += _DRIFT_SIGMAS * math.sqrt((widening**2 - 1) * solved.variance / counts.shots)
        return Scored(values, lowest, solved.variance, counts.outcomes.weight, allowance, widening)

    @cached_property
    def _widening(self) -> float:
        """Of this region's own counts, whose qubits the test of the whole may not have joined."""
        return misfit(self._counts.columns(list(self.region.qubits))).widening
