import numpy as np
import pennylane as qml
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import SamplerV2
from qiskit_ibm_runtime.fake_provider import FakeLimaV2

import backend_contract as contract
import qhopm
import reference
from qhopm_backends.conformance import assert_conforms
from qhopm_backends.registry import create_executor
from qhopm_core.measuring.schemes import SCHEMES, Request


@pytest.mark.parametrize(
    ("scheme", "device"),
    [
        *(
            (scheme, device)
            for scheme in SCHEMES
            for device in ("default.qubit", "lightning.qubit")
        ),
        *(
            pytest.param(s, "qiskit.aer", marks=() if s == "hadamard" else pytest.mark.slow)
            for s in SCHEMES
        ),
    ],
)
def test_amplitudes(scheme, device):
    contract.check_amplitudes(scheme, "pennylane", device, shots=4000 if "aer" in device else None)


@contract.every_scheme
def test_noise_matches_a_density_matrix(scheme):
    contract.check_noise(scheme, "pennylane", fold=3 if scheme == "hadamard" else 1)


@pytest.mark.parametrize(
    "device", [None, "lightning.qubit", pytest.param("qiskit.aer", marks=pytest.mark.slow)]
)
def test_it_conforms(device):
    assert_conforms(
        "pennylane", device=device, shots=200, rows=16 if device == "qiskit.aer" else 300
    )


def test_a_users_device_with_its_own_wire_labels_conforms():
    assert_conforms("pennylane", device=qml.device("default.qubit", wires=list("dbca"), seed=1))


def test_a_seed_repeats_and_twin_circuits_do_not():
    contract.check_repeats("pennylane")


def test_a_fixed_aer_seed_does_not_replay():
    device = qml.device("qiskit.aer", wires=3, seed_simulator=5)
    runner = contract.runner_for("pennylane", device)
    request = SCHEMES["direct"](contract.phased_circuit()).sample_request(
        np.ones((1, 3, 2)) / 2**0.5
    )
    assert runner.run(request, 500).to_counts() != runner.run(request, 500).to_counts()


@pytest.mark.parametrize(
    ("fake", "fold"),
    [("fake_lima", 5), pytest.param("fake_sherbrooke", 3, marks=pytest.mark.slow)],
)
def test_a_fake_device_acts_as_it_does_on_qiskit(fake, fold):
    built = SCHEMES["direct"](reference.random_circuit(3, 3, seed=2))
    request = Request(
        built.circuit, built.sample_request(reference.product_states(2, 3, 1)).values, fold
    )
    exact = reference.as_table(contract.runner_for("qiskit", noise=fake).run(request, None))
    ideal = reference.as_table(contract.runner_for("numpy").run(request, None))
    sampled = reference.as_table(contract.runner_for("pennylane", noise=fake).run(request, 30_000))
    tolerance = 4 * 0.5 / np.sqrt(30_000)
    np.testing.assert_allclose(sampled / 30_000, exact, rtol=0, atol=tolerance)
    assert np.abs(exact - ideal).max() > 1.5 * tolerance


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"device": "lightning.qubit", "noise": "depolarizing:0.1"}, "default.mixed"),
        ({"device": "default.qubit", "noise": "fake_lima"}, "cannot apply"),
        ({"device": "default.qbit"}, "Did you mean 'default.qubit'"),
        ({"device": "qiskit.aer", "shots": "exact"}, "needs probabilities"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(qhopm.InputError, match=message):
        qhopm.estimate("ghz:2", backend="pennylane", **options)


@pytest.mark.parametrize("dry_run", [False, True])
@pytest.mark.parametrize("mitigation", ["readout", "zne"])
def test_a_device_that_compiles_by_itself_refuses_before_any_job(mitigation, dry_run, monkeypatch):
    monkeypatch.delattr(SamplerV2, "run")
    device = qml.device("qiskit.remote", wires=5, backend=FakeLimaV2())
    options = {"device": device, "mitigation": mitigation, "dry_run": dry_run}
    with pytest.raises(qhopm.InputError, match="cancels gates"):
        qhopm.estimate("ghz:2", backend="pennylane", **options)


def said_on(device, state="ghz:2", **options):
    options = {
        "scheme": "direct",
        "shots": 200,
        "starts": 1,
        "max_iterations": 1,
        "seed": 1,
    } | options
    return " ".join(qhopm.estimate(state, backend="pennylane", device=device, **options).warnings)


IDEAL = [
    *("default.tensor", "default.clifford", "reference.qubit", "lightning.qubit"),
    *("qiskit.basicsim", "cirq.simulator", "qulacs.simulator", "braket.local.qubit"),
]


@pytest.mark.parametrize("as_object", [False, True])
@pytest.mark.parametrize("name", IDEAL)
def test_an_ideal_simulator_is_not_called_noisy_and_takes_zne(name, as_object):
    if name not in qml.plugin_devices:
        pytest.skip(f"{name} is not installed")
    device = qml.device(name, wires=3) if as_object else name
    assert not create_executor("pennylane", device=device)[1].capabilities.noisy
    qhopm.estimate("ghz:2", backend="pennylane", device=device, mitigation="zne", dry_run=True)


def test_a_transform_may_add_noise_to_an_ideal_simulator():
    device = qml.noise.insert(qml.device("reference.qubit", wires=3), qml.RX, 0.1)
    assert "The run is noisy" in said_on(device)


@pytest.mark.slow
def test_a_device_that_refuses_zne_is_advised_what_it_takes():
    device = qml.device("qiskit.remote", wires=5, backend=FakeLimaV2())
    assert "Use mitigation='reference'" in said_on(device)
    assert "no better mitigation" in said_on(device, mitigation="reference")
    assert "no better mitigation" in said_on(device, [0.6, 0.8])


def test_each_row_on_a_remote_device_counts_as_a_job(monkeypatch):
    jobs, run = [], SamplerV2.run
    monkeypatch.setattr(SamplerV2, "run", lambda *a, **k: jobs.append(1) or run(*a, **k))
    device = qml.device("qiskit.remote", wires=2, backend=AerSimulator())
    options = {"scheme": "direct", "shots": 50, "starts": 1, "max_iterations": 1, "seed": 1}
    result = qhopm.estimate("ghz:2", backend="pennylane", device=device, **options)
    assert result.jobs_used == len(jobs) > 4


def pennylane_function():
    qml.RY(1.1, wires=0)
    qml.CRX(2.0, wires=[0, 2])
    qml.T(wires=2)
    qml.CRY(1.7, wires=[2, 1])


@pytest.mark.parametrize("backend", ["numpy", "qiskit", "pennylane"])
@pytest.mark.parametrize("form", ["function", "circuit", "vector"])
def test_a_state_from_either_sdk_runs_on_every_backend(backend, form):
    circuit = QuantumCircuit(3)
    circuit.ry(1.1, 0)
    circuit.crx(2.0, 0, 2)
    circuit.t(2)
    circuit.cry(1.7, 2, 1)
    psi = Statevector(circuit).reverse_qargs().data
    state = {"function": pennylane_function, "circuit": circuit, "vector": psi}[form]
    result = contract.check_whole_run(state, backend, precision=0.01, starts=3)
    overlap = reference.fidelity(reference.kron(result.product_state), psi)
    assert abs(1 - overlap - result.entanglement) < 4 * result.stderr
