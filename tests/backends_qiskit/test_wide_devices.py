from itertools import pairwise, permutations

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import DensityMatrix
from qiskit_aer.noise import depolarizing_error
from scipy.stats import chi2

import qhopm
import reference
from qhopm_backends_qiskit.aer import AerExecutor
from qhopm_backends_qiskit.compiling.chain_layout import cheapest_path
from qhopm_backends_qiskit.compiling.compilation import DeviceCompiler, measured_qubits
from qhopm_backends_qiskit.device_noise import active_qubits
from qhopm_backends_qiskit.devices import executor_for
from qhopm_backends_qiskit.fakes import FakeDevice, fake_backend
from qhopm_backends_qiskit.pauli_device import PauliProgram
from qhopm_backends_qiskit.translation import Program, qubits_of
from qhopm_core import Batch, Circuit, Gate, InputError, Rotation
from qhopm_core.algebra.matrices import H, Z
from qhopm_core.measuring.schemes import SCHEMES


def cluster(qubits):
    """Renumbered, with the qubits in the order of the chain."""
    names = np.random.default_rng(1).permutation(qubits).tolist()
    pairs = list(pairwise(names))
    gates = [Gate(H, q) for q in names] + [Gate(Z, b, (a,)) for a, b in pairs[::2] + pairs[1::2]]
    gates += [Rotation(q, q) for q in range(qubits)]
    return Circuit(qubits, gates, measured=range(qubits)), names


def pulse_by_pulse(pulses, batch, target):
    """The first row's distribution, with depolarising noise after every gate that is run."""
    program, active = Program.of(pulses, batch.circuit.slots), active_qubits(pulses)
    bound = program.circuit.assign_parameters(program.bindings(batch.values)[0])
    noisy = QuantumCircuit(len(active))
    for step in (step for step in bound.data if step.name != "measure"):
        qubits = qubits_of(bound, step)
        noisy.append(step.operation, own := [active.index(q) for q in qubits])
        if error := target[step.name][qubits].error:
            channel = depolarizing_error(error / (1 - 0.5 ** len(own)), len(own))
            noisy.append(channel.to_quantumchannel().to_instruction(), own)
    return DensityMatrix(noisy).probabilities(
        [active.index(q) for q in measured_qubits(bound)][::-1]
    )


@pytest.mark.parametrize(
    ("device", "fold", "twirl"),
    [
        ("fake_lima", 1, False),
        ("fake_sherbrooke", 3, True),
        pytest.param("fake_torino", 5, True, marks=pytest.mark.slow),
    ],
)
def test_pauli_noise_matches_a_density_matrix_of_every_pulse(device, fold, twirl, monkeypatch):
    compiler = DeviceCompiler(fake_backend(device))
    circuit, target = (
        SCHEMES["direct"](reference.random_circuit(3, 3, 2)).circuit,
        compiler.backend.target,
    )
    values = np.random.default_rng(1).uniform(-3, 3, (1, 3, 3))
    batch = Batch(circuit=circuit, values=values, shots=200_000, seed=1, fold=fold, twirl=twirl)
    placed, pulses = compiler.compiled(circuit), compiler.pulses(batch)
    for qubit in active_qubits(placed):  # large enough that a misplaced pulse would show
        monkeypatch.setattr(target["sx"][qubit,], "error", 0.003)
    program = PauliProgram(placed, circuit.slots, target)
    errors, rng = program.errors(pulses, fold), np.random.default_rng(1)
    drawn = reference.as_table(
        program.sampler.sample(program.values(values), errors, batch.shots, rng)
    )
    expected = batch.shots * pulse_by_pulse(pulses, batch, target)
    assert ((drawn[0] - expected) ** 2 / expected).sum() < chi2.isf(1e-6, 7)


@pytest.mark.parametrize("seed", range(4))
def test_the_path_is_the_cheapest_of_all(seed):
    rng = np.random.default_rng(seed)
    own = rng.random(7).tolist()
    couplers = {(a, b): rng.random() for b in range(7) for a in range(b) if rng.random() < 0.45}

    def cost(path):
        links = (couplers.get(tuple(sorted(pair)), np.inf) for pair in pairwise(path))
        return sum(links) + sum(own[q] for q in path)

    for length in (2, 4, 7):
        least, path = (
            min(map(cost, permutations(range(7), length))),
            cheapest_path(own, couplers, length),
        )
        assert (np.inf if path is None else cost(path)) == pytest.approx(least)
        assert path is None or len(set(path)) == length


def test_a_chain_of_100_qubits_runs_on_sound_couplers_with_their_noise():
    fake, (circuit, names) = FakeDevice("fake_fez"), cluster(100)
    executor, target = AerExecutor().with_noise(fake), fake_backend("fake_fez").target
    compiled = executor.compile(circuit)
    assert compiled.two_qubit_gates == 99
    assert compiled.gate_error < 0.6
    values = np.zeros((1, 100, 3))
    values[0, names[::2], 1] = -np.pi / 2

    def stabiliser(fold):
        batch = Batch(circuit=circuit, values=values, shots=4000, seed=1, fold=fold, twirl=True)
        outcomes = executor.run(batch)
        signs = 1 - 2.0 * outcomes.bits[:, names]
        products = signs[:, 1:-2:2] * signs[:, 2:-1:2] * signs[:, 3::2]
        return outcomes.total(products.mean(axis=1))[0] / 4000

    assert 0.95 > stabiliser(1) > stabiliser(3) + 0.02 > 0.7
    blank = Circuit(100, circuit.gates[-100:], measured=range(100))
    batch = Batch(circuit=blank, values=0 * values, shots=20_000, seed=1, calibrates=circuit)
    outcomes = executor.run(batch)
    physical = measured_qubits(fake._compiler.compiled(circuit))
    wanted = np.array([target["measure"][q,].error + 2 * target["sx"][q,].error for q in physical])
    found = outcomes.weight @ outcomes.bits / 20_000
    assert (np.abs(found - wanted) < 5 * np.sqrt(wanted / 20_000)).all()


def test_a_fake_device_runs_the_same_as_its_noise():
    circuit, _ = cluster(16)
    batch = Batch(circuit=circuit, values=np.ones((2, 16, 3)), shots=50, seed=1)
    noise = AerExecutor().with_noise(FakeDevice("fake_hanoi"))
    assert executor_for("fake_hanoi").run(batch).to_counts() == noise.run(batch).to_counts()


def test_exact_probabilities_are_refused():
    with pytest.raises(InputError, match="no exact probabilities"):
        qhopm.estimate(
            "ghz:16", backend="qiskit", noise="fake_hanoi", scheme="direct", shots="exact"
        )


def test_a_chain_longer_than_any_sound_path_gets_a_warning():
    with pytest.warns(UserWarning, match="dead couplers"):
        assert FakeDevice("fake_torino").compile(cluster(100)[0], sideways=True).gate_error > 0.999
