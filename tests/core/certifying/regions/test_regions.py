"""The relative entropy that `certify` and `analyze` prove, on states whose own is known."""

from dataclasses import replace

import numpy as np
import pytest
import regions as known
import simulated_counts as made
import wide_families as families
from scipy.stats import binom

import qhopm
from qhopm._cli import main
from qhopm_core.algebra.matrices import H, X, Z, bloch_vectors, normalised, ry
from qhopm_core.analysis.detectors import Detectors
from qhopm_core.analysis.fidelity import Judge
from qhopm_core.analysis.measurements import record_of
from qhopm_core.analysis.regions import surveyed

slow = pytest.mark.slow


def certified(circuit, **options):
    options = {"backend": families.Device(), "precision": 0.02, "seed": 1} | options
    return qhopm.certify(qhopm.CircuitState(circuit), **options)


def entropy(weight):
    return -weight * np.log2(weight) - (1 - weight) * np.log2(1 - weight)


def uneven_pairs(pairs, weight=0.8):
    gates = [qhopm.Gate(ry(2 * np.arccos(weight**0.5)), a) for a, _ in pairs]
    gates += [qhopm.Gate(X, b, (a,)) for a, b in pairs]
    qubits = families.width(pairs)
    return qhopm.Circuit(qubits, gates + families.turns(qubits, np.random.default_rng(1)))


@pytest.mark.parametrize("qubits", [10, 12])
def test_pure_pairs_get_most_of_their_entropy_on_both_sides_of_ten_qubits(qubits):
    found = certified(known.bell_pairs(qubits), precision=0.03)
    assert 0.7 < found.relative_entropy_lower_bound / (qubits / 2) < 1
    assert found.relative_entropy_lower_bound < sum(region.bits for region in found.regions)
    assert 0.5 < found.lower_bound < 1 - 0.5 ** (qubits / 2)
    assert (found.depth, found.genuine, found.fidelity is None) == (2, False, qubits > 10)


def test_it_may_pass_the_geometric_measure():
    found = certified(uneven_pairs([(q, q + 6) for q in range(6)]))
    assert -6 * np.log2(0.8) < found.relative_entropy_lower_bound < 6 * entropy(0.8)
    assert sorted(region.qubits for region in found.regions) == [(q, q + 6) for q in range(6)]


def test_werner_pairs_are_certified_near_their_true_value():
    bound, true = known.known_run("Six Werner pairs", 1), 6 * known.werner_bits(0.2)
    assert 0.8 * true < bound < true


@slow
@pytest.mark.parametrize("name", known.KNOWN)
def test_the_bound_passes_the_truth_no_more_often_than_its_confidence_allows(name):
    # At 70% confidence a false bound is common enough to count.
    bounds = np.array([known.known_run(name, seed, 0.7) for seed in range(12)])
    assert (bounds > known.KNOWN[name][1]).sum() <= binom.isf(1e-3, 12, 0.3)
    assert bounds.any() or not known.KNOWN[name][1]


@slow
def test_a_circuit_from_qiskit_is_certified_saved_and_printed(tmp_path):
    from qiskit import QuantumCircuit

    circuit = QuantumCircuit(11)
    circuit.rx(1.2, range(11))
    for a, b in families.strip(1, 11):
        circuit.rzz(1.0, a, b)
    found = qhopm.certify(circuit, backend="mps", precision=0.015, pairs=True, seed=1)
    assert found.relative_entropy_lower_bound_per_site > 0.12
    assert found.depth == len(found.block) > 2
    assert list(found.pair_lower_bounds) == list(found.couplings) == sorted(families.strip(1, 11))
    # Measuring its neighbours along Z leaves a pair in the state of its own gate.
    pair = families.quench([(0, 1)], 1, 1.2, 1.0).simulate().reshape(2, 2)
    true = np.linalg.svd(pair, compute_uv=False)[1] ** 2
    assert all(true / 3 < bound < true for bound in found.pair_lower_bounds.values())
    assert found.connected_qubits == tuple(range(11))
    found.save(tmp_path / "made.json")
    assert vars(qhopm.load(tmp_path / "made.json")) == vars(found)
    assert str(found).split("\n")[0].endswith("bits a qubit.")


@slow
def test_a_dead_coupler_is_not_certified_and_costs_only_its_own_block():
    circuit = known.graph_state(edges := families.strip(1, 12))
    broken = known.graph_state([edge for edge in edges if edge != (4, 5)])
    found = certified(circuit, backend=known.Instead(lambda time: broken.gates), pairs=True)
    assert [pair for pair, bound in found.pair_lower_bounds.items() if not bound] == [(4, 5)]
    assert found.connected_qubits == tuple(range(5, 12))
    assert 2 < found.relative_entropy_lower_bound < 5
    assert found.depth <= 7


@slow
def test_coherent_errors_are_followed():
    real = families.quench(families.strip(1, 12), 1, 1.2, 1.5)
    found = certified(
        families.quench(families.strip(1, 12), 1, 1.2, 1.0),
        backend=known.Instead(lambda time: real.gates),
        precision=0.01,
    )
    assert found.relative_entropy_lower_bound_per_site > 0.15


def test_a_vector_is_learned_from_a_first_job():
    vector = uneven_pairs([(0, 7), (1, 4), (2, 10)], 0.6).simulate()
    options = {"backend": "mps", "precision": 0.02, "seed": 1}
    found, plan = qhopm.certify(vector, **options), qhopm.certify(vector, dry_run=True, **options)
    assert (found.jobs_used, found.shots_used) == (plan.jobs, plan.shots) == (2, plan.shots)
    assert 0.6 < found.relative_entropy_lower_bound / (3 * entropy(0.6)) < 1


def test_keep_certifies_those_qubits_alone():
    pair = qhopm.certify("w:4", keep=[3, 1], seed=1)
    true = (1 - np.sqrt(1 - 0.5**2)) / 2
    assert (pair.qubits, pair.genuine, pair.block, pair.fidelity) == (2, True, (1, 3), None)
    assert true / 5 < pair.lower_bound < true
    # The rest of a GHZ state or a cluster could entangle these, but it is not measured for them.
    assert not qhopm.certify("ghz:5", keep="0,1,2", precision=0.02, seed=1).entangled
    apart = [0, 2, 4, 6, 8]
    assert not qhopm.certify("cluster:9", keep=apart, precision=0.03, seed=1).entangled


def test_kept_qubits_with_a_pure_state_of_their_own_get_its_fidelity():
    gates = [qhopm.Gate(H, 4), qhopm.Gate(X, 0, (4,)), qhopm.Gate(X, 2, (0,)), qhopm.Gate(H, 1)]
    circuit = qhopm.Circuit(5, [*gates, qhopm.Gate(Z, 3, (1,)), qhopm.Gate(ry(0.4), 2)])
    found = certified(circuit, keep=[2, 4, 0])
    assert (found.fidelity, found.genuine, found.block) == (1, True, (0, 2, 4))


@pytest.mark.parametrize("cap", [{"max_shots": 3000}, {"max_seconds": 4}])
@pytest.mark.parametrize("circuit", [known.bell_pairs(12), known.CLUSTER], ids=["pairs", "cluster"])
def test_a_cap_is_kept_and_the_plan_is_exact(circuit, cap):
    found, plan = certified(circuit, **cap), certified(circuit, dry_run=True, **cap)
    assert (found.shots_used, found.device_seconds) == (plan.shots, plan.device_seconds)
    assert found.shots_used <= cap.get("max_shots", 1e9)
    assert found.device_seconds <= cap.get("max_seconds", 1e9)
    assert found.relative_entropy_lower_bound > 2
    assert next(iter(cap)) in found.warnings[0]


@pytest.mark.parametrize(
    ("state", "options", "words"),
    [
        ("w:12", {"max_shots": 30}, "too few shots"),
        ("w:3", {"keep": [0, 3]}, "0 to 2"),
        ("dicke:3:0", {"pairs": True}, "has none"),
        ("w:3", {"pairs": "all"}, "pairs"),
    ],
)
def test_refusals(state, options, words):
    with pytest.raises(qhopm.InputError, match=words):
        qhopm.certify(state, **options)


def test_the_command_takes_keep_and_pairs(capsys):
    assert main(["certify", "cluster:4", "--pairs", "--keep=0,1,2,3", "--precision=0.03"]) == 0
    assert "3 of 3 are proven entangled" in capsys.readouterr().out


def test_counts_of_a_few_qubits_give_a_relative_entropy_too():
    rho = made.noisy(np.array([0.6, 0, 0, 0.8j]), "white", 0.0)
    data = made.sampled(rho, made.pauli_bases(2), 3000, np.random.default_rng(1))
    found = qhopm.analyze(data, seed=1)
    assert -np.log2(0.64) < found.relative_entropy_lower_bound < entropy(0.64)


@slow
@pytest.mark.parametrize("haar", [False, True], ids=["pauli", "haar"])
@pytest.mark.parametrize("has_target", [False, True], ids=["alone", "target"])
def test_analyze_finds_the_neighbours_of_a_renumbered_cluster(haar, has_target):
    rng = np.random.default_rng(1)
    circuit = families.renumbered(families.graph_state(families.strip(1, 16), rng), rng)
    data = known.random_counts(circuit, 600, 50, 1, haar)
    found = qhopm.analyze(data, qhopm.CircuitState(circuit) if has_target else None, seed=1)
    assert 0.08 < found.relative_entropy_lower_bound_per_site < 0.5
    assert found.entangled
    edges = {tuple(sorted(gate.qubits)) for gate in circuit.gates if gate.controls}
    assert len(edges & set(found.couplings)) >= 14


@slow
def test_analyze_proves_nothing_of_a_separable_state_with_unequal_detectors():
    rng = np.random.default_rng(2)
    ket = np.linalg.eigh([[1, 1 - 1j], [1 + 1j, -1]])[1][:, ::-1]
    circuit = qhopm.Circuit(14, [qhopm.Gate(ket, q) for q in range(14)])
    gates = made.pauli_bases(14, rng, 400)
    outcomes = made.from_circuit(circuit, gates, 500, 1, known.Lopsided(0, 0.08))
    found = qhopm.analyze(qhopm.Measurements(gates, outcomes), seed=1)
    assert (found.entangled, found.relative_entropy_lower_bound) == (False, 0)


def test_drift_between_the_bases_is_not_certified():
    # Distant pairs agree along an axis that jitters from basis to basis. Each shot is a product.
    rng = np.random.default_rng(1)
    gates = made.random_bases(24, rng, 40)
    axes = bloch_vectors(gates[:, :, 0].conj())
    false = 0
    for seed in range(4):
        jitter = normalised([0, 0, 1] + 0.2 * rng.standard_normal((40, 12, 3)))
        spins = np.vecdot(axes, np.tile(jitter, (1, 2, 1)))[:, None]
        spins = spins * np.tile(rng.choice([-1, 1], (40, 1000, 12)), 2)
        bits = rng.random(spins.shape) > (1 + spins) / 2
        counts = record_of(qhopm.Measurements(gates, bits * 1))
        judge = Judge(Detectors.of(counts, 1, list(range(24))), 1, np.random.default_rng(seed))
        false += surveyed(counts, None, 0.05, judge).proven.depth > 1
    assert not false


def test_circuits_that_lose_all_their_shots_are_left_out_and_named():
    class Lossy(families.Device):
        def run(self, batch):
            found = super().run(batch)
            kept = np.random.default_rng(batch.seed).binomial(found.weight.astype(int), 0.5)
            return replace(found, weight=kept).merged()

    found = certified(known.bell_pairs(12), backend=Lossy(), precision=0.03)
    assert 3 < found.relative_entropy_lower_bound < 6
    assert "shots are missing" in found.warnings[0]


def test_a_limit_on_circuits_is_named():
    device = families.Device()
    device.capabilities = replace(device.capabilities, max_circuits=75)
    assert "takes 75 circuits" in certified(known.bell_pairs(12), backend=device).warnings[0]


def test_a_confidence_too_near_one_certifies_less_and_does_not_fail():
    sure, usual = (
        certified(known.CLUSTER, confidence=c, precision=0.05) for c in (1 - 1e-14, 0.95)
    )
    assert sure.lower_bound < usual.lower_bound


@slow
def test_a_device_that_entangles_only_pairs_gets_no_more_depth():
    # The pairs are the even ones in half of the circuits, and the odd ones in the others.
    def make(time):
        pairs = [(q, q + 1) for q in range(time > 0.5, 11, 2)]
        kicks = families.quench(families.strip(1, 12), 1, 1.5, 0).gates[:12]
        return [*kicks, *(gate for pair in pairs for gate in families.zz(1.5, *pair))]

    chain, device = families.quench(families.strip(1, 12), 1, 1.5, 1.5), known.Instead(make, 2)
    assert all(certified(chain, backend=device, seed=seed).depth <= 2 for seed in range(3))


@slow
def test_pennylane_runs_the_regions():
    found = certified(known.bell_pairs(12), backend="pennylane", precision=0.1)
    assert 0 < found.relative_entropy_lower_bound < 6
