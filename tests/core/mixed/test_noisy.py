"""White noise on a pure state, the budget, and bound entanglement."""

import numpy as np
import pytest
from bound_entangled import horodecki, tiles

import qhopm
from qhopm._reading import read_state
from qhopm_core.mixed import transposes, upper_bounds
from qhopm_core.mixed.descent import descend
from qhopm_core.mixed.extension import extended
from qhopm_core.mixed.partners import ExpandedPartners, Partners
from reference import haar_vector, kron


def noisy(name, noise):
    """Behind a random rotation of each qubit."""
    vector = read_state(name).vector()
    for qubit in range(len(vector).bit_length() - 1):
        turn = np.linalg.qr(haar_vector((2, 2), qubit))[0]
        vector = (turn @ vector.reshape(2**qubit, 2, -1)).ravel()
    return (1 - noise) * np.outer(vector, vector.conj()) + noise * np.eye(len(vector)) / len(vector)


def reached(matrix, result):
    rows = np.array([weight**0.5 * kron(factors) for weight, factors in result.mixture])
    return 1 - np.linalg.norm(rows.conj() @ np.linalg.cholesky(matrix), "nuc") ** 2


@pytest.mark.parametrize(
    ("name", "noise"),
    [
        ("ghz:4", 0.2),
        ("ghz:5", 0.5),
        ("w:4", 0.05),
        *(
            pytest.param(name, noise, marks=pytest.mark.slow)
            for name in ("w:4", "w:5")
            for noise in (0.01, 0.3, 0.5, 0.75)
        ),
    ],
)
def test_the_default_bound_is_close(name, noise):
    result = qhopm.classical(matrix := noisy(name, noise), seed=1)
    assert 0 <= result.entanglement - result.lower_bound < 0.01
    assert reached(matrix, result) == pytest.approx(result.entanglement, abs=1e-11)


@pytest.mark.parametrize("steps", [1, 10, 200])
def test_the_descent_never_passes_the_closed_form(steps):
    root, rng = np.linalg.cholesky(noisy("ghz:2", 0.2)), np.random.default_rng(0)
    exact = (1 + (1 - 0.7**2) ** 0.5) / 2
    root = np.linalg.svd(root)[0] * np.linalg.svd(root)[1]
    bound = transposes.by_descent(root, (2, 2), [(1,)], aim=exact, steps=steps, rng=rng)
    assert exact <= bound < (exact + 1e-3 if steps > 100 else 1.1)


def test_a_budget_stops_the_search_with_the_bounds_so_far():
    matrix, seen = noisy("haar:5:1", 0.1), []
    result = qhopm.classical(matrix, budget=0.1, seed=1, callback=seen.append)
    assert result == qhopm.classical(matrix, budget=0.1, seed=1)
    assert (result.stop_reason, result.converged) == ("budget", False)
    assert "budget of 0.1 ran out" in result.warnings[0]
    assert result.lower_bound < 0.54548 < result.entanglement < 0.55
    assert reached(matrix, result) == pytest.approx(result.entanglement, abs=1e-11)
    assert seen[0].entanglement > seen[-1].entanglement == result.entanglement


def test_a_pure_state_has_no_use_for_a_budget_alone():
    with pytest.raises(qhopm.InputError, match="Give gap too"):
        qhopm.classical("w:3", budget=1)


def test_the_expansion_is_right_to_second_order():
    root, members = np.linalg.cholesky(noisy("w:3", 0.3)), haar_vector((8, 40), 1)
    rough = ExpandedPartners(root)
    for moved in (members, members + 0.005 * haar_vector((8, 40), 2)):
        value, gradient = Partners(root)(moved)
        near, slope = rough(moved.astype(np.complex64))
        assert near == pytest.approx(value, abs=2e-7)
        assert np.abs(slope - gradient).max() < 5e-6


def test_descent_finds_the_floor_of_a_narrow_valley():
    scales = np.logspace(-3, 0, 30)
    *_, (value, _) = descend(lambda x: (scales @ x**2 / 2, scales * x), np.ones(30))
    assert value < 1e-11


@pytest.mark.parametrize("matrix", [tiles(), horodecki(0.8)], ids=["tiles", "horodecki"])
def test_bound_entanglement_is_proved(matrix):
    assert np.linalg.eigvalsh(upper_bounds.transposed(matrix, (3, 3), (1,)))[0] > -1e-15
    result = qhopm.classical(matrix, dims=(3, 3), gap=1e-3, seed=1)
    assert 0.9 * result.entanglement < result.lower_bound < result.entanglement


@pytest.mark.parametrize(("dims", "party"), [((3, 3), 0), ((2, 3), 1), ((2, 3, 2), 1)])
def test_extended_product_states_lie_in_the_subspace(dims, party):
    factors = [haar_vector(d, k) for k, d in enumerate(dims)]
    subspace = extended(dims, party)[2]
    assert np.allclose(subspace.T @ subspace, np.eye(subspace.shape[1]))
    assert np.linalg.norm(kron([*factors, factors[party]]) @ subspace) == pytest.approx(1)
