"""Drift, coherent errors, and compilers that undo a fold."""

from dataclasses import replace

import numpy as np
import pytest
from faulty_devices import Device, DriftingInOneJob
from hypothesis import given
from hypothesis import strategies as st

import qhopm
from qhopm_backends.numpy_backend.executor import NumpyExecutor
from qhopm_backends.registry import noise_model
from qhopm_core.execution.twirling import Twirled
from qhopm_core.measuring.schemes import SCHEMES
from qhopm_core.mitigation import decay
from qhopm_core.states.named_states import ghz

ZNE = {"scheme": "direct", "mitigation": "zne", "seed": 3}
STATE = "random:4:2"


def error_of(result, state=STATE):
    return abs(result.entanglement - qhopm.classical(state, seed=0).entanglement)


@given(st.sampled_from(list(SCHEMES)), st.sampled_from([1, 3, 5]), st.integers(0, 99))
def test_every_twirl_does_what_its_circuit_does(scheme, fold, seed):
    rng = np.random.default_rng(seed)
    unitary = np.linalg.qr(rng.standard_normal((4, 8)).view(complex))[0]
    preparation = qhopm.Circuit(3, [*ghz(3).gates, *qhopm.Gate.from_matrix(unitary, (2, 0))])
    circuit = SCHEMES[scheme](preparation).circuit
    rows, twirled = rng.uniform(-7, 7, (3, circuit.slots, 3)), Twirled(circuit, fold)
    for row, angles in zip(rows, twirled.values(rows, rng), strict=True):
        overlap = np.vdot(circuit.bind(row).simulate(), twirled.circuit.bind(angles).simulate())
        assert abs(overlap) == pytest.approx(1)


def test_a_coherent_error_is_twirled_away_on_a_plugin_with_only_run():
    twirled = qhopm.estimate(STATE, backend=Device(zz=0.03), **ZNE)
    assert error_of(twirled) < 3 * twirled.stderr < 0.012
    assert not twirled.warnings
    plain = qhopm.estimate(STATE, backend=Device(zz=0.03), twirl=False, **ZNE)
    assert error_of(plain) > 0.012
    assert plain.settings["twirl"] is False


def test_a_backend_that_routes_and_does_not_twirl_is_warned_of():
    class Routing(Device):
        capabilities = qhopm.Capabilities(noisy=True, folding=True)

        def compile(self, circuit):
            plain = super().compile(circuit)
            return replace(plain, two_qubit_gates=plain.two_qubit_gates + 3)

        def run(self, batch):
            self.gate_error = 0.01 * batch.fold
            return super().run(batch)

    result = qhopm.estimate("w:3", backend=Routing(), precision=0.01, **ZNE)
    assert any("does not twirl" in warning for warning in result.warnings)


def test_each_set_is_one_interleaved_job_and_drift_leaves_the_value_right():
    jobs = []

    class Watched(DriftingInOneJob):
        def run_together(self, batches):
            jobs.append(batches)
            return super().run_together(batches)

    result = qhopm.estimate("ghz:4", backend=Watched(1), **ZNE)
    assert error_of(result, "ghz:4") < 3 * result.stderr < 0.012
    assert [len(job) for job in jobs] == [10, 20]
    for job in jobs:
        kinds = [batch.circuit for batch in job]
        assert len(set(kinds)) == 5
        assert kinds == kinds[::-1]


def test_sets_that_disagree_widen_the_error_bar():
    class Jumping(Device):
        def run_together(self, batches):
            self.gate_error = 0.06 - self.gate_error
            return [self.sample(batch) for batch in batches]

    options = ZNE | {"mitigation": "readout", "precision": 0.001}
    assert qhopm.estimate("ghz:4", backend=Device(gate_error=0.03), **options).stderr < 0.0012
    assert qhopm.estimate("ghz:4", backend=Jumping(), **options).stderr > 0.02


@pytest.mark.parametrize("shots", ["auto", 4000])
@pytest.mark.parametrize(("cancels", "error"), [(True, 0.02), (False, 0.0005)])
def test_cancelled_folds_are_told_from_good_gates(cancels, error, shots):
    class Optimising(qhopm.HadamardTestExecutor):
        capabilities = qhopm.Capabilities(noisy=True, folding=True, twirling=True)
        inner = NumpyExecutor().with_noise(noise_model(f"depolarizing:{error}"))

        def run(self, batch):
            return self.inner.run(replace(batch, fold=1) if cancels else batch)

    result = qhopm.estimate("w:3", backend=Optimising(), shots=shots, starts=2, **ZNE)
    assert any("added no noise" in warning for warning in result.warnings) == cancels


def test_dephasing_that_spares_the_maximum_is_not_taken_for_cancelled_folds():
    assert not qhopm.estimate("ghz:4", backend=Device(zz=0.03), **ZNE).warnings


@pytest.mark.parametrize("rates", [(0.02, 0.02), (0.05, 0.15), (0.0, 0.3), (0.2, 0.4)])
def test_every_way_of_extrapolating_covers_a_mixture_of_decays(rates):
    values = 0.2 * np.exp(-np.outer([1, 3, 5], rates)).sum(axis=1)
    noise = {"all": np.diag((1e-4 * values) ** 2)}
    for (way,) in decay.ways([decay.Decay.of(values, noise, 0.0, irregular=False)]):
        assert abs(way.value - 0.4) < 2 * np.hypot(way.systematic, way.variance**0.5)
