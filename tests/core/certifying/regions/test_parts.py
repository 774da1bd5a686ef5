"""The steps of the proof, each against a closed form or a search."""

from itertools import combinations

import numpy as np
import pytest
import wide_families as families
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm

import qhopm
from qhopm_core.certifying import blocks
from qhopm_core.certifying.claims import by_relative_entropy
from qhopm_core.certifying.packing import Region, are_compatible, in_rounds, neighbours_of, packed
from qhopm_core.certifying.regions import operators
from reference import haar_vector, kron, product_states


def graph_of(edges):
    graph = [{} for _ in range(families.width(edges))]
    for a, b in edges:
        graph[a][b] = graph[b][a] = 1.0
    return graph


@given(st.integers(2, 4), st.integers(0, 10**6), st.integers(1, 30))
@settings(max_examples=8)
def test_no_product_state_gives_an_operator_more_than_one(qubits, seed, steps):
    vector, side = haar_vector(2**qubits, seed), 2**qubits
    rho = 0.9 * np.outer(vector, vector.conj()) + 0.1 * np.eye(side) / side
    omega = expm(operators.witnesses(rho[None], steps=steps)[0])
    nearest = qhopm.classical(np.linalg.eigh(omega)[1][:, -1], seed=0).product_state
    for factors in [nearest, *product_states(50, qubits, seed=seed)]:
        assert np.vdot(kron(factors), omega @ kron(factors)).real <= 1
    assert np.linalg.eigvalsh(omega)[0] >= 0.999 * operators.FLOOR


@pytest.mark.parametrize("fidelity", [0.6, 0.8, 0.93])
def test_a_werner_state_gets_its_two_measures(fidelity):
    bell = np.outer([0, 1, 1j, 0], [0, 1, -1j, 0]) / 2
    rho = (fidelity * bell + (1 - fidelity) * (np.eye(4) - bell) / 3)[None]
    nats = np.log(2) + fidelity * np.log(fidelity) + (1 - fidelity) * np.log(1 - fidelity)
    assert operators.means(rho, operators.witnesses(rho, steps=30)) == pytest.approx(nats, abs=1e-4)
    scores = operators.witnesses(rho, steps=30, objective=operators.reciprocal)
    measure = 0.5 - np.sqrt(fidelity * (1 - fidelity))
    assert operators.means(rho, scores) == pytest.approx(measure, abs=1e-4)


@given(st.floats(0.01, 1), st.sampled_from([1, 3, 20, 2000]))
def test_bits_prove_no_more_measure_than_a_device_that_seldom_works_has(share, most):
    # A state of `most` Bell pairs in a share of the shots, and otherwise a product state.
    found = by_relative_entropy(share * most, most, ()).lower_bound
    assert share / 4 * (1 - 0.5**most) ** 2 * share < found <= share * (1 - 0.5**most) + 1e-12


@pytest.mark.parametrize("edges", [families.strip(1, 9), families.strip(3, 3), [(0, 1), (2, 3)]])
def test_the_spare_chance_of_error_is_never_used(edges):
    adjacency = np.zeros((families.width(edges),) * 2, dtype=bool)
    adjacency[tuple(np.transpose(edges))] = True
    adjacency |= adjacency.T
    starts, sizes = blocks._tried(adjacency)
    tried = {frozenset(blocks.blocks_from(adjacency, s, most=k)) for s in starts for k in sizes}
    assert 0 < blocks.spare_share(adjacency) <= 1 - len(tried) / len(starts) / len(sizes) + 1e-12


def test_a_packing_is_the_best_of_all():
    graph = graph_of(edges := families.strip(2, 4))
    regions = [Region(edge, neighbours_of(graph, edge)) for edge in edges]
    gains = np.random.default_rng(1).random(len(regions))
    every = (some for size in range(1, 4) for some in combinations(range(len(regions)), size))
    best = max(gains[[*some]].sum() for some in every if are_compatible([regions[k] for k in some]))
    assert gains[packed(regions, gains, graph)].sum() >= 0.98 * best


def test_a_wide_packing_and_the_rounds_of_pairs_never_overlap():
    graph = graph_of(edges := families.heavy_hex(9, 31))
    regions = [Region(edge, neighbours_of(graph, edge)) for edge in edges]
    chosen = packed(regions, np.ones(len(regions)), graph)
    assert are_compatible([regions[k] for k in chosen])
    assert len(chosen) > len(graph) / 4
    rounds = in_rounds(regions)
    assert all(map(are_compatible, rounds))
    assert (sum(map(len, rounds)), len(rounds) <= 6) == (len(regions), True)
