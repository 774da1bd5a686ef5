"""The test of one state, on counts drawn from Kronecker products written out here."""

from dataclasses import replace
from functools import reduce

import numpy as np
import pytest
from scipy.stats import unitary_group

import qhopm
import reference
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.fitting.consistency import misfit
from qhopm_core.measuring.basis_counts import BasisCounts

BITS = np.arange(32)[:, None] >> np.arange(5) & 1
#: Each shows in no smaller group than of one, two and three qubits.
STATES = {
    "random": reference.haar_vector(32, 1),
    "ghz": (np.eye(32)[0] + 1j * np.eye(32)[-1]) / np.sqrt(2),
    "ring": (-1.0) ** (BITS * np.roll(BITS, 1, axis=1)).sum(axis=1) / np.sqrt(32),
}


def counts_of(vector, bases, shots):
    rng = np.random.default_rng(1)
    gates = unitary_group.rvs(2, size=5 * bases, random_state=rng).reshape(bases, 5, 2, 2)
    table = [rng.multinomial(shots, np.abs(reduce(np.kron, row) @ vector) ** 2) for row in gates]
    misread = Outcomes.from_table(table).misread(np.tile([0.02, 0.1], (5, 1)), rng)
    return BasisCounts(gates, misread)


@pytest.mark.parametrize("name", STATES)
def test_reversed_bits_fit_no_state_and_readout_errors_fit_one(name):
    counts = counts_of(STATES[name], 150, 2000)
    honest = misfit(counts)
    assert abs(honest.ratio - 1) < 4 * (2 / honest.freedom) ** 0.5
    assert (honest.widening, honest.notices()) == (1, [])
    mirrored = replace(counts.outcomes, bits=counts.outcomes.bits[:, ::-1])
    wrong = misfit(replace(counts, outcomes=mirrored))
    assert wrong.is_gross
    assert wrong.widening > 3


def test_one_wrong_basis_among_many_stands_out():
    counts = counts_of(np.eye(32)[0], 1000, 100)
    own, worst = counts.outcomes, np.abs(counts.axes[:, 0, 2]).argmax()
    found = misfit(
        replace(counts, outcomes=replace(own, bits=own.bits ^ (own.row == worst)[:, None]))
    )
    assert found.is_significant
    assert not misfit(counts).is_significant


def test_single_shots_do_not_trip_it():
    assert not misfit(counts_of(STATES["random"], 600, 1)).is_significant


@pytest.mark.parametrize("shots", [30, 1000])
def test_analyze_does_not_take_unequal_readout_for_a_misfit(shots):
    """With few shots the marginals are tested, and with many the fitted matrix."""
    rng, vector = np.random.default_rng(1), np.array([0, 1, 1j, 0, -1, 0, 0, 0]) / np.sqrt(3)
    gates = unitary_group.rvs(2, size=3 * 60, random_state=rng).reshape(60, 3, 2, 2)
    drawn = [rng.choice(8, shots, p=abs(reduce(np.kron, g) @ vector) ** 2) for g in gates]
    bits = BITS[np.array(drawn), 2::-1]
    bits ^= rng.random(bits.shape) < np.where(bits, 0.2, 0.02)
    honest, wrong = (
        qhopm.analyze(qhopm.Measurements(gates, each), seed=1).warnings
        for each in (bits, bits[..., [1, 2, 0]])
    )
    assert not any("No single state" in text for text in honest)
    assert any("No single state" in text for text in wrong)
