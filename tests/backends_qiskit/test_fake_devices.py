from dataclasses import replace

import numpy as np
import pytest
from qiskit_aer import AerSimulator

import backend_contract as contract
import qhopm
import reference
from qhopm_backends_qiskit.compiling.compilation import DeviceCompiler, measured_qubits
from qhopm_backends_qiskit.fakes import fake_backend, fake_name, fake_names
from qhopm_backends_qiskit.translation import Program
from qhopm_core.measuring.schemes import SCHEMES
from qhopm_core.mitigation.readout import calibration_request
from qhopm_core.states.named_states import ghz


def request_for(scheme):
    built = SCHEMES[scheme](reference.random_circuit(3, 3, seed=2))
    return built.update_request(reference.product_states(1, 3, seed=1), 1)


def batch_of(request, **fields):
    asked = {name: getattr(request, name) for name in ("circuit", "values", "calibrates")}
    return qhopm.Batch(**asked, shots=1, seed=1, **fields)


@pytest.mark.parametrize(
    ("scheme", "device", "fold"),
    [
        *((scheme, "fake_lima", 3) for scheme in SCHEMES),
        *(
            pytest.param(s, "fake_sherbrooke", 1, marks=() if s == "direct" else pytest.mark.slow)
            for s in SCHEMES
        ),
    ],
)
def test_simulating_the_prefix_once_equals_aer_row_by_row(scheme, device, fold):
    request = replace(request_for(scheme), fold=fold)
    once, each = (
        reference.as_table(contract.runner_for("qiskit", method, device).run(request, None))
        for method in (None, "density_matrix")
    )
    np.testing.assert_allclose(once, each, atol=1e-9)
    ideal = [reference.noisy_table(request.circuit.bind(row), 0, (0, 0)) for row in request.values]
    assert 0.005 < np.abs(once - ideal).max() < 0.4


def test_the_narrowed_noise_equals_aers_model_of_the_whole_device():
    request, lima, shots = request_for("direct"), fake_backend("fake_lima"), 40_000
    program = Program.of(DeviceCompiler(lima).compiled(request.circuit), request.circuit.slots)
    bound = program.circuit.assign_parameters(program.bindings(request.values)[0])
    counts = AerSimulator.from_backend(lima).run(bound, shots=shots, seed_simulator=1).result()
    whole = [counts.get_counts().get(f"{k:03b}"[::-1], 0) / shots for k in range(8)]
    ours = reference.as_table(contract.runner_for("qiskit", noise="fake_lima").run(request, None))
    np.testing.assert_allclose(ours[0], whole, rtol=0, atol=4 * 0.5 / np.sqrt(shots))


def test_circuits_are_valid_for_the_device_folded_or_not_and_calibrate_the_same_qubits():
    device = fake_backend("fake_sherbrooke")
    compiler, request = DeviceCompiler(device), request_for("direct")
    batches = [batch_of(request, fold=fold) for fold in (1, 5)]
    batches.append(batch_of(calibration_request(request.circuit)))
    once, folded, calibration = circuits = [compiler.for_batch(batch) for batch in batches]
    for circuit in circuits:
        for step in circuit.data:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
            assert device.target[step.name][qubits].error < 0.1
    assert folded.count_ops()["ecr"] == 5 * once.count_ops()["ecr"]
    assert measured_qubits(once) == measured_qubits(folded) == measured_qubits(calibration)


def test_the_hadamard_scheme_compiles_short():
    compiler = DeviceCompiler(fake_backend("fake_sherbrooke"))
    assert compiler.compiled(SCHEMES["hadamard"](ghz(9)).circuit).count_ops()["ecr"] <= 35


@pytest.mark.parametrize(
    ("state", "device", "scheme"),
    [
        ("w:3", "fake_lima", "direct"),
        pytest.param("ghz:7", "FakeOslo", "direct", marks=pytest.mark.slow),
        ("ghz:3", "fake_london", "direct"),
        pytest.param("w:3", "fake-oslo", "hadamard", marks=pytest.mark.slow),
    ],
)
def test_zne_recovers_the_value(state, device, scheme):
    result = contract.check_whole_run(
        state, "qiskit", noise=device, scheme=scheme, mitigation="zne"
    )
    assert result.stderr < 0.004
    assert result.raw_entanglement > result.entanglement + 0.02


def test_a_state_too_wide_is_refused_and_direct_suggested_only_if_it_fits():
    with pytest.raises(qhopm.InputError, match=r"needs 8 qubits.*has 7.*scheme='direct'"):
        qhopm.estimate("ghz:7", backend="qiskit", noise="fake_oslo", scheme="hadamard")
    with pytest.raises(qhopm.InputError, match=r"has 7\.$"):
        qhopm.estimate("ghz:8", backend="qiskit", noise="fake_oslo")


def test_a_resumed_run_keeps_its_layout(tmp_path, monkeypatch):
    path = tmp_path / "run"
    options = {"backend": "qiskit", "noise": "fake_lima", "scheme": "direct", "precision": 0.02}
    whole = qhopm.estimate("ring:3", checkpoint=path, seed=1, **options)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    monkeypatch.delattr(DeviceCompiler, "_best_of_several")
    assert qhopm.estimate("ring:3", checkpoint=path, seed=1, **options) == whole


def test_names():
    assert fake_name("FakeLimaV2") == fake_name("fake-LIMA") == "fake_lima"
    assert len(fake_names()) > 50
    with pytest.raises(qhopm.InputError, match="Did you mean 'fake_sherbrooke'"):
        fake_name("fake_sherbrook")


def test_the_journal_key_is_the_one_in_saved_checkpoints():
    y, phase = [[0, -1j], [1j, -0.0]], np.diag([1, np.exp(0.7j)])
    gates = [qhopm.Gate(y, 0), qhopm.Gate(phase, 1, (0,)), qhopm.Rotation(0, 1)]
    compiler = DeviceCompiler(fake_backend("fake_lima"))
    compiler.compiled(qhopm.Circuit(2, gates, measured=(1, 0)))
    assert list(compiler.journal) == ["compiled b876645040ceae0d75730169cdbb64cb"]
