"""From counts to an `Analysis`, with a verdict on how far to trust it."""

import math
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Any

import numpy as np

from qhopm_core.analysis import witnesses
from qhopm_core.analysis.comparison import Comparison, compared, compared_widely, likelier_bits
from qhopm_core.analysis.generators import generator_scorer
from qhopm_core.analysis.problems import problems
from qhopm_core.analysis.values import chain_value, dense_value
from qhopm_core.certifying.blocks import proven_blocks
from qhopm_core.certifying.depth import Proven, by_blocks
from qhopm_core.fitting.consistency import Misfit, misfit
from qhopm_core.fitting.fits import MAX_DENSE_QUBITS, MAX_MIXED_QUBITS
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.results.analysis import Analysis
from qhopm_core.states.graphs import graph_form
from qhopm_core.states.preparers import StatePreparer
from qhopm_core.support.errors import InputError
from qhopm_core.support.notices import is_reliable, texts

_FEWEST_SHOTS, _FEWEST_CHAIN_SHOTS = 20, 1000
# With a target, the share of the chance of error that is kept for a fitted state.
_KEPT_FOR_A_FIT = 0.1
# Unequal readout errors of a few percent can give a product state a bound this large.
_FRAGILE_BOUND = 0.01
_NEARLY_A_PRODUCT = 0.75


def analysed(
    given: BasisCounts, target: StatePreparer | None, confidence: float, seed: int
) -> Analysis:
    """Everything that the counts say."""
    rng = np.random.default_rng(seed)
    _check(given, target)
    warnings = [*texts(given.notices), *(target.warnings if target else ())]
    wide, chance = given.qubits > MAX_DENSE_QUBITS, 1 - confidence
    if given.may_be_flipped and target is not None and not wide:
        given, chance = likelier_bits(given, target.vector()), chance / 2
    counts = fixed = given.pooled()
    if given.first_adaptive is not None:
        fixed = given.rows(np.arange(len(given.gates)) < given.first_adaptive).pooled()
    value = (chain_value if wide else dense_value)(counts, rng)
    density = value.fit.density if value.fit else None
    fault = misfit(counts, density)
    comparison, found, proven = None, [], Proven()
    form = graph_form(target) if target is not None and density is None else None
    if form is not None and (scorer := generator_scorer(fixed, form, rng)):
        chance /= 2
        proven = by_blocks(proven_blocks(form.adjacency, scorer, 1 - chance))
    if target is not None and value.fit is not None:
        comparison = compared(
            fixed, target.vector(), value.fit.vector, 1 - chance * (1 - _KEPT_FOR_A_FIT), fault, rng
        )
        found.append(
            witnesses.witness_of(target.vector(), comparison.fidelity, list(range(counts.qubits)))
        )
        chance *= _KEPT_FOR_A_FIT
    elif target is not None:
        comparison = compared_widely(target, value.chains, rng)
    # A fitted state is also tested where its weight is known in no other way.
    suffices = found and found[0].lower_bound and comparison and not comparison.is_misaligned
    if wide:
        found += filter(None, [witnesses.best_pair(fixed, 1 - chance, fault, rng)])
    elif (not suffices or density is None) and (
        own := witnesses.held_out(fixed, 1 - chance, fault, rng)
    ):
        if not suffices:
            found.append(witnesses.witness_of(*own[:2], list(range(counts.qubits))))
        # A vector can mimic a mixture of far-apart states, but not if it is nearly a product.
        if density is None and value.log_overlap < math.log(_NEARLY_A_PRODUCT):
            value = replace(value, weight=min(own[2].value, 1), weight_error=own[2].stderr / 2)
    doubts = problems(counts, value)
    error, overlap = (
        math.hypot(value.noise * fault.widening, value.bias),
        math.exp(value.log_overlap),
    )
    proven = reduce(or_, (witness.proven() for witness in found), proven)
    about: dict[str, Any] = {"method": "analyze", "state": given.label, "seed": seed}
    return Analysis(
        entanglement=1 - overlap,
        stderr=overlap * error,
        log_entanglement=-value.log_overlap / math.log(2) + 0.0,
        log_stderr=error / math.log(2),
        product_state=value.product_state,
        reliable=is_reliable(doubts),
        pure_weight=value.weight,
        chi_squared=fault.ratio if fault.freedom else None,
        **proven.fields(counts.qubits),
        confidence=confidence,
        approximate=any(w.fidelity.is_approximate and w.lower_bound > 0 for w in found),
        fidelity=comparison.fidelity.value if comparison else None,
        fidelity_stderr=comparison.fidelity.stderr if comparison else None,
        aligned_fidelity=comparison.aligned if comparison else None,
        density_matrix=density,
        qubits=counts.qubits,
        bases_used=len(counts.gates),
        shots_used=int(counts.shots),
        warnings=(
            *warnings,
            *texts(doubts),
            *_cautions(counts, fault, proven.lower_bound, comparison),
        ),
        settings=about | {"target": target and target.label, "readout": counts.readout is not None},
    )


def _check(counts: BasisCounts, target: StatePreparer | None) -> None:
    qubits = counts.qubits
    if target is not None and target.qubits != qubits:
        raise InputError(
            f"The target {target.label} has {target.qubits} qubits, and the counts have {qubits}. "
            "Give the state that was measured."
        )
    if counts.shots < (
        least := _FEWEST_SHOTS if qubits <= MAX_DENSE_QUBITS else _FEWEST_CHAIN_SHOTS
    ):
        raise InputError(
            f"There are {counts.shots:.0f} shots, and a fit of {qubits} qubits needs at least "
            f"{least:,}. Take more shots."
        )
    if counts.exposures is not None and qubits > MAX_MIXED_QUBITS:
        raise InputError(
            f"Counts of one projector at a time are analysed up to {MAX_MIXED_QUBITS} qubits, not "
            f"{qubits}. Give every outcome of each basis."
        )


def _cautions(
    counts: BasisCounts, fault: Misfit, bound: float, comparison: Comparison | None
) -> list[str]:
    said = list(comparison.warnings) if comparison else []
    if fault.is_significant:
        said.append(
            f"No single state explains the counts: χ² is {fault.ratio:.3g} per degree of freedom. "
            "Drift, unequal detectors or wrong bases can cause that. The shot noise in the error "
            f"bars was widened by a factor of {fault.widening:.2g}."
        )
    if 0 < bound < _FRAGILE_BOUND and counts.readout is None:
        said.append(
            "A bound this small can also come from readout errors that favour one bit. Give their "
            "calibration as readout, or use certify, which averages them out."
        )
    return said
