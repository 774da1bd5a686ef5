"""Blocks of a graph state, from whichever of its generators the bases happen to measure."""

from functools import cache

import numpy as np

from qhopm_core.algebra.matrices import bloch_vectors
from qhopm_core.analysis.fidelity import Judge
from qhopm_core.certifying.blocks import Scorer, failures
from qhopm_core.certifying.confidence import Scores
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.measuring.basis_counts import BasisCounts, distinct_rows
from qhopm_core.states.graphs import GraphForm

_ALIGNED = 1 - 1e-6
# The share of failures that is planned for, in a block that only just passes.
_PLANNED_FAILURE = 0.3


def generator_scorer(given: BasisCounts, form: GraphForm, judge: Judge) -> Scorer | None:
    """A block fails only if one of its generators does. None if the bases measure no generator.

    Generators that the same bases measure are read together, which gives the two-setting witness of
    Tóth and Gühne.
    """
    counts = given.aligned()
    axes, outcomes = bloch_vectors((counts.gates @ form.frames)[:, :, 0].conj()), counts.outcomes
    is_x, is_z = (np.abs(axes[..., axis]) > _ALIGNED for axis in (0, 2))
    measured = is_x & ((~is_z).astype(np.float32) @ form.adjacency.astype(np.float32) == 0)
    if not measured.any():
        return None
    if counts.readout is not None:  # more flips make unequal errors equal, and so harmless
        p01, p10 = counts.readout.T
        excess = np.stack([p10 - p01, p01 - p10], axis=1).clip(0) / (1 + abs(p10 - p01))[:, None]
        outcomes = outcomes.misread(excess, judge.rng)
    backwards = axes[..., 0] + axes[..., 2] < 0
    failed = failures(form.adjacency, outcomes.bits ^ backwards[outcomes.row])
    failed &= measured.T[:, outcomes.row]
    groups = distinct_rows(measured.T * 1.0)[1]
    shares = outcomes.total() @ measured / counts.shots
    # With a calibration the bases were not aligned, so the bits are as the detectors gave them.
    read = given.outcomes.bits if counts.readout is None else outcomes.bits

    @cache
    def allowance(generator: int) -> float:
        """How much of its passing unequal detectors could explain."""
        near = [generator, *np.flatnonzero(form.adjacency[generator]).tolist()]
        own = measured[outcomes.row, generator]
        passed = 1.0 - failed[generator, own]
        taken = Outcomes(outcomes.rows, outcomes.row[own], read[own][:, near], outcomes.weight[own])
        return judge.detectors.on(near).allowance(
            BasisCounts(counts.gates[:, near], taken),
            taken.bits,
            lambda flipped: passed if flipped is None else 1 - passed,
        )

    def scores(block: list[int]) -> Scores | None:
        if not shares[block].all():
            return None
        members, lost = np.array(block), np.zeros(len(outcomes.row))
        firsts = members[np.unique(groups[members], return_index=True)[1]]
        for first in firsts:
            lost += failed[members[groups[members] == groups[first]]].any(axis=0) / shares[first]
        # The test is against a threshold, so it allows for twice the tolerated faults.
        doubt = 2 * sum(map(allowance, block))
        values, which = np.unique(lost + doubt, return_inverse=True)
        return Scores(
            1 - values,
            lowest=1 - doubt - (measured[:, firsts] @ (1 / shares[firsts])).max(),
            variance=_PLANNED_FAILURE * (1 / shares[firsts]).mean(),
            counts=np.bincount(which, outcomes.weight),
        )

    return scores
