"""False certificates, on devices whose state lies on the boundary of the separable set."""

import itertools

import numpy as np
import pytest
from certificates import DRIFTS, Wandering, on_the_boundary
from scipy.stats import binom

import qhopm
from qhopm_core.certifying import ceilings
from qhopm_core.certifying.confidence import Scores
from qhopm_core.certifying.fidelity import offsets

CEILINGS = {"ghz:2": 1 / 2, "ghz:3": 1 / 2, "ghz:4": 1 / 2, "w:3": 4 / 9, "w:4": 27 / 64}


def assert_seldom(false, runs, confidence):
    """A rate of 1 − confidence fails this once in 10,000 times."""
    assert false <= binom.isf(1e-4, runs, 1 - confidence)


def certificates(state, device, runs, monkeypatch, **options):
    # With the true overlap for its ceiling, no slack in the proof can hide a false fidelity.
    monkeypatch.setattr(ceilings, "_overlap", lambda *_: CEILINGS[state])
    return [qhopm.certify(state, backend=device, seed=seed, **options) for seed in range(runs)]


@pytest.mark.parametrize("drift", ["linear", "step"])
def test_drift_does_not_certify_a_product_state(drift, monkeypatch):
    made = certificates("ghz:2", on_the_boundary("ghz:2", drift, 0.4), 50, monkeypatch)
    assert_seldom(sum(run.entangled for run in made), 50, 0.95)


def test_unequal_readout_errors_do_not_certify_a_product_state(monkeypatch):
    device = on_the_boundary("ghz:2", "none", 0, decay=0.3)
    made = certificates("ghz:2", device, 20, monkeypatch, precision=2e-3, confidence=0.999999)
    assert not any(run.entangled for run in made)


@pytest.mark.slow
@pytest.mark.parametrize("drift", DRIFTS)
@pytest.mark.parametrize("state", CEILINGS)
def test_the_bound_covers_the_average_state(state, drift, monkeypatch):
    device, runs = on_the_boundary(state, drift, 2), 40
    made = certificates(state, device, runs, monkeypatch, precision=0.03, confidence=0.9)
    assert_seldom(sum(run.entangled for run in made), runs, 0.9)
    values = np.array([run.fidelity for run in made])
    assert abs(values.mean() - CEILINGS[state]) < 4 * values.std() / runs**0.5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_the_bound_covers_other_product_states_as_they_are_read(seed, monkeypatch):
    """With random flips, a decay of the 1s shrinks each Bloch vector by that share."""
    ends = np.random.default_rng(seed).normal(size=(2, 3))
    ends = (ends / np.linalg.norm(ends, axis=1, keepdims=True))[:, None] * [[1, 1, 1], [1, -1, 1]]
    device = Wandering(lambda times: ends[(np.sin(40 * times) > 0).astype(int)], decay=0.1)
    made = certificates("ghz:2", device, 60, monkeypatch, precision=0.01, confidence=0.9)
    assert_seldom(sum(run.fidelity_lower_bound > (1 + 0.9**2) / 4 for run in made), 60, 0.9)


def test_offsets_use_only_earlier_rows_and_have_no_mean():
    rng, chances = np.random.default_rng(1), np.array([0.5, 0.3, 0.2])
    drawn = rng.choice(3, 200, p=chances)
    scores = np.array([1, 0, -1])[drawn] + rng.normal(size=200) / 10
    found = []
    for basis in range(3):
        drawn[150], scores[150:] = basis, rng.normal(size=50)
        found.append(offsets(scores, drawn, chances, 0.4)[150])
    assert chances @ found == pytest.approx(0, abs=1e-12)
    assert max(found) == pytest.approx(0.4)


def test_a_shuffled_list_allows_for_a_drift_that_suits_one_order():
    """Each row scores 1 only at its own time. Every order is tried."""
    orders = np.array(list(itertools.permutations(range(5))))
    options = {"lowest": 0, "variance": 1e-3, "shuffled": True}
    bounds = [Scores((order == np.arange(5)) * 1.0, **options).mean(0.95) for order in orders]
    assert np.mean([bound.lower_bound > 1 / 5 for bound in bounds]) <= 0.05
