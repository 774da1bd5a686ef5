import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import qhopm
import reference
from qhopm_core import CircuitState

SCHEMES = ["textbook", "hadamard", "direct"]


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("update", "shift"), [("hopm", 0), ("shifted", 0.3), ("gauss-seidel", 0.2)]
)
@pytest.mark.parametrize("as_vector", [False, True])
def test_exact_qhopm_follows_hopm_sweep_by_sweep(scheme, update, shift, as_vector):
    circuit = reference.random_circuit(4, 14, seed=3)
    psi, starts = reference.vector(circuit), reference.product_states(3, 4, seed=4)
    options = {"init": starts, "update": update, "shift": shift, "max_iterations": 8}
    state = psi if as_vector else CircuitState(circuit)
    result = qhopm.estimate(state, shots="exact", scheme=scheme, tolerance=0, **options)
    expected = np.array([reference.hopm_history(psi, s, 8, update, shift) for s in starts]).T
    np.testing.assert_allclose(result.history, expected, rtol=0, atol=1e-10)
    classical = qhopm.classical(state, tolerance=0, **options)
    np.testing.assert_allclose(result.history, classical.history, rtol=0, atol=1e-10)


@given(st.integers(0, 2**32), st.integers(1, 5), st.sampled_from(SCHEMES))
def test_any_circuit_gives_hopm(seed, qubits, scheme):
    circuit = reference.random_circuit(qubits, 10, seed)
    start = reference.product_states(1, qubits, seed + 1)[0]
    result = qhopm.estimate(
        CircuitState(circuit), shots="exact", scheme=scheme, init=start, max_iterations=2
    )
    expected = reference.hopm_history(reference.vector(circuit), start, 2)
    np.testing.assert_allclose(result.history[:, 0], expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_wide_vector_runs_without_becoming_a_circuit(scheme):
    psi, starts = reference.haar_vector(2**14, 5), reference.product_states(2, 14, 6)
    result = qhopm.estimate(psi, shots="exact", scheme=scheme, init=starts, max_iterations=2)
    expected = np.array([reference.hopm_history(psi, start, 2) for start in starts]).T
    np.testing.assert_allclose(result.history, expected, rtol=0, atol=1e-10)
    assert result.two_qubit_gates is None


def test_one_seed_gives_classical_and_measured_runs_the_same_random_starts():
    options = {"init": "random", "starts": 4, "update": "hopm", "max_iterations": 3, "seed": 8}
    measured = qhopm.estimate("haar:4:2", shots="exact", tolerance=0, **options)
    classical = qhopm.classical("haar:4:2", tolerance=0, **options)
    np.testing.assert_allclose(measured.history, classical.history, rtol=0, atol=1e-10)
