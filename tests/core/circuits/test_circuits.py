import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reference
from qhopm_core import Circuit, CircuitState, Gate, InputError, VectorState, lower
from qhopm_core.algebra import matrices
from qhopm_core.circuits.lowering import is_cx

seeds = st.integers(0, 2**32 - 1)


@given(seeds)
def test_simulation_matches_full_matrices(seed):
    circuit = reference.random_circuit(4, 12, seed)
    np.testing.assert_allclose(circuit.simulate(), reference.vector(circuit), atol=1e-12)


@given(seeds)
def test_lowering_keeps_the_unitary_and_leaves_only_cx(seed):
    extra = [Gate(matrices.Y * 1j, 0, (2,)), Gate(matrices.X, 1, (3, 0, 2))]
    circuit = Circuit(4, [*reference.random_circuit(4, 8, seed).gates, *extra])
    lowered = lower(circuit)
    assert all(is_cx(gate) for gate in lowered.gates if gate.controls)
    overlap = np.vdot(reference.unitary(circuit), reference.unitary(lowered))
    assert abs(overlap) == pytest.approx(16, abs=1e-10)


@pytest.mark.parametrize(
    ("gate", "count"),
    [
        (Gate(matrices.H, 0, (1,)), 1),
        (Gate(matrices.ry(0.4), 0, (1,)), 2),
        (Gate(matrices.X, 0, (1, 2)), 6),
    ],
)
def test_lowering_uses_the_known_cx_counts(gate, count):
    assert sum(bool(g.controls) for g in lower(Circuit(3, [gate])).gates) == count


@pytest.mark.parametrize(
    "amplitudes",
    [
        reference.haar_vector(32, 1),
        reference.haar_vector(32, 2).real,
        np.exp(-((np.arange(256) - 100.0) ** 2) / 50),
        np.array([0, 1j, 0, 0, 0, 0, -2, 0, 0, 0, 0, 0, 0.5, 0, 0, 0]),
        np.array([0.7071, 0.7071]),
    ],
)
def test_a_vector_becomes_a_circuit_that_prepares_it(amplitudes):
    made = VectorState(amplitudes).circuit().simulate()
    unit = amplitudes / np.linalg.norm(amplitudes)
    assert reference.fidelity(made, unit) == pytest.approx(1, abs=1e-12)


def test_a_product_vector_needs_no_two_qubit_gate():
    state = VectorState(reference.kron(reference.product_states(1, 6, 3)[0]))
    assert not any(gate.controls for gate in state.circuit().gates)


@pytest.mark.parametrize(
    ("gate", "message"),
    [
        (Gate([[1, 1], [0, 1]], 0), "not unitary"),
        (Gate(np.eye(4), 0), "shape"),
        (Gate(matrices.X, 2), "between 0 and 1"),
        (Gate(matrices.X, 1, (1,)), "must differ"),
    ],
)
def test_bad_gates_are_refused(gate, message):
    with pytest.raises(InputError, match=message):
        CircuitState(Circuit(2, [gate]))
