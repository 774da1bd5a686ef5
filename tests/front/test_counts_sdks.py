"""The results of real SDKs, on an asymmetric, complex state, which shows a wrong convention."""

import json
import re
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import simulated_counts as made

import qhopm
from qhopm._counts import read_measurements
from qhopm_core.fitting.fits import fitted

PSI = np.array([0.7, 0.2j, -0.3 + 0.1j, 0.1 + 0.6j])
LABELS = ["".join(s) for s in product("XYZ", repeat=2)]
SAMPLES = Path(__file__).parents[1] / "samples/counts"


def read(given):
    return read_measurements(given, None, None)


def fidelity(counts, vector=PSI):
    density = fitted(counts, np.random.default_rng(0)).density
    return float((vector.conj() @ density @ vector).real)


def assert_is(given, vector=PSI):
    found = read(given)
    assert fidelity(found, vector) > 0.93
    return " ".join(notice.text for notice in found.notices)


def prepared(vector=PSI):
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(2)
    circuit.prepare_state(vector, [1, 0])
    return circuit.decompose(reps=4)


def circuits(registers):
    """The qubits are measured into the registers named a and b."""
    from qiskit import ClassicalRegister

    for label in LABELS:
        circuit, clbits = prepared(), []
        for name, size in registers.items():
            circuit.add_register(register := ClassicalRegister(size, name))
            clbits += list(register) if name in "ab" else []
        for qubit, letter in enumerate(label):
            circuit.unitary(made.TURNS[letter], qubit)
        circuit.measure([0, 1], clbits)
        if "flag" in registers:
            circuit.measure(0, circuit.cregs[-1][0])
        yield circuit


@pytest.mark.parametrize("registers", [{"a": 2}, {"b": 1, "a": 1}, {"unused": 2, "a": 2}])
def test_qiskits_results(registers):
    from qiskit.primitives import StatevectorSampler
    from qiskit_aer import AerSimulator

    each = list(circuits(registers))
    pubs = StatevectorSampler(seed=np.random.default_rng(1)).run(each).result()
    result = AerSimulator(seed_simulator=1).run(each).result()
    for outcomes in (pubs, list(pubs), [pub.data for pub in pubs], result, result.get_counts()):
        assert_is(qhopm.Measurements(LABELS, outcomes))
    assert_is((LABELS, pubs))
    assert not assert_is({label[::-1]: pub for label, pub in zip(LABELS, pubs, strict=True)})
    assert "qubit 0 first" in assert_is(dict(zip(LABELS, pubs, strict=True)))
    for bare in (pubs, result):
        with pytest.raises(qhopm.InputError, match="in which bases"):
            read(bare)


def test_a_register_that_holds_something_else_is_refused():
    from qiskit_aer import AerSimulator

    result = AerSimulator(seed_simulator=1).run(list(circuits({"a": 2, "flag": 1}))).result()
    with pytest.raises(qhopm.InputError, match="registers"):
        qhopm.Measurements(LABELS, result)


def test_a_sweep_over_the_bases():
    from qiskit.circuit import ParameterVector
    from qiskit.primitives import StatevectorSampler

    circuit, angles = prepared(), ParameterVector("t", 4)
    for qubit in range(2):
        circuit.rz(-angles[2 * qubit], qubit)
        circuit.ry(-angles[2 * qubit + 1], qubit)
    circuit.measure_all()
    axes = {"X": [0, np.pi / 2], "Y": [np.pi / 2, np.pi / 2], "Z": [0, 0]}
    values = np.array([axes[a] + axes[b] for a, b in LABELS]).reshape(3, 3, 4)
    result = StatevectorSampler(seed=np.random.default_rng(1)).run([(circuit, values)]).result()
    for outcomes in (result, result[0], result[0].data.meas):
        assert_is(qhopm.Measurements(LABELS, outcomes))
    with pytest.raises(qhopm.InputError, match="binding"):
        read({"XX": result[0], "ZZ": result[0]})


@pytest.mark.parametrize("keys", ["one", "default, backwards", "one each, backwards", "names"])
def test_cirqs_results(keys):
    import cirq

    a, b = qubits = cirq.LineQubit.range(2)
    measure = {
        "one": [cirq.measure(a, b, key="m")],
        "default, backwards": [cirq.measure(b, a)],
        "one each, backwards": [cirq.measure(b, key="m10"), cirq.measure(a, key="m9")],
        "names": [cirq.measure(b, key="bob"), cirq.measure(a, key="alice")],
    }[keys]
    start = cirq.MatrixGate(np.linalg.qr(np.column_stack([PSI, np.eye(4)[:, :3]]))[0])(a, b)
    each = [
        cirq.Circuit(
            start,
            [
                cirq.MatrixGate(np.array(made.TURNS[s]))(q)
                for s, q in zip(label, qubits, strict=True)
            ],
            measure,
        )
        for label in LABELS
    ]
    batch = cirq.Simulator(seed=1).run_batch(each, repetitions=500)
    if keys == "names":
        with pytest.raises(qhopm.InputError, match="order of the qubits"):
            qhopm.Measurements(LABELS, batch)
    else:
        assert_is(qhopm.Measurements(LABELS, batch))
        assert_is({label: result for label, (result,) in zip(LABELS, batch, strict=True)})


def test_a_shadows_wire_map():
    import pennylane as qml

    @qml.set_shots(1500)
    @qml.qnode(qml.device("default.qubit", wires=2, seed=1))
    def shadow():
        qml.StatePrep(PSI, wires=[0, 1])
        return qml.classical_shadow(wires=[1, 0], seed=2)

    assert_is(qml.ClassicalShadow(*shadow(), wire_map=[1, 0]))


def run(experiment, **options):
    from qiskit_aer import AerSimulator

    return experiment.run(AerSimulator(seed_simulator=1, **options)).block_for_results()


@pytest.mark.slow
def test_a_mitigated_tomography_gives_its_calibration():
    from qiskit_aer.noise import NoiseModel
    from qiskit_experiments.library import MitigatedStateTomography

    noise = NoiseModel()
    noise.add_readout_error([[0.95, 0.05], [0.2, 0.8]], [0])
    experiment = MitigatedStateTomography(prepared(), measurement_indices=[1, 0])
    data = run(experiment, noise_model=noise)
    (notice,) = read(data).notices
    rates = json.loads(re.search(r"not used.*readout=(.*)\.$", notice.text)[1])
    assert np.array(rates) == pytest.approx(np.array([[0, 0], [0.05, 0.2]]), abs=0.05)
    assert qhopm.analyze(data, PSI[[0, 2, 1, 3]], readout=rates, seed=1).fidelity > 0.93


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["BatchExperiment", "ParallelExperiment"])
@pytest.mark.parametrize("flatten", [False, True])
def test_several_tomographies_are_refused(kind, flatten):
    from qiskit_experiments import framework
    from qiskit_experiments.library import StateTomography

    parts = [
        StateTomography(prepared(PSI.conj()), physical_qubits=[0, 1]),
        StateTomography(prepared(), physical_qubits=[2, 3]),
    ]
    data = run(getattr(framework, kind)(parts, flatten_results=flatten))
    with pytest.raises(qhopm.InputError, match=r"2 tomographies.*child_data"):
        read(data)
    if not flatten:
        assert_is(data.child_data(0), PSI.conj())
        assert_is(data.child_data(1))


def test_a_custom_measurement_basis():
    from qiskit.circuit.library import UGate
    from qiskit_aer import AerSimulator
    from qiskit_experiments.library import StateTomography
    from qiskit_experiments.library.tomography.basis import LocalMeasurementBasis

    turns = [UGate(0.3, 0, 0.5), UGate(1.7, 0, 0.2), UGate(1.4, 0, 1.9)]
    basis = LocalMeasurementBasis("PauliMeasurementBasis", turns)
    experiment = StateTomography(prepared(), measurement_basis=basis)
    data = experiment.run(AerSimulator(seed_simulator=1), analysis=None)
    assert not assert_is(data)
    assert "measurement_basis" in read(data.data()).notices[0].text


def test_the_kwiat_labs_times_are_counted_once():
    # Quantum-Tomography 1.2.0 exported this file, and its own fit has a fidelity of 0.998.
    assert "include the times" in assert_is(SAMPLES / "kwiat_times.txt")


def test_the_kwiat_labs_accidentals_are_named_with_their_effect():
    found = read(SAMPLES / "kwiat_accidentals.txt")
    text = next(notice.text for notice in found.notices if notice.code == "accidentals")
    less, over = map(float, re.search(r"\(F − (.*)\)/(.*)\.", text).groups())
    assert fidelity(found) < 0.75
    # Quantum-Tomography 1.2.0 exported the file, and found this with its correction.
    assert (fidelity(found) - less) / over == pytest.approx(0.984, abs=0.03)


@pytest.mark.parametrize("includes", [True, False])
def test_the_counts_show_whether_an_intensity_includes_the_time(includes):
    kets = {"H": [1, 0], "V": [0, 1], "D": [1, 1], "A": [1, -1], "R": [1, 1j], "L": [1, -1j]}
    rng, data = np.random.default_rng(1), []
    for a, b in product(kets, repeat=2):
        ket, time, power = np.kron(kets[a], kets[b]), rng.integers(1, 4), rng.uniform(1, 2)
        count = rng.poisson(
            2000 * time * power * abs(np.vdot(ket, PSI)) ** 2 / np.vdot(ket, ket).real
        )
        about = {
            "integration_time": time,
            "relative_intensity": power * time if includes else power,
        }
        data.append({"basis": [a, b], "counts": [0, 0, count], **about})
    said = assert_is({"measurement_states": kets, "data": data})
    assert ("taken to include" if includes else "divided by both") in said
