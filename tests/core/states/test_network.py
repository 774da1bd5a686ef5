"""Local states from a network, against dense vectors."""

import numpy as np
import pytest
import wide_families as families
from hypothesis import given, settings
from hypothesis import strategies as st

import qhopm
from qhopm_core.states.network import Network, TooWide
from qhopm_core.states.reduced import of_root

TREE = [(0, 1), (1, 2), (1, 3), (3, 4), (4, 5), (4, 6)]


@given(st.integers(0, 10**6))
@settings(max_examples=6)
def test_it_is_exact_on_a_tree(seed):
    circuit = families.layers([TREE, TREE[::-1]], np.random.default_rng(seed))
    network, vector = Network(7, circuit.gates), circuit.simulate()
    assert (
        np.abs(network.density([3, 1, 4], {})[0] - of_root(vector, (2,) * 7, [3, 1, 4])).max()
        < 3e-3
    )
    found = network.density([1, 3], {(3, 4): network.spins_on_bond(4, 3)[[0, 1], [0, 1]]})
    whole = of_root(vector, (2,) * 7, [4, 1, 3])
    assert np.abs(found - [whole[:4, :4], whole[4:, 4:]]).max() < 3e-3


def test_a_gate_that_is_undone_leaves_no_bond_and_a_toffoli_makes_some():
    h, x = np.array([[1, 1], [1, -1]]) / 2**0.5, [[0, 1], [1, 0]]
    gates = [qhopm.Gate(h, 0), qhopm.Gate(h, 1), qhopm.Gate(x, 2, (0,)), qhopm.Gate(x, 2, (0,))]
    assert Network(3, gates).neighbours == [[], [], []]
    gates.append(qhopm.Gate(x, 2, (0, 1)))
    vector, network = qhopm.Circuit(3, gates).simulate(), Network(3, gates)
    order = [2, *network.neighbours[2]]
    found = network.density(order, {})[0]
    assert np.abs(found / found.trace() - of_root(vector, (2,) * 3, order)).max() < 1e-9


def test_a_deep_circuit_is_too_wide():
    with pytest.raises(TooWide):
        Network(16, families.brickwork(16, 30, np.random.default_rng(1)).gates)
