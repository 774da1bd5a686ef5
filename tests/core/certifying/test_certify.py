"""Certificates, on devices whose true state is known."""

import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from certificates import Separable, White, deep_circuit, exact_bound
from faulty_devices import Device, Limited

import qhopm
from qhopm._cli import main
from qhopm._reading import read_state
from qhopm_core.certifying import ceilings
from qhopm_core.states.graphs import graph_form
from reference import fidelity, haar_vector, kron, product_states, vector

SAMPLES = Path(__file__).parents[2] / "samples"


def random_clifford(qubits, seed):
    rng, gates = np.random.default_rng(seed), []
    singles = [np.array([[1, 1], [1, -1]]) / 2**0.5, np.diag([1, 1j]), np.diag([1, -1])]
    for _ in range(6 * qubits):
        first, second = rng.permutation(qubits)[:2].tolist()
        gates.append(qhopm.Gate(singles[rng.integers(3)], first))
        gates.append(qhopm.Gate([[0, -1j], [1j, 0]], second, (first,)))
    return qhopm.CircuitState(qhopm.Circuit(qubits, gates))


@pytest.mark.parametrize("state", ["ghz:6", "w:4", deep_circuit(5, 1)], ids=["ghz", "w", "deep"])
def test_white_noise_is_certified_near_its_exact_bound(state):
    device = White(0.12)
    made = qhopm.certify(state, backend=device, seed=1)
    true = 0.88 + 0.12 / 2**made.qubits
    assert abs(made.fidelity - true) < 4 * made.fidelity_stderr
    assert 0 <= exact_bound(state, true) - made.lower_bound < 0.04
    assert made.entangled
    assert made.shots_used == device.shots <= 2e5
    assert made.jobs_used == device.calls == 1


@pytest.mark.parametrize(
    ("state", "most"), [("ghz:3", None), ("w:3", None), ("ghz:5", 24), ("haar:3:1", 20)]
)
def test_the_closest_product_state_is_seldom_certified(state, most, monkeypatch):
    best = qhopm.classical(state, seed=0)
    # With the true overlap for its ceiling, no slack in the proof can hide a false fidelity.
    monkeypatch.setattr(ceilings, "_overlap", lambda *_: 1 - best.entanglement)
    options = {
        "backend": Separable([(1, best.product_state)]),
        "max_shots": most,
        "precision": 0.02,
    }
    runs = [qhopm.certify(state, seed=seed, **options) for seed in range(200)]
    assert sum(run.entangled for run in runs) <= 10
    values = np.array([run.fidelity for run in runs])
    assert abs(values.mean() - 1 + best.entanglement) < 4 * values.std() / 200**0.5
    assert 0.8 < values.std() / np.sqrt(np.mean([run.fidelity_stderr**2 for run in runs])) < 1.2


@pytest.mark.parametrize(
    "state", [random_clifford(4, 1), random_clifford(4, 2), "random:4:3", haar_vector(16, 1)]
)
def test_the_fidelity_with_another_state_is_right(state):
    mixture = list(zip((0.7, 0.3), product_states(2, 4, seed=2), strict=True))
    psi = read_state(state).vector()
    made = qhopm.certify(state, backend=Separable(mixture), seed=1)
    true = sum(weight * fidelity(psi, kron(factors)) for weight, factors in mixture)
    assert abs(made.fidelity - true) < 4 * made.fidelity_stderr
    assert not made.entangled
    assert "does not show that the state is separable" in made.warnings[-1]


@pytest.mark.parametrize("seed", range(4))
def test_a_clifford_ceiling_is_never_below_the_true_overlap(seed, monkeypatch):
    state = random_clifford(6, seed)
    overlap = 1 - qhopm.classical(vector(state.circuit()), seed=1).entanglement
    monkeypatch.setattr(ceilings, "_overlap", lambda *_: 1)  # as for a wide state
    ceiling = ceilings.Ceilings.of(state, graph_form(state)).product
    assert overlap - 1e-9 <= ceiling <= 4 * overlap + 1e-9


def test_clifford_circuits_of_any_width():
    assert qhopm.certify(random_clifford(11, 3), max_shots=500, seed=1).fidelity == 1
    wide = qhopm.certify("cluster:40", backend="mps", max_shots=300, seed=1)
    assert (wide.fidelity, wide.ideal_lower_bound) == (1, 1 - 0.5**20)
    assert 0.9 < wide.lower_bound < wide.fidelity_lower_bound < 1


def test_a_product_state_cannot_be_certified():
    made = qhopm.certify("dicke:3:0", seed=1)
    assert (made.entangled, made.lower_bound) == (False, 0)
    assert "not proven to be entangled" in made.warnings[0]


@pytest.mark.parametrize("backend", ["numpy", "mps", "qiskit", "pennylane", Limited(1)])
def test_every_backend(backend):
    made = qhopm.certify("random:3:1", backend=backend, precision=0.02, seed=1)
    assert abs(made.fidelity - 1) < 4 * made.fidelity_stderr
    assert made.simulated is isinstance(backend, str)
    assert str(made).startswith("Simulated" if made.simulated else "Claim")
    assert 0 < made.lower_bound < qhopm.classical("random:3:1").entanglement


def test_more_confidence_gives_a_lower_bound():
    low, high = (qhopm.certify("w:3", confidence=c, seed=1) for c in (0.9, 0.9999))
    assert high.lower_bound < low.lower_bound


def test_caps_and_dry_runs():
    device = Device()
    plan = qhopm.certify("w:4", backend=device, max_shots=3000, dry_run=True, seed=1)
    assert device.calls == 0
    made = qhopm.certify("w:4", backend=device, max_shots=3000, seed=1)
    assert plan.shots == made.shots_used == device.shots <= 3000
    assert "max_shots" in made.warnings[0]
    timed = qhopm.certify("ghz:3", backend="qiskit", noise="fake_lima", max_seconds=4, seed=1)
    assert timed.entangled
    assert timed.simulated
    assert timed.device_seconds <= 4


@pytest.mark.parametrize("most", [16, 17, 100, 129, 333, 5999])
def test_a_cap_on_shots_is_kept_and_nearly_spent(most):
    made = qhopm.certify("ghz:3", max_shots=most, seed=1)
    assert 0.8 * most <= made.shots_used <= most
    assert made.entangled or most < 100


def test_a_limit_on_circuits_costs_a_few_jobs():
    made = qhopm.certify("ghz:3", backend=Limited(1), seed=1)
    assert made.jobs_used == 12
    assert made.lower_bound > 0.3
    assert "takes 20 circuits a job" in made.warnings[0]


@pytest.mark.parametrize(
    "counts",
    [
        {"000": 500, "111": 500},
        Counter({"00": 3, "11": 5}),
        {"00": 0.48, "11": 0.52},
        [500, 0, 0, 500],
        '{"00": 500, "11": 500}',
        '{"counts": {"00": 500, "11": 500}}',
        "state,count\n00,500\n11,500",
        "00 500\n11 500",
    ],
)
def test_counts_are_refused(counts, tmp_path):
    if isinstance(text := counts, str):
        (counts := tmp_path / ("given.json" if "{" in text else "given.csv")).write_text(text)
    with pytest.raises(qhopm.InputError, match="count"):
        qhopm.certify(counts)


def test_amplitudes_that_are_not_normalised_are_not_counts():
    assert qhopm.certify({"00": 1, "11": 1}, precision=0.05, seed=1).entangled
    assert qhopm.classical({"00": 500, "11": 500}).entanglement == pytest.approx(0.5)


def test_a_checkpoint_spends_no_shot_twice(tmp_path):
    device, path = White(0.1), tmp_path / "run.jsonl"
    first = qhopm.certify("w:3", backend=device, checkpoint=path)
    assert qhopm.certify("w:3", backend=device, checkpoint=path) == first
    assert device.calls == 1
    with pytest.raises(qhopm.InputError, match="checkpoint"):
        qhopm.certify("ghz:3", backend=device, checkpoint=path)


@pytest.mark.parametrize(
    ("state", "options", "message"),
    [
        ("ghz:3", {"confidence": 95}, "such as 0.95, not 95"),
        ("ghz:3", {"mitigation": "zne"}, "no mitigation"),
        ("ghz:3", {"max_shots": 3}, "fewer than 16"),
        ("ghz:3", {"confidance": 0.9}, "Did you mean 'confidence'"),
    ],
)
def test_refusals(state, options, message):
    with pytest.raises(qhopm.InputError, match=message):
        qhopm.certify(state, **options)


def test_the_command_prints_and_saves_a_certificate(tmp_path, capsys):
    path = tmp_path / "ghz.json"
    assert main(["certify", "ghz:3", "--confidence", "0.99", "--seed", "1", "-o", str(path)]) == 0
    assert "yes, with 99% confidence" in capsys.readouterr().out
    assert qhopm.load(path) == qhopm.certify("ghz:3", confidence=0.99, seed=1)


def test_a_saved_certificate_opens_whole():
    path = SAMPLES / "certificate_v1.json"
    assert qhopm.load(path).to_dict().items() >= json.loads(path.read_text()).items()
    assert qhopm.load(path).simulated is None
