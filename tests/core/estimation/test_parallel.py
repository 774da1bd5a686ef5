"""The `parallel` scheme and simulated starts."""

import numpy as np
import pytest

import qhopm
import reference
from backend_contract import Bench
from qhopm_backends.mps_backend.executor import MpsExecutor
from qhopm_backends.numpy_backend.executor import NumpyExecutor
from qhopm_core.algebra.matrices import X, normalised, orthogonal, rotation, ry
from qhopm_core.algebra.tensors import kron_rows
from qhopm_core.measuring import tilts
from qhopm_core.measuring.schemes import Parallel


def w_value(qubits):
    return 1 - (1 - 1 / qubits) ** (qubits - 1)


class OnlyRun(qhopm.HadamardTestExecutor):
    """Ignores every hint."""

    def run(self, batch):
        tables = [np.abs(circuit.simulate()) ** 2 for circuit in batch.circuits()]
        rng = np.random.default_rng(batch.seed)
        return np.array([rng.multinomial(batch.shots, table / table.sum()) for table in tables])


@pytest.mark.parametrize("executor", [NumpyExecutor, MpsExecutor])
def test_the_tilts_give_hopms_step_for_every_qubit(executor):
    # Other qubits' tilts add a term in proportion to the step, which many patterns average out.
    circuit, rng = reference.random_circuit(5, 4, seed=3), np.random.default_rng(0)
    best = qhopm.classical(qhopm.CircuitState(circuit), seed=1).product_state
    state = normalised(best + 0.1 * rng.standard_normal((5, 2)).view(complex) * orthogonal(best))
    offsets = tilts.offsets(400, 5, rng, size=tilts.EXACT_SIZE)
    request = Parallel(circuit).step_request(np.tile(state, (400, 1, 1)), offsets)
    seen = tilts.slopes(Bench(executor()).run(request, None), offsets, None)
    flipped = np.where(np.eye(6, 5, -1)[..., None], orthogonal(state), state)
    amplitudes = kron_rows(flipped).conj() @ circuit.simulate()
    np.testing.assert_allclose(seen.overlap.value, abs(amplitudes[0]) ** 2, rtol=1e-6)
    wanted = amplitudes[1:] / amplitudes[0]
    assert np.all(np.abs(seen.steps.mean(axis=0) - wanted) < 0.1 * np.abs(wanted))


def test_exact_steps_reach_the_classical_maximum():
    result = qhopm.estimate("random:5:2", scheme="parallel", shots="exact", seed=1)
    assert result.entanglement == pytest.approx(
        qhopm.classical("random:5:2").entanglement, abs=1e-9
    )


def test_a_narrow_state_takes_a_few_jobs_on_a_plugin_with_only_run():
    result = qhopm.estimate("random:6:4", backend=OnlyRun(), scheme="parallel", seed=1)
    assert abs(result.entanglement - qhopm.classical("random:6:4").entanglement) < 3 * result.stderr
    assert result.jobs_used <= 5
    assert result.shots_used <= 80_000


@pytest.mark.slow
@pytest.mark.parametrize(("state", "wanted"), [("w:20", w_value(20)), ("ghz:22", 0.5)])
def test_wide_states_come_out_right_in_few_jobs_and_do_not_warn(state, wanted):
    results = [qhopm.estimate(state, backend="mps", scheme="parallel", seed=s) for s in range(4)]
    assert all(abs(r.entanglement - wanted) <= 3 * r.stderr for r in results)
    assert not any(result.warnings for result in results)
    assert np.median([result.jobs_used for result in results]) <= 8
    assert np.median([result.shots_used for result in results]) <= 350_000


@pytest.mark.parametrize("mitigation", ["readout", pytest.param("zne", marks=pytest.mark.slow)])
def test_wide_steps_see_through_readout_error(mitigation):
    options = {"noise": "readout:0.01,0.04", "mitigation": mitigation, "precision": 0.01}
    result = qhopm.estimate("w:13", scheme="parallel", seed=2, **options)
    assert abs(result.entanglement - w_value(13)) < 3 * result.stderr < 0.04


def hidden_pair(qubits, seed):
    rng = np.random.default_rng(seed)
    first, second = rng.choice(qubits, 2, replace=False).tolist()
    gates = [qhopm.Gate(ry(2 * np.arccos(0.54**0.5)), first), qhopm.Gate(X, second, (first,))]
    gates += [qhopm.Gate(rotation(rng.uniform(0, 6, 3)), qubit) for qubit in range(qubits)]
    return qhopm.CircuitState(qhopm.Circuit(qubits, gates))


@pytest.mark.parametrize("seeds", [1, pytest.param(4, marks=pytest.mark.slow)])
def test_a_plateau_among_many_qubits_is_climbed(seeds):
    for seed in range(seeds):
        result = qhopm.estimate(hidden_pair(15, seed), backend="mps", scheme="parallel", seed=seed)
        vector = hidden_pair(15, seed).vector()
        assert abs(np.vdot(reference.kron(result.product_state), vector)) ** 2 > 0.54 - 0.003
        assert abs(result.entanglement - 0.46) < 4 * result.stderr < 0.015


@pytest.mark.slow
def test_a_rugged_wide_state_warns():
    result = qhopm.estimate("haar:13:1", scheme="parallel", seed=1)
    assert any("can stall on a plateau or miss" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    "cap",
    [
        20_000,
        pytest.param(100_000, marks=pytest.mark.slow),
        pytest.param(300_000, marks=pytest.mark.slow),
    ],
)
def test_a_cap_holds_on_a_wide_state(cap):
    options = {"backend": "mps", "scheme": "parallel", "max_shots": cap}
    result = qhopm.estimate(hidden_pair(15, 1), seed=1, **options)
    assert result.shots_used <= cap
    assert result.warnings or abs(result.entanglement - 0.46) < 3 * result.stderr


class Dying(MpsExecutor):
    def __init__(self, jobs):
        super().__init__()
        self.jobs = jobs

    def run(self, batch):
        self.jobs -= 1
        if self.jobs < 0:
            raise KeyboardInterrupt
        return super().run(batch)


@pytest.mark.parametrize(
    "options",
    [
        pytest.param({}, marks=pytest.mark.slow),
        {"init": "simulated"},
        pytest.param({"shots": 300, "starts": 2}, marks=pytest.mark.slow),
    ],
)
def test_a_wide_run_resumes_exactly_after_every_job(options, tmp_path):
    state, options = hidden_pair(13, 2), options | {"scheme": "parallel", "seed": 3}
    whole = qhopm.estimate(state, backend=Dying(1000), **options)
    for _ in range(whole.jobs_used - 1):
        with pytest.raises(KeyboardInterrupt):
            qhopm.estimate(state, backend=Dying(1), checkpoint=tmp_path / "run", **options)
    assert qhopm.estimate(state, backend=Dying(1), checkpoint=tmp_path / "run", **options) == whole


@pytest.mark.parametrize("scheme", ["parallel", "direct", "hadamard"])
def test_a_simulated_start_is_measured_and_declared(scheme):
    result = qhopm.estimate("w:30", backend="mps", scheme=scheme, init="simulated", seed=1)
    assert abs(result.entanglement - w_value(30)) < 3 * result.stderr < 0.012
    assert result.settings["init"] == "simulated"
    assert "simulation" in str(result)
    assert not result.warnings
    assert scheme != "parallel" or result.jobs_used == 3


def test_a_simulated_start_reports_what_the_device_makes():
    options = {"noise": "depolarizing:0.02", "scheme": "parallel", "init": "simulated"}
    result = qhopm.estimate("w:4", seed=1, **options)
    assert result.entanglement > w_value(4) + 5 * result.stderr


def test_a_circuit_that_cannot_be_simulated_is_refused_before_any_shot():
    class Untouched(qhopm.HadamardTestExecutor):
        def run(self, batch):
            pytest.fail("A shot was taken.")

    state = qhopm.CircuitState(reference.random_circuit(40, 200, seed=1))
    with pytest.raises(qhopm.InputError, match="must simulate"):
        qhopm.estimate(state, backend=Untouched(), scheme="parallel", init="simulated")
