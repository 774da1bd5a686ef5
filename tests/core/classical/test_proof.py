"""`gap`, symmetric states and the pruned search."""

import math
from functools import reduce

import numpy as np
import pytest
import quimb.tensor
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import unitary_group
from threadpoolctl import threadpool_limits

import qhopm
from qhopm_core.algebra.matrices import normalised
from qhopm_core.classical.bounds.cells import FACES, Cells
from qhopm_core.states.named_states import named_state


def noise(size, rng):
    return normalised(rng.standard_normal(2 * size).view(complex))


def dicke_value(n, k):
    return 1 - math.comb(n, k) * (k / n) ** k * (1 - k / n) ** (n - k)


def test_cells_cover_the_sphere():
    cells, level = Cells(), np.arange(FACES)
    points = normalised(np.random.default_rng(1).standard_normal((20_000, 4)).view(complex))
    for _ in range(4):
        assert (np.abs(points @ cells.bras[level].T) >= cells.overlaps[level]).any(axis=1).all()
        level = cells.children(level)


def state_of(kind, qubits, rng):
    product = reduce(np.kron, [noise(2, rng) for _ in range(qubits)])
    base = {
        "random": noise(2**qubits, rng),
        "product": product,
        "w": named_state(f"w:{qubits}").vector(),
        "ring": named_state(f"ring:{qubits}").vector(),
        "pair": np.kron([0.5**0.5, 0, 0, 0.5**0.5], noise(2 ** (qubits - 2), rng)),
    }[kind]
    return normalised(base + rng.choice([0, 1e-7, 1e-3, 0.05]) * noise(2**qubits, rng))


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.sampled_from(["random", "product", "w", "ring", "pair"]),
    st.integers(3, 5),
    st.sampled_from([1e-2, 1e-3]),
    st.sampled_from(["dense", "mps"]),
    st.integers(0, 10**6),
)
@pytest.mark.slow
def test_no_bound_is_above_the_best_value_known(kind, qubits, gap, representation, seed):
    vector = state_of(kind, qubits, np.random.default_rng(seed))
    best = qhopm.classical(vector, starts=200, seed=seed).entanglement
    poor = {"init": np.tile([1, 0], (qubits, 1)), "max_iterations": 1}
    result = qhopm.classical(vector, gap=gap, representation=representation, **poor)
    assert result.lower_bound <= best + 1e-12
    assert result.entanglement - result.lower_bound <= gap
    assert result.reliable
    overlap = np.vdot(reduce(np.kron, result.product_state), vector)
    assert 1 - abs(overlap) ** 2 == pytest.approx(result.entanglement, abs=1e-9)
    assert qhopm.classical(vector, seed=seed).lower_bound <= best + 1e-12


@pytest.mark.parametrize(("n", "k"), [(3, 1), (9, 4), (60, 30), (100, 1)])
def test_dicke_states_are_proved_at_any_width(n, k):
    result = qhopm.classical(f"dicke:{n}:{k}", gap=1e-6, seed=1)
    assert dicke_value(n, k) - 1e-6 <= result.lower_bound <= dicke_value(n, k)
    assert result.entanglement == pytest.approx(dicke_value(n, k), abs=1e-9)


@pytest.mark.parametrize("representation", ["dense", "mps"])
def test_symmetry_is_found_in_a_complex_state_with_no_name(representation):
    rng = np.random.default_rng(5)
    vector = sum(c * named_state(f"dicke:15:{k}").vector() for k, c in enumerate(noise(16, rng)))
    options = {"starts": 1, "max_iterations": 1, "representation": representation}
    result = qhopm.classical(vector, gap=1e-7, budget=2, seed=1, **options)
    best = qhopm.classical(vector, starts=100, seed=1).entanglement
    assert best - 1e-7 - 1e-12 <= result.lower_bound <= best
    assert result.entanglement == pytest.approx(best, abs=1e-7)


def test_a_nearly_symmetric_state_keeps_an_honest_bound():
    product = reduce(np.kron, [unitary_group.rvs(2, random_state=k)[0] for k in range(6)])
    vector = normalised(named_state("w:6").vector() + 2e-4 * product)
    result = qhopm.classical(vector, gap=1e-7, budget=0.3, seed=1)
    assert result.entanglement - 2e-3 < result.lower_bound <= result.entanglement - 1e-7


def test_out_of_budget_it_keeps_what_it_proved_and_shows_progress():
    seen = []
    result = qhopm.classical("haar:9:1", gap=1e-6, budget=0.6, seed=1, callback=seen.append)
    assert qhopm.classical("haar:9:1", seed=1).lower_bound < result.lower_bound
    assert "Raise budget" in result.warnings[-1]
    assert result.reliable
    assert seen[-1].phase == "proving"
    assert seen[-1].lower_bound <= result.lower_bound


def test_two_parties_may_be_qudits_and_more_are_refused():
    tensor = noise(48, np.random.default_rng(2)).reshape(3, 2, 4, 2)
    result = qhopm.classical(tensor, gap=1e-5, starts=1, max_iterations=1, seed=1)
    best = qhopm.classical(tensor, starts=300, seed=1).entanglement
    assert best - 1.1e-5 <= result.lower_bound <= best
    with pytest.raises(qhopm.InputError, match="only two may be larger"):
        qhopm.classical("haar:6:1", parties="0,1;2,3;4,5", gap=1e-3)


def test_without_gap_small_and_symmetric_states_get_close_bounds():
    for state in ("haar:3:1", "w:3", "w:40"):
        result = qhopm.classical(state, seed=1)
        assert result.entanglement - result.lower_bound < 0.005


def test_the_pruned_search_finds_the_best_of_many_starts_on_any_number_of_threads():
    results = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            results.append(qhopm.classical("haar:13:2", seed=1))
    best = qhopm.classical("haar:13:2", starts=1000, seed=2).entanglement
    assert results[0].starts_at_best == results[1].starts_at_best >= 16
    assert results[0].entanglement == pytest.approx(best, abs=1e-10)


def test_a_dicke_chain_is_the_state_of_its_circuit():
    state = named_state("dicke:9:6")
    assert abs(np.vdot(state.chain().vector(), state.vector())) == pytest.approx(1)


@pytest.mark.parametrize("scheme", ["parallel", "hadamard", "textbook"])
def test_estimate_takes_a_wide_quimb_mps(scheme):
    rng = np.random.default_rng(3)
    first, second = (
        quimb.tensor.MPS_product_state([noise(2, rng) for _ in range(30)]) for _ in range(2)
    )
    state = 0.8 * first + 0.6j * second
    result = qhopm.estimate(state, backend="mps", scheme=scheme, init="simulated", seed=1)
    assert abs(result.entanglement - 0.36) < 3 * result.stderr < 0.01
