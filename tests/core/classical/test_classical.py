"""The classical solver on both representations, against closed forms and plain linear algebra."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import unitary_group

import reference
from qhopm_core import Circuit, CircuitState, Gate, InputError, Result, VectorState
from qhopm_core.algebra.matrices import encode
from qhopm_core.algebra.starts import random_starts
from qhopm_core.classical import Options, solve
from qhopm_core.states.mps import MatrixProductState
from qhopm_core.states.mps_simulation import circuit_to_mps
from qhopm_core.states.named_states import named_state

both = pytest.mark.parametrize("representation", ["dense", "mps"])
seeds = st.integers(0, 2**30)
RULES = [("hopm", 0.0), ("shifted", 0.3), ("gauss-seidel", 0.1)]
CLOSED_FORMS = {
    "ghz:1": 0,
    "ghz:9": 1 / 2,
    "ring:3": 1 / 2,
    "ring:5": 1 - (3 + 3**0.5) / 36,
    "ring:10": 1 - 2**-5,
    "cluster:8": 1 - 2**-4,
    "cluster:11": 1 - 2**-5,
    "w:3": 5 / 9,
    "dicke:9:4": reference.dicke_entanglement(9, 4),
}


def run(state, **options):
    if isinstance(state, np.ndarray):
        state = VectorState(state)
    return solve(state, Options.parse(**{"seed": 1, **options}))


def disguised(name):
    """The named state under random local unitaries, so that no basis is special."""
    circuit, rng = named_state(name).circuit(), np.random.default_rng(0)
    turns = [Gate(unitary_group.rvs(2, random_state=rng), q) for q in range(circuit.qubits)]
    return CircuitState(Circuit(circuit.qubits, [*circuit.gates, *turns]))


@both
@pytest.mark.parametrize(("name", "truth"), CLOSED_FORMS.items())
def test_closed_forms(name, truth, representation):
    state = disguised(name)
    result = run(state, representation=representation)
    assert result.entanglement == pytest.approx(truth, abs=1e-10)
    assert result.lower_bound <= truth
    assert (result.reliable, result.converged, result.warnings) == (True, True, ())
    for factors in (result.product_state, encode(*result.angles.T)):
        assert reference.fidelity(reference.kron(factors), state.vector()) == pytest.approx(
            1 - truth, abs=1e-10
        )


@pytest.mark.parametrize(
    ("name", "overlap", "proven"),
    [
        ("ghz:127", 1 / 2, True),
        ("cluster:300", 2.0**-150, True),
        ("cluster:121", 2.0**-60, True),
        ("ring:100", 2.0**-50, True),
        ("w:100", 1 - reference.dicke_entanglement(100, 1), False),
        ("dicke:40:3", 1 - reference.dicke_entanglement(40, 3), False),
    ],
)
def test_wide_circuits_take_the_mps_path(name, overlap, proven):
    result = run(disguised(name))
    assert result.log_entanglement == pytest.approx(-math.log2(overlap), abs=1e-8)
    assert (result.settings["representation"], result.proven) == ("mps", proven)
    assert (result.reliable, result.stderr, result.discarded_weight) == (True, 0, 0)


@pytest.mark.parametrize("seed", range(3))
def test_a_faint_product_branch_is_found(seed):
    # cluster + 0.001·product: the cluster's own λ is 2^−25, and it draws in nearly every start.
    tensors = []
    cluster = circuit_to_mps(named_state("cluster:100").circuit()).tensors
    for tensor, factor in zip(cluster, reference.product_states(1, 100, seed)[0], strict=True):
        tensors.append(np.pad(tensor, [(0, 1), (0, 0), (0, 1)]))
        tensors[-1][-1, :, -1] = factor
    tensors[0] = tensors[0][:1] + 0.001 * tensors[0][1:]
    tensors[-1] = tensors[-1].sum(axis=2, keepdims=True)
    result = run(MatrixProductState.from_tensors(tensors), starts=8, seed=seed)
    assert result.eigenvalue == pytest.approx(0.001, rel=1e-4)


def test_an_overlap_below_the_smallest_float():
    # Each maximally entangled pair of 32-level parties adds five bits.
    pair = [np.eye(32).reshape(1, 32, 32) / 32**0.5, np.eye(32).reshape(32, 32, 1)]
    result = run(MatrixProductState(pair * 440), starts=2, init="random")
    assert result.log_entanglement == pytest.approx(5 * 440, abs=1e-8)
    assert (result.eigenvalue, result.entanglement, result.proven) == (0, 1, True)
    assert Result.from_dict(result.to_dict()) == result


@both
@pytest.mark.parametrize(("update", "shift"), RULES)
def test_a_named_update_is_algorithm_1(update, shift, representation):
    psi = reference.haar_vector(2**7, 3)
    options = {"update": update, "shift": shift, "representation": representation}
    result = run(psi, starts=3, init="random", tolerance=0, max_iterations=8, **options)
    starts = random_starts(3, 7, np.random.default_rng(1))
    expected = [reference.hopm_history(psi, start, 8, update, shift) for start in starts]
    np.testing.assert_allclose(result.history.T, expected, atol=1e-12)
    assert result.stop_reason == "max_iterations"


@both
def test_given_starts_run_algorithm_1_in_the_users_order(representation):
    circuit, starts = reference.random_circuit(7, 6, 5), reference.product_states(2, 7, 4)
    options = {"tolerance": 0, "max_iterations": 60, "representation": representation}
    result = run(CircuitState(circuit), init=starts, **options)
    expected = [reference.hopm_history(reference.vector(circuit), start, 60) for start in starts]
    np.testing.assert_allclose(result.history.T, expected, atol=1e-12)


def test_acceleration_saves_sweeps_and_never_lowers_the_overlap():
    psi = reference.haar_vector(2**10, 0)
    fast, plain = (run(psi, starts=40, init="random", update=u) for u in (None, "hopm"))
    assert fast.entanglement == pytest.approx(plain.entanglement, abs=1e-10)
    assert 2 * len(fast.history) < len(plain.history)
    assert fast.history.shape[1] == 40
    assert np.diff(fast.history, axis=0).min() > -1e-13
    assert fast.history[-1, fast.best_start] == fast.eigenvalue


def test_the_default_finds_a_rare_maximum():
    psi = reference.haar_vector(2**12, 2)
    default, long = run(psi), run(psi, starts=1000, init="random", seed=2)
    assert long.starts_at_best < 200
    assert default.entanglement == pytest.approx(long.entanglement, abs=1e-10)


@both
@given(seed=seeds)
def test_local_unitaries_and_permutations_change_nothing(seed, representation):
    rng, psi = np.random.default_rng(seed), reference.haar_vector(32, seed)
    moved = reference.kron(unitary_group.rvs(2, size=5, random_state=rng)) @ psi
    moved = moved.reshape((2,) * 5).transpose(rng.permutation(5))
    first, second = (run(v, starts=48, representation=representation) for v in (psi, moved))
    assert first.entanglement == pytest.approx(second.entanglement, abs=1e-9)


@both
@given(seed=seeds, qubits=st.integers(2, 7), length=st.integers(0, 12))
def test_the_lower_bound_holds_when_the_search_fails(seed, qubits, length, representation):
    state = CircuitState(reference.random_circuit(qubits, length, seed))
    poor = run(state, starts=1, init="random", max_iterations=1, representation=representation)
    best = run(state, starts=32).product_state
    assert poor.lower_bound <= 1 - reference.fidelity(reference.kron(best), state.vector()) + 1e-14


def test_a_cut_is_found_for_a_shuffled_cluster_state():
    psi = named_state("cluster:6").vector().reshape((2,) * 6).transpose(3, 0, 1, 4, 5, 2)
    result = run(psi)
    assert result.proven
    assert result.lower_bound == pytest.approx(7 / 8, abs=1e-11)


@both
@pytest.mark.parametrize("d", [3, 4])
def test_the_antisymmetric_state(d, representation):
    psi = np.zeros((d,) * d)
    for order in itertools.permutations(range(d)):
        psi[order] = np.linalg.det(np.eye(d)[list(order)])
    result = run(psi, representation=representation)
    assert result.entanglement == pytest.approx(1 - 1 / math.factorial(d), abs=1e-10)
    assert (result.product_state.shape, result.angles) == ((d, d), None)


@both
@pytest.mark.parametrize("shape", [(3, 5), (600, 2), (300, 400)])
def test_two_parties_are_proven(shape, representation):
    psi = reference.haar_vector(shape, 1)
    cap = {"max_bond": 300} if representation == "mps" else {}
    result = run(psi, representation=representation, starts=2, **cap)
    assert result.eigenvalue == pytest.approx(np.linalg.norm(psi, 2), abs=1e-10)
    assert result.proven
    assert [len(factor) for factor in result.product_state] == list(shape)


@both
@pytest.mark.parametrize("update", [None, "hopm"])
@pytest.mark.parametrize("kind", ["circuit", "vector", "mps"])
def test_parties_keep_their_listed_order(kind, update, representation):
    circuit = reference.random_circuit(6, 25, 2)
    psi = reference.vector(circuit)
    state = {"circuit": CircuitState(circuit), "vector": psi, "mps": circuit_to_mps(circuit)}[kind]
    result = run(
        state, parties=[[4, 1], [0], [2, 5, 3]], update=update, representation=representation
    )
    grouped = psi.reshape((2,) * 6).transpose(4, 1, 0, 2, 5, 3).reshape(4, 2, 8)
    overlap = reference.fidelity(reference.kron(result.product_state), grouped.ravel())
    assert result.entanglement == pytest.approx(1 - overlap, abs=1e-12)
    assert result.entanglement == pytest.approx(run(grouped).entanglement, abs=1e-9)
    assert result.qubits == 6


def test_qubits_are_reordered_to_fit_the_cap():
    # Pairs (q, 39 − q) need a bond of 2^20 in the given order.
    angles = np.linspace(0.2, 0.7, 20)
    gates = []
    for q, angle in enumerate(angles):
        c, s = np.cos(angle), np.sin(angle)
        gates += [Gate([[c, -s], [s, c]], q), Gate([[0, 1], [1, 0]], 39 - q, (q,))]
    state = CircuitState(Circuit(40, [*gates, Gate([[0, 1], [1, 0]], 7)]))
    result = run(state)
    assert result.eigenvalue == pytest.approx(np.cos(angles).prod(), abs=1e-10)
    assert np.abs(result.product_state).argmax(axis=1).tolist() == [q == 7 for q in range(40)]


def test_a_circuit_that_fits_is_never_truncated():
    result = run(CircuitState(reference.random_circuit(15, 80, 0)), starts=2)
    assert (result.settings["representation"], result.discarded_weight) == ("dense", 0)


@pytest.mark.parametrize("max_bond", [2, 7])
def test_truncation_is_reported_and_bounded(max_bond):
    state = CircuitState(reference.random_circuit(7, 30, 2))
    truth, cut = run(state).entanglement, run(state, max_bond=max_bond)
    assert (cut.reliable, cut.proven) == (False, False)
    assert cut.discarded_weight > 1e-6
    assert 0 < abs(cut.entanglement - truth) <= cut.stderr
    assert cut.lower_bound <= truth
    assert "Raise max_bond" in cut.warnings[0]


@both
def test_doubts_are_spelled_out(representation):
    w = named_state("w:3")
    unfinished = run(w, max_iterations=2, representation=representation)
    assert (unfinished.reliable, unfinished.stop_reason) == (False, "max_iterations")
    saddle = run(w, init=[[1, 0], [1, 0], [0, 1]], representation=representation)
    assert "Only 1 of 1 starts" in saddle.warnings[0]
    stuck = run(named_state("ghz:4"), init=np.eye(2)[[0, 0, 1, 1]], representation=representation)
    assert not stuck.reliable
    assert np.isfinite(stuck.history).all()


def test_a_shift_that_freezes_the_starts_is_not_convergence():
    result = run(named_state("w:200"), update="shifted", init="random", starts=2, max_iterations=3)
    assert (result.converged, result.reliable) == (False, False)


def test_work_that_cannot_fit_is_refused():
    with pytest.raises(InputError, match=r"of memory.*'mps'"):
        run(named_state("ghz:60"), representation="dense")
    with pytest.raises(InputError, match="fewer starts"):
        run(named_state("ghz:3"), starts=10**15)
    with pytest.raises(InputError, match="smaller parties"):
        run(named_state("ghz:100"), parties=[range(50), range(50, 100)])
