"""The chain rule on classical distributions whose chance of 0…0 is known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qhopm_core import Circuit, Outcomes
from qhopm_core.measuring.schemes import Direct
from qhopm_core.measuring.windows import Geometry
from qhopm_core.mitigation import Context
from qhopm_core.mitigation.chain_rule import by_chain_rule
from qhopm_core.mitigation.readout import calibration_request


def value_of(bits, rng=None, flips=None):
    qubits = bits.shape[1]
    scheme, counts = Direct(Circuit(qubits, [])), {"fold 1": Outcomes.from_samples(bits[None])}
    context = Context(method="none", scheme=scheme)
    if flips is not None:
        calibration = calibration_request(scheme.circuit)
        context = Context(method="readout", scheme=scheme, calibration=calibration)
        counts["calibration"] = Outcomes.from_samples(np.ones((2, 2000, qubits)) * [[[0]], [[1]]])
        counts = {name: each.misread(flips, rng) for name, each in counts.items()}
    return by_chain_rule(context, counts, Geometry.of(Circuit(qubits, [])), noise_wanted=0.1)


def markov(rng, shots, qubits, lag):
    """A bit is 1 with chance 0.1 if the one `lag` before it is 0, and else with chance 0.7."""
    bits = np.zeros((shots, lag + qubits), dtype=np.uint8)
    for qubit in range(qubits):
        bits[:, lag + qubit] = rng.random(shots) < np.where(bits[:, qubit], 0.7, 0.1)
    return bits[:, lag:]


@pytest.mark.parametrize(
    ("lag", "misread"),
    [
        (1, False),
        (7, True),
        pytest.param(1, True, marks=pytest.mark.slow),
        pytest.param(7, False, marks=pytest.mark.slow),
    ],
)
def test_the_error_bar_matches_the_scatter(lag, misread):
    rng, qubits, runs = np.random.default_rng(lag), 40, 16
    flips = rng.uniform([0.005, 0.02], [0.03, 0.06], (qubits, 2)) if misread else None
    found = [value_of(markov(rng, 8000, qubits, lag), rng, flips) for _ in range(runs)]
    scores = np.array(
        [(f.value + qubits * np.log(0.9)) / np.hypot(f.noise, f.windows) for f in found]
    )
    assert abs(scores.mean()) < 3 / np.sqrt(runs)
    assert abs(scores.std() - 1) < 3 / np.sqrt(2 * runs)


@given(st.integers(0, 2**32), st.integers(1, 6))
def test_where_zeros_are_frequent_it_is_plain_counting(seed, qubits):
    bits = markov(np.random.default_rng(seed), 4000, qubits, 2)
    counted = np.mean(~bits.any(axis=1))
    assert value_of(bits).value == pytest.approx(-np.log(counted), abs=1 / 4000 / counted)
