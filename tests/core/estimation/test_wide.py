"""Wide states: fitted starts, local steps and the chain rule, against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
import wide_families as families
from wide_families import Device, Noise, as_state

import qhopm
from qhopm._cli import main
from qhopm_core.algebra.matrices import X, ry


def pairs(qubits, seed, *, apart=1):
    """Unequal pairs behind random gates, and their −log₂ λ²."""
    rng = np.random.default_rng(seed)
    firsts = [q for q in range(qubits) if q // apart % 2 == 0]
    weights = rng.uniform(0.6, 0.8, len(firsts))
    gates = []
    for first, weight in zip(firsts, weights, strict=True):
        gates += [qhopm.Gate(ry(2 * np.arccos(weight**0.5)), first)]
        gates += [qhopm.Gate(X, first + apart, (first,))]
    return qhopm.Circuit(qubits, gates + families.turns(qubits, rng)), -np.log2(weights).sum()


def assert_right(result, bits, *, per_site=0.005):
    assert result.reliable
    assert not result.warnings
    assert (
        abs(result.log_entanglement - bits) < 3 * result.log_stderr < 3 * per_site * result.qubits
    )


@pytest.fixture(scope="module")
def cluster():
    rng = np.random.default_rng(1)
    circuit = families.renumbered(families.graph_state(families.strip(1, 30), rng), rng)
    return qhopm.estimate(as_state(circuit), backend=Device(), seed=1)


def test_a_renumbered_cluster_takes_a_minute(cluster):
    assert_right(cluster, 15)
    assert cluster.settings["scheme"] == "parallel"
    assert cluster.jobs_used <= 6
    assert cluster.device_seconds < 75
    assert cluster.stderr == pytest.approx(cluster.eigenvalue**2 * math.log(2) * cluster.log_stderr)


def test_bits_a_qubit_come_first(cluster, tmp_path):
    assert str(cluster).splitlines()[1].startswith("−log₂ λ²      0.")
    assert "bits a qubit" in str(cluster).splitlines()[1]
    assert "per site" in cluster.plot().get_ylabel()
    cluster.save(tmp_path / "result.json")
    assert qhopm.load(tmp_path / "result.json").log_stderr == cluster.log_stderr
    qhopm.save_csv([cluster], tmp_path / "table.csv")
    assert str(cluster.log_stderr) in (tmp_path / "table.csv").read_text()


@pytest.mark.parametrize(
    ("error", "mitigation"), [pytest.param(0, "readout", marks=pytest.mark.slow), (0.01, "zne")]
)
def test_noise_is_mitigated(error, mitigation):
    state = as_state(families.brickwork(30, 2, np.random.default_rng(2)))
    bits = qhopm.classical(state, seed=0).log_entanglement
    result = qhopm.estimate(state, backend="mps", noise=Noise(error), mitigation=mitigation, seed=1)
    assert_right(result, bits, per_site=0.007)
    assert result.raw_log_entanglement > bits + 3 * result.log_stderr


@pytest.mark.parametrize(
    ("scheme", "qubits"),
    [
        ("auto", 20),
        ("hadamard", 14),
        pytest.param("auto", 40, marks=pytest.mark.slow),
        pytest.param("hadamard", 40, marks=pytest.mark.slow),
    ],
)
def test_the_tilted_cat(scheme, qubits):
    state = as_state(families.tilted_cat(qubits))
    result = qhopm.estimate(state, backend="mps", scheme=scheme, seed=0)
    assert not result.warnings
    assert abs(result.entanglement - 0.4) < 3 * result.stderr < 0.01


@pytest.mark.slow
def test_the_heaviest_of_near_equal_products_is_found():
    state = families.products(3, np.random.default_rng(4), qubits=24)
    result = qhopm.estimate(state, backend="mps", seed=1)
    assert (
        abs(result.entanglement - qhopm.classical(state).entanglement) < 3 * result.stderr < 0.012
    )
    assert result.shots_used < 600_000


@pytest.mark.slow
def test_a_light_branch_beats_a_heavy_entangled_one():
    circuit = families.light_branch(np.random.default_rng(1), qubits=25)
    result = qhopm.estimate(as_state(circuit), backend="mps", seed=1)
    assert abs(result.entanglement - 0.95) < 3 * result.stderr < 0.012


@pytest.mark.slow
def test_distant_pairs_are_found_with_no_circuit(tmp_path):
    circuit, bits = pairs(28, 1, apart=14)
    device = Device()

    def new():
        return qhopm.Run(qubits=28, seed=1, precision_per_site=0.006, checkpoint=tmp_path / "run")

    while batches := (run := new()).ask():
        whole = [replace(b.circuit, gates=[*circuit.gates, *b.circuit.gates]) for b in batches]
        new().tell([device.run(replace(b, circuit=c)) for b, c in zip(batches, whole, strict=True)])
    assert_right(run.result(), bits, per_site=0.008)


@pytest.mark.parametrize("start", ["simulated", "given"])
def test_a_known_product_state_is_measured_on_a_lattice(start):
    state = as_state(families.graph_state(families.strip(3, 10), np.random.default_rng(1)))
    best = qhopm.classical(state, seed=0).product_state
    init = start if start == "simulated" else [best[::-1], best]
    result = qhopm.estimate(state, backend="mps", init=init, seed=1)
    assert abs(result.log_entanglement - 15) < 3 * result.log_stderr < 1.5


def random_bit(bits, rng):
    bits[:, 5] = rng.integers(2, size=len(bits))


def stuck_bit(bits, rng):
    bits[:, 5] = 0


@pytest.mark.parametrize(
    ("qubits", "fault", "words"),
    [
        pytest.param(30, random_bit, "Qubit 5 stayed mixed", marks=pytest.mark.slow),
        (14, random_bit, "Qubit 5 stayed mixed"),
        (14, stuck_bit, "Qubit 5 gave nearly the same bit"),
    ],
)
def test_a_dead_qubit_is_named(qubits, fault, words):
    result = qhopm.estimate(as_state(pairs(qubits, 2)[0]), backend=Device(fault), seed=1)
    assert any(words in warning for warning in result.warnings)


@pytest.mark.slow
def test_a_deep_circuit_is_given_up_after_two_jobs():
    state = as_state(families.brickwork(22, 24, np.random.default_rng(1)))
    result = qhopm.estimate(state, backend="mps", seed=1)
    assert not result.reliable
    assert "too deep or too noisy" in result.warnings[0]
    assert result.shots_used == 60_000


@pytest.mark.parametrize("scheme", ["parallel", "hadamard"])
def test_starts_that_show_no_signal_are_given_up_early(scheme):
    state = as_state(pairs(80, 1)[0])
    result = qhopm.estimate(state, backend="mps", scheme=scheme, init="measured", seed=1)
    assert result.stop_reason == "no signal"
    assert result.shots_used < 2e6


@pytest.mark.parametrize(
    ("cap", "noisy"),
    [
        ({"max_shots": 30_000}, {"noise": Noise(), "mitigation": "zne"}),
        ({"max_seconds": 30}, {}),
        pytest.param({"max_shots": 30_000}, {}, marks=pytest.mark.slow),
        pytest.param(
            {"max_seconds": 30}, {"noise": Noise(), "mitigation": "zne"}, marks=pytest.mark.slow
        ),
    ],
)
def test_a_cap_holds_and_widens_the_error(cap, noisy):
    circuit, bits = pairs(30, 3)
    result = qhopm.estimate(as_state(circuit), backend=Device(), seed=1, **cap, **noisy)
    assert result.shots_used <= cap.get("max_shots", math.inf)
    assert result.device_seconds <= cap.get("max_seconds", math.inf)
    assert abs(result.log_entanglement - bits) < 3 * result.log_stderr < 2


@pytest.mark.slow
def test_a_plan_is_within_a_factor_of_two():
    options = {"backend": Device(), "noise": Noise(), "mitigation": "zne"}
    state = as_state(pairs(24, 3)[0])
    plan = qhopm.estimate(state, dry_run=True, seed=5, **options)
    assert 0.5 < plan.shots / qhopm.estimate(state, seed=1, **options).shots_used < 2


def test_auto_picks_the_scheme_and_a_checkpoint_keeps_its_own(tmp_path, capsys):
    assert qhopm.estimate("w:3", seed=1).settings["scheme"] == "hadamard"
    assert qhopm.estimate("w:3", backend=Device(), seed=1).settings["scheme"] == "parallel"
    first = qhopm.estimate("w:3", backend=Device(), scheme="direct", checkpoint=tmp_path / "run")
    assert qhopm.estimate("w:3", backend=Device(), checkpoint=tmp_path / "run") == first
    assert main(["estimate", "w:3", "--precision-per-site", "0.01", "--seed", "1"]) == 0
    assert "--precision-per-site 0.01 has no effect" in capsys.readouterr().err
