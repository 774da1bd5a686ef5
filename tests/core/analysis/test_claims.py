"""What `analyze` certifies, from few bases and with imperfect detectors."""

import json
from functools import reduce
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import simulated_counts as made
import wide_families as families
from hypothesis import given, settings
from hypothesis import strategies as st

import qhopm
import reference
from qhopm_core.analysis.detectors import Detectors
from qhopm_core.analysis.estimators.expectation import UNKNOWN
from qhopm_core.analysis.fidelity import Judge, Target
from qhopm_core.analysis.measurements import record_of
from qhopm_core.states.graphs import GraphForm
from qhopm_core.states.named_states import named_state

matplotlib.use("agg")
SAMPLES = Path(__file__).parents[2] / "samples"
H, Z = made.TURNS["X"], np.diag([1, -1])
slow = pytest.mark.slow


def cluster(qubits, missing=None):
    bonds = [qhopm.Gate(Z, q + 1, (q,)) for q in range(qubits - 1) if q != missing]
    return qhopm.Circuit(qubits, [qhopm.Gate(H, q) for q in range(qubits)] + bonds)


def fidelity(data, target, seed=0):
    """The estimator alone, with no fit."""
    counts = record_of(data)
    detectors = Detectors.of(counts, 1, list(range(counts.qubits)))
    state = named_state(target) if isinstance(target, str) else qhopm.VectorState(target)
    return Judge(detectors, 1, np.random.default_rng(seed)).fidelity(counts, Target(state), 0.95)[0]


def in_stabilisers(circuit, fill, seed, *, flips=(0, 0), kind="cluster", **options):
    rng = np.random.default_rng(seed)
    gates = made.stabiliser_bases(circuit.qubits, 100, rng, fill, kind)
    outcomes = made.from_circuit(circuit, gates, 100, seed)
    return qhopm.Measurements(gates, outcomes.misread([flips] * circuit.qubits, rng), **options)


def two_qubit_measure(rho):
    flipped = np.fliplr(np.diag([-1, 1, 1, -1]))
    roots = np.sort(np.abs(np.linalg.eigvals(rho @ flipped @ rho.conj() @ flipped)) ** 0.5)
    return (1 - np.sqrt(1 - max(roots[-1] - roots[:-1].sum(), 0) ** 2)) / 2


@pytest.mark.parametrize("fill", ["Z", "X", "XYZ"])
@pytest.mark.parametrize("qubits", [6, 13])
def test_random_stabilisers_give_the_fidelity_of_a_broken_cluster(qubits, fill):
    found = fidelity(in_stabilisers(cluster(qubits, 2), fill, 1), f"cluster:{qubits}")
    assert abs(found.value - 0.25) < 3 * found.stderr < 0.15


def test_a_broken_cluster_is_not_genuine_and_a_whole_one_is():
    broken = qhopm.analyze(in_stabilisers(cluster(6, 2), "Z", 2), "cluster:6", seed=1)
    assert (broken.genuine, broken.depth) == (False, 3)
    assert broken.lower_bound < 0.75
    data = in_stabilisers(cluster(6), "Z", 2, flips=(0.01, 0.01))
    whole = qhopm.analyze(data, named_state("cluster:6").vector(), seed=1)
    assert whole.genuine
    assert "random sample of the target's stabilisers" in str(whole)


@pytest.mark.parametrize("kind", ["cluster", "ghz"])
def test_a_calibration_corrects_a_wide_fidelity(kind):
    flips, circuit = (0.01, 0.03), named_state(f"{kind}:14").circuit()
    data = in_stabilisers(circuit, "Z", 3, flips=flips, kind=kind, readout=flips)
    found = fidelity(data, f"{kind}:14")
    assert abs(found.value - 1) < 3 * found.stderr < 0.25
    assert 0.6 < found.sure < 1


def test_stabilisers_that_skip_a_generator_are_no_random_sample():
    gates = made.stabiliser_bases(14, 300, np.random.default_rng(1))
    gates = gates[np.abs(gates[:, 7, 0, 1]) < 0.1]
    data = qhopm.Measurements(gates, made.from_circuit(cluster(14), gates, 20, 1))
    assert fidelity(data, "cluster:14") is UNKNOWN


def test_generators_and_random_pauli_bases_are_no_random_stabilisers():
    letters = [["ZX"[q == k] for q in range(24)] for k in range(24)]
    generators = np.array([[made.TURNS[letter] for letter in row] for row in letters])
    for gates in (generators, made.pauli_bases(14, np.random.default_rng(1), 50)):
        outcomes = made.from_circuit(cluster(qubits := gates.shape[1]), gates, 20, 1)
        assert fidelity(qhopm.Measurements(gates, outcomes), f"cluster:{qubits}") is UNKNOWN


def test_a_few_shots_that_all_agree_do_not_prove_a_fidelity_of_one():
    gates = made.stabiliser_bases(12, 40, np.random.default_rng(1))
    data = qhopm.Measurements(gates, made.from_circuit(cluster(12), gates, 1, 1))
    found = fidelity(data, "cluster:12")
    # Below this fidelity, 40 shots all pass in under 5% of runs.
    assert 0.6 < found.lower_bound < 2 * 0.05 ** (1 / 40) - 1 < found.value - 2 * found.stderr


def test_a_few_stabilisers_among_random_bases_do_not_inflate_the_fidelity():
    rng = np.random.default_rng(4)
    gates = np.vstack([made.stabiliser_bases(7, 20, rng), made.pauli_bases(7, rng, 200)])
    data = qhopm.Measurements(gates, made.from_circuit(cluster(7, 3), gates, 200, 1))
    found = fidelity(data, "cluster:7")
    assert abs(found.value - 0.25) < 3 * found.stderr
    assert found.sure < 0.25


@given(st.integers(0, 10**6))
@settings(max_examples=8)
def test_a_stabiliser_vector_gives_its_graph(seed):
    stim = pytest.importorskip("stim")
    rng, circuit = np.random.default_rng(seed), stim.Circuit("I 4")
    for first, second in (rng.permutation(5)[:2].tolist() for _ in range(12)):
        circuit.append(rng.choice(["H", "S", "X"]), [first])
        circuit.append("CX", [first, second])
    vector = circuit.to_tableau().to_state_vector(endian="big").astype(complex)
    vector /= np.linalg.norm(vector)
    assert abs(np.vdot(GraphForm.of_vector(vector).circuit().simulate(), vector)) > 1 - 1e-6
    assert GraphForm.of_vector(vector * np.exp(0.3j * (np.arange(32) % 3)) + 0.01) is None


@pytest.mark.parametrize(
    ("qubits", "true", "options"),
    [
        (7, 0.8, {"shots": 200}),
        (20, 0.74, {}),
        (32, 0.86, {}),
        (26, 0.8, {"phases": np.linspace(0, 2 * np.pi, 54, endpoint=False), "populations": 20}),
    ],
)
def test_a_parity_scan_proves_half_of_what_its_fidelity_implies(qubits, true, options):
    data = qhopm.Measurements(*made.parity_scan(qubits, true, np.random.default_rng(1), **options))
    found = fidelity(data, f"ghz:{qubits}")
    assert abs(found.value - true) < 3 * found.stderr < 0.05
    implied, proven = (0.5 - np.sqrt(f * (1 - f)) for f in (true, found.lower_bound))
    assert found.sure > 0.5
    assert implied / 2 < proven < implied


def test_a_short_scan_is_not_fooled_by_the_coherence_of_a_product():
    # Near a phase of 0, the parity of |+…+⟩ is as high as a GHZ state's.
    phases = np.linspace(0, 0.1, 8)
    gates = made.parity_scan(8, 1, np.random.default_rng(0), phases=phases)[0]
    plus = np.full(256, 1 / 16)
    rho = 0.7 * np.diag(np.eye(256)[[0, -1]].sum(axis=0)) / 2 + 0.3 * np.outer(plus, plus)
    found = fidelity(made.sampled(rho, gates, 5000, np.random.default_rng(1)), "ghz:8")
    true = 0.35 + 0.3 * 2 / 256
    assert found.lower_bound < true < found.value + 2 * found.stderr


@slow
@pytest.mark.parametrize("target", ["ghz:24", None])
def test_the_saved_parity_scan(target):
    found = qhopm.analyze(SAMPLES / "counts" / "ghz_parity_weak_bound.npz", target, seed=1)
    assert (found.genuine, found.depth, found.fidelity_of_fit) == (True, 24, False)
    assert found.genuine_lower_bound > 0.1
    # Its populations are 0.907, and the contrast of its parity is 0.793.
    assert target is None or found.fidelity == pytest.approx(0.85, abs=1e-3)


@slow
def test_a_scan_of_unknown_phase_is_certified_though_it_misses_its_target():
    phases = np.linspace(0, np.pi, 32, endpoint=False)
    scan = made.parity_scan(16, 0.85, np.random.default_rng(1), phases=phases, phase=2.0)
    found = qhopm.analyze(qhopm.Measurements(*scan), "ghz:16", seed=1)
    assert found.fidelity < 0.4
    assert found.genuine


def test_stuck_detectors_certify_nothing():
    counts = {"XZ" * 4: {"0" * 8: 1000}, "ZX" * 4: {"0" * 8: 1000}}
    found = qhopm.analyze(counts, "cluster:8", seed=1)
    assert (found.entangled, found.genuine, found.reliable, found.lower_bound) == (0, 0, 0, 0)
    assert "detectors" in found.warnings[0]


def biased(rho, fault, seed, shots=200_000):
    rng, qubits = np.random.default_rng(seed), len(rho).bit_length() - 1
    gates = made.pauli_bases(qubits)
    table = made.chances(rho, gates) @ reduce(np.kron, [fault] * qubits).T
    counts = rng.multinomial(shots, table / table.sum(axis=1, keepdims=True))
    return qhopm.Measurements(gates, qhopm.Outcomes.from_table(counts))


FAULTS = [
    np.array([[1, 0.05], [0, 0.95]]),
    np.diag([1, 0.95]),
    np.array([[0.99, 0.1], [0.01, 0.9]]),
]


@pytest.mark.parametrize("fault", FAULTS, ids=["misread", "lost", "both ways"])
def test_unequal_detectors_fake_no_claim(fault):
    # The detectors stretch this qubit's Bloch vector the most.
    ket = np.linalg.eigh([[1, 1 - 1j], [1 + 1j, -1]])[1][:, 1]
    product, bell = np.kron(ket, ket), np.array([0.8, 0, 0, 0.6j])
    found = qhopm.analyze(biased(np.outer(product, product.conj()), fault, 1), seed=1)
    assert not found.entangled
    assert "favour one bit" in found.why_not_certified
    beside = np.kron(bell, ket)
    found = qhopm.analyze(biased(np.outer(beside, beside.conj()), fault, 2), seed=1)
    assert (found.entangled, found.genuine) == (True, False)
    assert found.lower_bound < 0.36


@slow
@pytest.mark.parametrize("seed", range(12))
def test_unequal_detectors_fake_no_claim_on_random_separable_states(seed):
    rng = np.random.default_rng(seed)
    kets = [made.product_state(2 + seed % 2, rng) for _ in range(1 + seed % 4)]
    rho = np.mean([np.outer(ket, ket.conj()) for ket in kets], axis=0)
    assert not qhopm.analyze(biased(rho, FAULTS[seed % 3], seed), seed=seed).entangled


def test_a_partial_transpose_certifies_what_no_fidelity_can():
    vector = np.array([0.9**0.5, 0, 0, 1j * 0.1**0.5])
    rho = made.noisy(vector, "white", 0.3)
    assert np.linalg.eigvalsh(rho)[-1] < 0.9
    rng = np.random.default_rng(1)
    found = qhopm.analyze(made.sampled(rho, made.pauli_bases(2), 7000, rng), seed=1)
    assert two_qubit_measure(rho) / 2 < found.lower_bound < two_qubit_measure(rho)
    # Noisy enough that every pair is separable, and its fidelity is under ½.
    rho = made.noisy(named_state("ghz:3").vector(), "white", 0.65)
    found = qhopm.analyze(made.sampled(rho, made.pauli_bases(3), 5000, rng), "ghz:3", seed=1)
    assert (found.entangled, found.genuine) == (True, False)
    assert found.lower_bound < qhopm.classical(rho, seed=1).entanglement


@pytest.fixture(scope="module")
def quench():
    circuit = families.quench(families.strip(1, 16), 1, 0.9, 0.7)
    gates = made.pauli_bases(16, np.random.default_rng(1), 300)
    return circuit, qhopm.Measurements(gates, made.from_circuit(circuit, gates, 100, 1))


def test_keep_takes_some_qubits_in_their_order(quench):
    circuit, data = quench
    tensor = np.moveaxis(circuit.simulate().reshape((2,) * 16), [1, 0], [0, 1]).reshape(4, -1)
    rho = tensor @ tensor.conj().T
    found = qhopm.analyze(data, qhopm.CircuitState(circuit), keep="1,0", seed=1)
    assert np.abs(found.density_matrix - rho).max() < 0.03
    assert 0 < found.lower_bound < two_qubit_measure(rho)
    assert (found.qubits, found.block, found.fidelity) == (2, (0, 1), None)
    assert "pure state" in found.warnings[0]
    far = qhopm.analyze(data, keep=[3, 9], seed=1)
    assert not far.entangled
    assert far.why_not_certified in str(far)


@pytest.mark.parametrize(
    ("keep", "target", "words"),
    [([3, 16], None, "0 to 15"), ([3], None, "two"), ([1, 2], "ghz:3", "of the 2 that are kept")],
)
def test_a_wrong_keep_is_refused(quench, keep, target, words):
    with pytest.raises(qhopm.InputError, match=words):
        qhopm.analyze(quench[1], target, keep=keep)


@slow
def test_the_overlap_of_a_wide_fit_is_not_shown_as_a_fidelity(quench):
    found = qhopm.analyze(quench[1], qhopm.CircuitState(quench[0]), seed=1)
    assert found.fidelity_of_fit
    assert found.entangled
    labels = [label.get_text() for label in found.plot().get_yticklabels()]
    assert not any(line.startswith("Fidelity") for line in (*str(found).split("\n"), *labels))


def test_a_fidelity_stays_in_its_range():
    found = qhopm.analyze(SAMPLES / "counts" / "fidelity_above_one.csv", "ghz:2", seed=1)
    assert (found.fidelity, found.aligned_fidelity, found.entangled) == (1, 1, True)
    # A calibration that overstates the errors makes the counts better than any state's.
    bell = np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2
    data = made.sampled(bell, made.pauli_bases(2), 5000, np.random.default_rng(1))
    found = qhopm.analyze(data, "ghz:2", readout=(0.1, 0.1), seed=1)
    assert (found.fidelity, found.entangled, found.reliable) == (1, False, False)
    assert "outside its range" in found.warnings[0]


def test_the_settings_repeat_an_analysis(tmp_path, monkeypatch):
    rho = made.noisy(reference.haar_vector(8, 3), "damping", 0.1)
    gates, rng = made.pauli_bases(3), np.random.default_rng(1)
    rows = record_of(made.sampled(rho, gates, 500, rng)).outcomes.to_counts()
    labels = [a + b + c for a in "XYZ" for b in "XYZ" for c in "XYZ"]
    monkeypatch.chdir(tmp_path)
    Path("counts.json").write_text(json.dumps(dict(zip(labels, rows, strict=True))))
    rates = [(0.01, 0.02), (0, 0.03), (0.02, 0)]
    options = {"readout": rates, "reverse_bits": True, "keep": [2, 0], "confidence": 0.9}
    (found := qhopm.analyze("counts.json", "ghz:2", **options)).save("found.json")
    assert qhopm.analyze(**qhopm.load("found.json").settings) == found
    assert qhopm.analyze("counts.json", "ghz:2", **found.settings) == found
    assert qhopm.analyze(measurements="counts.json", **found.settings) == found


def test_too_many_qubits_are_refused():
    with pytest.raises(qhopm.InputError, match="10,001"):
        qhopm.analyze({"Z" * 10_001: {"0" * 10_001: 5}})


@slow
def test_a_wide_fit_shows_that_the_qubits_are_in_reverse():
    circuit = families.brickwork(14, 2, np.random.default_rng(1))
    gates = made.pauli_bases(14, np.random.default_rng(1), 200)
    data = qhopm.Measurements(gates, made.from_circuit(circuit, gates, 100, 1))
    found = qhopm.analyze(data, qhopm.CircuitState(circuit), reverse_bits=True, seed=1)
    assert any("reverse order" in warning for warning in found.warnings)
