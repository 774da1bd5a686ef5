import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qhopm
from qhopm_backends.numpy_backend.executor import NumpyExecutor


class Metered(NumpyExecutor):
    """Counts what really reaches the backend, in a list that its noisy copies share."""

    def __init__(self):
        super().__init__()
        self.batches = []

    def run(self, batch):
        self.batches.append((len(batch.values), batch.shots))
        return super().run(batch)

    def bill(self):
        shots = sum(rows * shots for rows, shots in self.batches)
        return shots, sum(rows for rows, _ in self.batches), len(self.batches)


@settings(max_examples=60)
@given(
    cap=st.floats(3.3, 7).map(lambda power: int(10**power)),
    scheme=st.sampled_from(["hadamard", "textbook", "direct"]),
    mitigation=st.sampled_from(["none", "depolarizing", "reference", "readout", "zne"]),
    seed=st.integers(0, 99),
)
def test_max_shots_is_never_passed_and_everything_is_counted(cap, scheme, mitigation, seed):
    meter = Metered()
    options = {"scheme": scheme, "mitigation": mitigation, "max_shots": cap, "seed": seed}
    noise = "depolarizing:0.005+readout:0.02"
    result = qhopm.estimate(f"random:3:{seed}", backend=meter, noise=noise, **options)
    assert (result.shots_used, result.circuits_used, result.jobs_used) == meter.bill()
    assert result.shots_used <= cap


def test_a_capped_run_reports_the_precision_it_reached():
    result = qhopm.estimate("w:3", max_shots=50_000, seed=1)
    assert result.reliable
    assert 0.003 < result.stderr < 0.03
    assert abs(result.entanglement - 5 / 9) < 4 * result.stderr
    assert any("precision reached" in warning for warning in result.warnings)


def test_a_cap_shortens_a_fixed_run_and_keeps_its_final_measurement():
    result = qhopm.estimate("w:3", shots=1000, max_shots=500_000, seed=1)
    assert (result.stop_reason, len(result.history)) == ("max_shots", 3)
    assert abs(result.entanglement - 5 / 9) < 4 * result.stderr


@pytest.mark.parametrize("shots", ["auto", 1000])
def test_a_cap_too_small_to_use_is_refused(shots):
    with pytest.raises(qhopm.InputError, match="max_shots=100 is too few"):
        qhopm.estimate("w:3", shots=shots, max_shots=100)


@pytest.mark.parametrize("update", ["hopm", "gauss-seidel"])
@pytest.mark.parametrize("mitigation", ["none", "reference", "zne"])
def test_a_dry_run_runs_nothing_and_is_exact_for_fixed_shots(mitigation, update):
    meter = Metered()
    options = {"backend": meter, "shots": 500, "mitigation": mitigation, "update": update}
    plan = qhopm.estimate("w:3", dry_run=True, **options)
    assert not meter.batches
    result = qhopm.estimate("w:3", seed=1, **options)
    assert (plan.shots, plan.circuits, plan.jobs) == meter.bill()
    assert plan.two_qubit_gates == result.two_qubit_gates


def test_a_dry_run_of_auto_is_near_a_typical_run():
    plan, result = qhopm.estimate("random:6:1", dry_run=True), qhopm.estimate("random:6:1", seed=1)
    assert 0.5 < plan.shots / result.shots_used < 2
    assert 0.5 < plan.jobs / result.jobs_used < 2
