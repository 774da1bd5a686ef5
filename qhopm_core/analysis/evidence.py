"""Every test of the counts, and how they share the chance of error."""

from dataclasses import dataclass, field, replace
from functools import reduce
from operator import or_

from qhopm_core.analysis import witnesses
from qhopm_core.analysis.comparison import Comparison, compared
from qhopm_core.analysis.estimators.cats import scans_in
from qhopm_core.analysis.estimators.expectation import UNKNOWN, Expectation
from qhopm_core.analysis.fidelity import Judge, Target, ceilings_of
from qhopm_core.analysis.generators import generator_scorer
from qhopm_core.analysis.regions import has_regions, surveyed
from qhopm_core.analysis.values import Value
from qhopm_core.analysis.witnesses import Witness
from qhopm_core.certifying.blocks import proven_blocks
from qhopm_core.certifying.claims import Proven, by_blocks
from qhopm_core.circuits.connectivity import couplings_of
from qhopm_core.fitting.fits import MAX_DENSE_QUBITS, MAX_MIXED_QUBITS
from qhopm_core.measuring.basis_counts import BasisCounts

# Shares of the chance of error. Each is taken from what the tests before it have left.
_FOR_THE_TARGET, _FOR_BLOCKS, _FOR_A_FIT = 0.85, 0.8, 0.7
_FOR_REGIONS, _FOR_NARROW_REGIONS = 0.9, 0.2
# A test says nothing if the bases leave this much of its value open.
_TOO_OPEN = 0.1


@dataclass
class Evidence:
    """What the tests found."""

    witnesses: list[Witness] = field(default_factory=list)
    blocks: Proven = field(default_factory=Proven)
    comparison: Comparison | None = None
    #: The fidelity of a fitted state on counts that it has not seen.
    weight: Expectation | None = None
    #: The pairs of qubits that the regions took to be neighbours.
    couplings: tuple[tuple[int, int], ...] = ()

    @property
    def proven(self) -> Proven:
        """All the claims."""
        return reduce(or_, (each.proven for each in self.witnesses), self.blocks)


def gathered(
    counts: BasisCounts, target: Target | None, value: Value, chance: float, judge: Judge
) -> Evidence:
    """The claims all hold, except with this `chance`. Its shares depend on no outcome."""
    evidence, qubits, suffices = Evidence(), counts.qubits, False
    is_scan = qubits > MAX_MIXED_QUBITS and next(scans_in(counts.aligned()), None) is not None
    with_regions = has_regions(counts)
    if target is not None:
        form = target.form if qubits > MAX_MIXED_QUBITS else None
        scorer = form and generator_scorer(counts, form, judge)
        # A star, as of a GHZ state, has no block that is more robust than the whole.
        has_blocks = form and scorer and form.adjacency.sum(axis=1).max() < qubits / 2
        share = chance * _FOR_THE_TARGET * (0.6 if has_blocks else 1)
        found, cat = judge.fidelity(counts, target, 1 - share)
        evidence.comparison = compared(counts, target, found, value, judge)
        if found is not UNKNOWN:
            name = "the fidelity with the target"
            witness = witnesses.of_fidelity(name, found, ceilings_of(target, found, cat))
            evidence.witnesses.append(witness)
            # Proving the λ² of a fitted state takes seconds past six qubits.
            enough = 2 if qubits > MAX_MIXED_QUBITS else qubits
            suffices = witness.proven.depth >= enough and not evidence.comparison.is_misaligned
            chance -= share
        if form and scorer and cat is None:
            share = chance * (_FOR_BLOCKS / 2 if with_regions else _FOR_BLOCKS)
            blocks = proven_blocks(form.adjacency, scorer, 1 - share)
            evidence.blocks, chance = by_blocks(blocks), chance - share
            evidence.couplings = couplings_of(form.circuit())
    if with_regions:
        share = chance * (_FOR_REGIONS if qubits > MAX_DENSE_QUBITS else _FOR_NARROW_REGIONS)
        found_in_regions = surveyed(counts, target.state if target else None, share, judge)
        evidence.blocks |= found_in_regions.proven
        evidence.couplings, chance = found_in_regions.couplings, chance - share
    tests = []
    if qubits <= MAX_DENSE_QUBITS:
        share = chance * (_FOR_A_FIT / 2 if is_scan or qubits == 2 else _FOR_A_FIT)
        # A fitted state is also tested where its weight is known in no other way.
        is_needed = not suffices or qubits > MAX_MIXED_QUBITS
        if is_needed and (own := witnesses.held_out(counts, 1 - share, judge)):
            evidence.weight = own.weight
            tests.append(None if suffices else own.witness())
        chance -= share
    if is_scan:
        tests.append(witnesses.of_a_scan(counts, 1 - chance * _FOR_A_FIT, judge))
        chance *= 1 - _FOR_A_FIT
    if qubits <= MAX_MIXED_QUBITS:
        chance /= 1 if qubits == 2 else 2
        tests.append(witnesses.of_a_cut(counts, 1 - chance, judge))
    if qubits > 2 and counts.exposures is None:
        tests.append(witnesses.of_a_pair(counts, 1 - chance, judge))
    return replace(evidence, witnesses=[*evidence.witnesses, *filter(None, tests)])


def why_not(evidence: Evidence, counts: BasisCounts) -> str:
    """Why nothing was certified, and what would help."""
    if not (tests := [each for each in evidence.witnesses if each.found.doubt < _TOO_OPEN]):
        return (
            "These bases determine no witness of entanglement. Measure in all the Pauli bases, in "
            "random ones or in the target's stabilisers."
        )
    best = max(tests, key=lambda each: each.sigmas(allowing=True))
    if (sigmas := best.sigmas(allowing=True)) > 2:
        more = "bases" if best.found.sample_of or best.found.doubt > 0.01 else "shots"
        return (
            f"The test of {best.name} is {sigmas:.1f} standard errors past what a separable state "
            f"can give, which is too little. A new run with about {max((5 / sigmas) ** 2, 2):.0f} "
            f"times the {more} should settle it."
        )
    best = max(tests, key=lambda each: each.sigmas(allowing=False))
    if best.sigmas(allowing=False) > 2 and best.found.allowance > best.found.stderr / 2:
        return (
            f"The test of {best.name} passes what a separable state can give, but by no more than "
            "detectors that favour one bit could explain. Give the calibrated errors as readout, "
            "measure each axis in both directions, or use certify, which does that."
        )
    if counts.qubits > MAX_MIXED_QUBITS:
        return (
            "No fidelity or pair of qubits that was tested passes what a separable state can give. "
            "A few qubits may still be entangled: choose up to six with keep."
        )
    return (
        "Neither a fidelity nor a partial transpose passes what a separable state can give, so the "
        "state is separable or close to it. Less noise would help, and more shots may."
    )
