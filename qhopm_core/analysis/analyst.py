"""From counts to an `Analysis`, with a verdict on how far to trust it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from qhopm_core.analysis.bit_order import in_consistent_order
from qhopm_core.analysis.comparison import likelier_bits
from qhopm_core.analysis.detectors import Detectors
from qhopm_core.analysis.estimators.shadows import RandomBases
from qhopm_core.analysis.evidence import gathered, why_not
from qhopm_core.analysis.fidelity import Judge, Target
from qhopm_core.analysis.problems import problems
from qhopm_core.analysis.subsystems import restricted
from qhopm_core.analysis.values import chain_value, dense_value
from qhopm_core.certifying.claims import Proven
from qhopm_core.fitting.consistency import misfit
from qhopm_core.fitting.fits import MAX_DENSE_QUBITS, MAX_MIXED_QUBITS
from qhopm_core.measuring.basis_counts import BasisCounts
from qhopm_core.results.analysis import Analysis
from qhopm_core.states.preparers import StatePreparer
from qhopm_core.support.errors import InputError
from qhopm_core.support.notices import is_reliable, of_input, texts

_FEWEST_SHOTS, _FEWEST_CHAIN_SHOTS = 20, 1000
_NEARLY_A_PRODUCT = 0.75


def analysed(
    given: BasisCounts, state: StatePreparer | None, settings: Mapping[str, Any]
) -> Analysis:
    """Everything that the counts say. `settings` hold the `confidence`, `keep` and `seed`."""
    rng, chance = np.random.default_rng(settings["seed"]), 1 - settings["confidence"]
    notices, names = of_input(state.warnings if state else ()), settings["keep"]
    given = in_consistent_order(given)
    if names:
        given, state = restricted(given, state, names)
    _check(given, state)
    names, wide = names or list(range(given.qubits)), given.qubits > MAX_DENSE_QUBITS
    target = None if state is None else Target(state)
    if given.may_be_flipped and target and not wide:
        given, chance = likelier_bits(given, target, rng), chance / 2
    counts, fixed = given.pooled(), given
    if given.first_adaptive is not None:
        fixed = given.rows(np.arange(len(given.gates)) < given.first_adaptive)
    value = (chain_value if wide else dense_value)(counts, rng)
    density = value.fit.density if value.fit else None
    fault = misfit(given, density)
    detectors = Detectors.of(given, fault.widening, names)
    evidence = gathered(fixed, target, value, chance, Judge(detectors, fault.widening, rng))
    # A vector can mimic a mixture of far-apart states, but not if it is nearly a product.
    if evidence.weight and density is None and value.log_overlap < math.log(_NEARLY_A_PRODUCT):
        weight, error = min(max(evidence.weight.value, 0), 1), evidence.weight.stderr / 2
        value = replace(value, weight=weight, weight_error=error)
    voiding, comparison = list(detectors.notices), evidence.comparison
    for each in evidence.witnesses:
        if is_reliable(voiding):
            voiding += each.out_of_range()
    proven = evidence.proven if is_reliable(voiding) else Proven()
    sampled = {each.found.sample_of for each in evidence.witnesses if each.proven.depth > 1} - {""}
    notices = [*given.notices, *notices, *voiding, *problems(counts, value)]
    notices += comparison.notices if comparison else ()
    notices += fault.notices()
    error = math.hypot(value.noise * fault.widening, value.bias)
    overlap, reason = math.exp(value.log_overlap), ""
    if proven.depth < 2:
        voided = "No state explains the counts, as the first warning says."
        reason = why_not(evidence, counts) if is_reliable(voiding) else voided
    return Analysis(
        entanglement=1 - overlap,
        stderr=overlap * error,
        log_entanglement=-value.log_overlap / math.log(2) + 0.0,
        log_stderr=error / math.log(2),
        product_state=value.product_state,
        reliable=is_reliable(notices),
        pure_weight=value.weight,
        chi_squared=fault.ratio if fault.freedom else None,
        **proven.fields(names),
        couplings=tuple(
            (min(names[a], names[b]), max(names[a], names[b])) for a, b in evidence.couplings
        ),
        confidence=settings["confidence"],
        why_not_certified=reason,
        approximate=RandomBases.sample_of in sampled and proven.depth > 1,
        sampled_from=" and ".join(sorted(sampled)) if proven.depth > 1 else "",
        fidelity=min(max(comparison.fidelity.value, 0), 1) if comparison else None,
        fidelity_stderr=comparison.fidelity.stderr if comparison else None,
        fidelity_of_fit=bool(comparison and comparison.of_fit),
        aligned_fidelity=min(max(comparison.aligned, 0), 1) if comparison else None,
        density_matrix=density,
        qubits=counts.qubits,
        bases_used=len(counts.gates),
        shots_used=int(counts.shots),
        warnings=texts(notices),
        settings=settings,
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
