from functools import reduce

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, dft, expm
from scipy.stats import unitary_group

import reference
from qhopm import Circuit, Gate, InputError, Rotation, lower

seeds = st.integers(0, 2**32 - 1)
X, Y, Z = np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])


def haar(size, seed=1):
    return unitary_group.rvs(size, random_state=seed)


def made_from(matrix):
    qubits = len(matrix).bit_length() - 1
    return Circuit(qubits, Gate.from_matrix(matrix, range(qubits)))


@given(seeds)
def test_apply_matches_the_full_matrix_and_leaves_its_input(seed):
    vector = reference.haar_vector(32, seed)[::2]
    before = vector.copy()
    for gate in reference.random_circuit(4, 4, seed).gates:
        wanted = reference.gate_unitary(gate, 4) @ before
        np.testing.assert_allclose(gate.apply(vector), wanted, atol=1e-14)
    assert np.array_equal(vector, before)


def test_simulate_starts_from_the_initial_vector():
    start, gates = reference.haar_vector(8, 1), reference.random_circuit(3, 6, 2).gates
    circuit = Circuit(3, gates, initial=start)
    np.testing.assert_allclose(circuit.simulate(), reference.unitary(circuit) @ start, atol=1e-14)


@pytest.mark.parametrize("matrix", [haar(2), X, 1j * Y, np.diag([1j, -1]), expm(1e-15j * Y)])
def test_euler_angles_and_the_eigenbasis_rebuild_the_matrix(matrix):
    a, b, c, phase = Gate(matrix, 0).euler_angles()
    turns = expm(-0.5j * c * Z) @ expm(-0.5j * b * Y) @ expm(-0.5j * a * Z)
    np.testing.assert_allclose(np.exp(1j * phase) * turns, matrix, atol=1e-14)
    assert 0 <= b <= np.pi
    values, basis = Gate(matrix, 0).eigenbasis()
    np.testing.assert_allclose(basis * values @ basis.conj().T, matrix, atol=1e-14)
    np.testing.assert_allclose(basis @ basis.conj().T, np.eye(2), atol=1e-14)


@given(seeds, st.integers(1, 3))
def test_a_matrix_keeps_its_order_and_its_phase_under_a_control(seed, width):
    matrix = haar(2**width, seed)
    order = np.random.default_rng(seed).permutation(width + 1)
    gates = Gate.from_matrix(matrix, order[1:])
    controlled = [Gate(g.matrix, g.target, (order[0], *g.controls)) for g in gates]
    made = reference.unitary(Circuit(width + 1, controlled)).reshape((2,) * (2 * width + 2))
    made = made.transpose([*order, *(order + width + 1)]).reshape(2 * len(matrix), -1)
    np.testing.assert_allclose(made, block_diag(np.eye(2**width), matrix), atol=1e-12)


@pytest.mark.parametrize(
    ("matrix", "most"),
    [
        (haar(4), 3),
        (haar(8), 24),
        (haar(16), 120),
        (np.eye(8), 0),
        (-1j * np.eye(4), 0),
        (reference.kron([haar(2, 1), haar(2, 2), haar(2, 3)]), 0),
        (np.kron(haar(4), haar(2)), 3),
        (np.eye(4)[[0, 3, 2, 1]], 1),
        (np.eye(4)[[0, 2, 1, 3]], 3),
        (block_diag(np.eye(6), X), 6),
        (np.diag(np.exp(1j * np.arange(8) ** 3)), 6),
        (np.roll(np.eye(16), 1, axis=0), 120),
        (dft(8, "sqrtn"), 24),
    ],
)
def test_a_matrix_costs_no_more_than_the_known_cx_counts(matrix, most):
    circuit = made_from(matrix)
    np.testing.assert_allclose(reference.unitary(circuit), matrix, atol=1e-12)
    assert sum(bool(gate.controls) for gate in lower(circuit).gates) <= most


@given(seeds, st.integers(2, 3), st.integers(4, 17))
def test_nearly_repeated_eigenvalues_lose_no_accuracy(seed, width, digits):
    rng = np.random.default_rng(seed)
    paulis = np.array([np.eye(2), X, Y, Z])[rng.integers(4, size=(3, width))]
    clifford = reduce(np.matmul, [expm(0.25j * np.pi * reference.kron(p)) for p in paulis])
    noise = haar(2**width, seed)
    matrix = clifford @ expm(1j * 10.0**-digits * (noise + noise.conj().T))
    np.testing.assert_allclose(reference.unitary(made_from(matrix)), matrix, rtol=0, atol=1e-11)


def test_a_rounded_matrix_gives_gates_that_are_unitary():
    made = reference.unitary(made_from(haar(8).round(8)))
    np.testing.assert_allclose(made, haar(8), atol=1e-7)
    np.testing.assert_allclose(made @ made.conj().T, np.eye(8), atol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Gate(np.eye(4), (0, 1)), r"2×2 matrix, one target.*\(4, 4\).*Gate.from_matrix"),
        (lambda: Gate(np.eye(4), 0, 1), "Gate.from_matrix"),
        (lambda: Gate(np.eye(4), 0).euler_angles(), "Gate.from_matrix"),
        (lambda: Circuit(2, [Gate(np.eye(4), 0)]).simulate(), "Gate.from_matrix"),
        (lambda: Gate.from_matrix(np.eye(4), (0, 1, 2)), r"shape \(4, 4\).*8×8"),
        (lambda: Gate.from_matrix(np.eye(4), (1, 1)), r"qubits=\(1, 1\).*different"),
        (lambda: Gate.from_matrix(np.eye(4), (0, -1)), "from 0"),
        (lambda: Gate.from_matrix(np.eye(4), {0, 1}), "sequence"),
        (lambda: Gate.from_matrix(X, 0), "qubits=0"),
        (lambda: Gate.from_matrix("cx", (0, 1)), "'cx' is not an array"),
        (lambda: Gate.from_matrix(haar(4).round(3), (0, 1)), "not unitary.*more digits"),
        (lambda: Gate.from_matrix(X * np.nan, [0]), "not unitary.*finite"),
        (lambda: Gate.from_matrix(np.eye(1024), range(10)), "10 qubits.*limit"),
        (lambda: Gate(X, 0).apply(np.ones(3)), r"shape \(3,\)"),
        (lambda: Gate(X, 0).apply("01x"), "not an array"),
        (lambda: Gate(X, 2).apply(np.ones(4)), "between 0 and 1"),
        (lambda: Circuit(1, [Rotation(0, 0)]).simulate(), "bind"),
        (lambda: Circuit(2, [], initial=np.ones(8)).simulate(), r"shape \(8,\)"),
        (lambda: Circuit(60, []).simulate(), "memory"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
