from itertools import combinations

import numpy as np
import pytest

import reference
from qhopm_core import InputError
from qhopm_core.states.named_states import named_state


@pytest.mark.parametrize(
    ("name", "qubits", "ones"),
    [("w:1", 1, 1), ("W[2]", 2, 1), ("w:5", 5, 1), ("dicke:6:3", 6, 3), ("Dicke(5, 4)", 5, 4)],
)
def test_dicke_states_are_equal_sums(name, qubits, ones):
    expected = np.zeros(2**qubits)
    for chosen in combinations(range(qubits), ones):
        expected[sum(1 << q for q in chosen)] = 1
    expected /= np.linalg.norm(expected)
    assert reference.fidelity(named_state(name).vector(), expected) == pytest.approx(1)


def test_ring_has_a_sign_for_each_edge():
    bits = (np.arange(32)[:, None] >> np.arange(5)) & 1
    signs = (-1.0) ** (bits * np.roll(bits, 1, axis=1)).sum(axis=1)
    np.testing.assert_allclose(named_state("ring:5").vector(), signs / np.sqrt(32), atol=1e-12)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ghz", "ghz:N"),
        ("ghz:-1", "whole numbers"),
        ("ghz:0", "no qubits"),
        ("random:5", "random:N:SEED"),
        ("dicke:3:4", "more excitations"),
        ("ghz:100000000", "limit is 10,000"),
        ("haar:60:1", "EiB of memory"),
    ],
)
def test_bad_names_are_refused(name, message):
    with pytest.raises(InputError, match=message):
        named_state(name)
