import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import backend_contract as contract
import qhopm
import reference
from qhopm_core import Circuit, Rotation
from qhopm_core.measuring.schemes import SCHEMES, Request

both = pytest.mark.parametrize("backend", ["numpy", "mps"])


@both
@contract.every_scheme
def test_amplitudes(backend, scheme):
    contract.check_amplitudes(scheme, backend)
    contract.check_amplitudes(scheme, backend, shots=10**6)


@contract.every_scheme
@pytest.mark.parametrize("fold", [1, 3])
def test_noise_matches_a_density_matrix(scheme, fold):
    contract.check_noise(scheme, "numpy", fold=fold)


@both
def test_a_seed_repeats_and_twin_circuits_do_not(backend):
    contract.check_repeats(backend)


@given(st.integers(0, 2**32), st.sampled_from([*SCHEMES, "no structure"]), st.booleans())
def test_any_angles_give_the_true_distribution(seed, form, noisy):
    """The fast paths must hold, or step aside, for angles that no scheme would send."""
    circuit = reference.random_circuit(3, 5, seed)
    if form in SCHEMES:
        circuit = SCHEMES[form](circuit).circuit
    else:
        gates = [Rotation(1, 0), *circuit.gates, Rotation(0, 2, (1,))]
        circuit = Circuit(3, gates, measured=(2, 0))
    values = np.random.default_rng(seed).uniform(-4, 4, (2, circuit.slots, 3))
    runner = contract.runner_for(
        "numpy", noise="depolarizing:0.1+readout:0.1,0.2" if noisy else None
    )
    errors = (0.1, (0.1, 0.2)) if noisy else (0, (0, 0))
    expected = [reference.noisy_table(circuit.bind(row), *errors) for row in values]
    measured = reference.as_table(runner.run(Request(circuit, values), None))
    np.testing.assert_allclose(measured, expected, atol=1e-10)


def test_gate_noise_has_a_width_limit_unless_it_has_a_closed_form():
    assert qhopm.estimate("ghz:11", noise="depolarizing:0.01", dry_run=True).circuit_qubits == 12
    with pytest.raises(qhopm.InputError, match=r"at most 12 qubits.*'direct'.*would fit"):
        qhopm.estimate("ghz:12", noise="depolarizing:0.01")
    result = qhopm.estimate("ghz:14", noise="depolarizing:0.01", scheme="textbook", seed=1)
    assert result.entanglement == pytest.approx(1 - 0.5 * 0.99**60, abs=4 * result.stderr)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "fake_lima"}, "Backend 'numpy' cannot apply.*backend='qiskit'"),
        ({"noise": "depolarizing:0.1", "backend": "mps", "shots": "exact"}, "shots='auto'"),
        ({"device": "gpu"}, "no devices"),
        ({}, "TiB of memory.*mps"),
    ],
)
def test_what_cannot_be_simulated_is_refused(options, message):
    with pytest.raises(qhopm.InputError, match=message):
        qhopm.estimate("ghz:40", **options)


@pytest.mark.parametrize("qubits", [16, pytest.param(40, marks=pytest.mark.slow)])
@pytest.mark.parametrize("scheme", ["hadamard", "direct"])
def test_mps_measures_a_wide_state(scheme, qubits):
    result = qhopm.estimate(f"w:{qubits}", backend="mps", scheme=scheme, seed=1)
    assert result.reliable
    assert (
        abs(result.entanglement - reference.dicke_entanglement(qubits, 1))
        < 4 * result.stderr
        < 0.02
    )


def test_a_truncated_mps_is_not_reliable():
    result = qhopm.estimate("haar:6:1", backend="mps", device=2, seed=1)
    assert result.discarded_weight > 0.1
    assert not result.reliable
    assert any("bond dimension" in warning for warning in result.warnings)
