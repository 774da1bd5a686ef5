"""The fidelity with a pure state, by whichever estimator suits the bases."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qhopm_core.analysis.detectors import Detectors
from qhopm_core.analysis.estimators.cats import Cat, ParityScan, cat_of, scans_in
from qhopm_core.analysis.estimators.expectation import UNKNOWN, Estimator, Expectation
from qhopm_core.analysis.estimators.shadows import PauliGrid, RandomBases
from qhopm_core.analysis.estimators.solved import Solved
from qhopm_core.analysis.estimators.stabilisers import RandomStabilisers
from qhopm_core.certifying.ceilings import Ceilings
from qhopm_core.fitting.fits import MAX_DENSE_QUBITS
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.states.graphs import GraphForm, graph_form
from qhopm_core.states.mps import DEFAULT_MAX_BOND, MatrixProductState
from qhopm_core.states.mps_simulation import circuit_to_mps, vector_to_mps
from qhopm_core.states.preparers import StatePreparer, VectorState

# Bases are treated as fixed ones if that leaves no more doubt, or noise, than these.
_SMALL_DOUBT, _SMALL_NOISE = 0.01, 0.03
# From this width the populations and parities of a GHZ state are quicker than solving for scores.
_FEWEST_SCANNED = 7


class Target:
    """A pure state in the forms that the estimators need. Each is made when it is first used."""

    def __init__(self, state: StatePreparer) -> None:
        self.state = state

    @cached_property
    def vector(self) -> np.ndarray | None:
        """If it is narrow."""
        return self.state.vector() if self.state.qubits <= MAX_DENSE_QUBITS else None

    @cached_property
    def form(self) -> GraphForm | None:
        """If it is a stabiliser state."""
        form = graph_form(self.state)
        return GraphForm.of_vector(self.vector) if not form and self.vector is not None else form

    @cached_property
    def chain(self) -> MatrixProductState:
        """It is cut short if the bonds are too large."""
        state = self.state
        if self.vector is not None or isinstance(state, VectorState):
            return vector_to_mps(state.vector(), (2,) * state.qubits, max_bond=DEFAULT_MAX_BOND)
        return state if isinstance(state, MatrixProductState) else circuit_to_mps(state.circuit())


@dataclass(frozen=True)
class Judge:
    """Measures expectation values, allowing for counts that no one state explains."""

    detectors: Detectors
    widening: float
    rng: np.random.Generator

    def on(self, qubits: list[int]) -> "Judge":
        """For the counts of some qubits."""
        return Judge(self.detectors.on(qubits), self.widening, self.rng)

    def measured(self, given: BasisCounts, estimator: Estimator, confidence: float) -> Expectation:
        """`estimator` is for `given.aligned()`."""
        return estimator.measured(given.outcomes.bits, confidence, self.widening, self.detectors)

    def fidelity(
        self, given: BasisCounts, target: Target, confidence: float, *, may_sample: bool = True
    ) -> tuple[Expectation, Cat | None]:
        """Also gives the target as a GHZ state, if it was measured as one.

        The target must not depend on these outcomes. Only with `may_sample` is it independent of
        the bases too.
        """
        counts = given.aligned()
        scanned = _scan_of(counts, target)
        estimator = scanned[0] if scanned else _estimator(counts, target, self.rng, may_sample)
        found = UNKNOWN if estimator is None else self.measured(given, estimator, confidence)
        return found, scanned and scanned[1]


def ceilings_of(target: Target, found: Expectation, cat: Cat | None) -> Ceilings:
    """They are proved only as far as `found` could pass them."""
    qubits = target.state.qubits
    if cat is not None:
        return Ceilings.of_every_cut(cat.overlap, qubits)
    # A gap well inside the fidelity's own margin costs the bound little, and saves most time.
    gap = min((found.value - found.lower_bound) / 3, 0.03) if qubits > 6 else 0.0
    return Ceilings.of(target.state, target.form, hopeless=found.sure, least_gap=gap)


def are_fixed(counts: BasisCounts, vector: np.ndarray) -> Estimator | None:
    """An estimator that treats the bases as fixed, if they determine the fidelity well."""
    if PauliGrid.suits(counts):
        return _solved(counts, vector) or PauliGrid(counts, vector)
    solved = _solved(counts, vector) if len(counts.gates) >= 3**counts.qubits / 2 else None
    return solved if solved and _is_good(solved) else None


def _is_good(solved: Solved) -> bool:
    return solved.doubt <= _SMALL_DOUBT and solved.variance <= _SMALL_NOISE**2 * solved.counts.shots


def _solved(counts: BasisCounts, vector: np.ndarray) -> Solved | None:
    if not Solved.can_solve(counts):
        return None
    projector = np.outer(vector, vector.conj())
    return Solved(counts, projector, projector)


def _scan_of(counts: BasisCounts, target: Target) -> tuple[ParityScan, Cat] | None:
    for scan in scans_in(counts) if counts.qubits >= _FEWEST_SCANNED else ():
        chain = target.chain
        if not chain.truncation_error and (cat := cat_of(chain.tensors, counts.gates[scan.row])):
            return ParityScan(counts, scan, cat), cat
    return None


def _estimator(
    counts: BasisCounts, target: Target, rng: np.random.Generator, may_sample: bool
) -> Estimator | None:
    """The choice depends on no outcome."""
    vector = target.vector
    if vector is not None and (fixed := are_fixed(counts, vector)):
        return fixed
    if may_sample and vector is not None and (shadows := RandomBases.tried(counts, vector)):
        return shadows
    solved = None if vector is None else _solved(counts, vector)
    if may_sample and target.form and not (solved and _is_good(solved)):
        return RandomStabilisers.tried(counts, target.form, rng) or solved
    return solved
