"""The hardware path, on fake devices in local mode. Nothing here leaves the machine."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit_ibm_runtime.fake_provider import FakeLimaV2

import backend_contract as contract
import qhopm
import reference
from qhopm_backends.conformance import assert_conforms
from qhopm_backends_qiskit import runtime
from qhopm_core.measuring.schemes import Direct

QUICK = {"scheme": "direct", "shots": 200, "starts": 2, "max_iterations": 2, "seed": 1}


def test_it_conforms():
    assert_conforms("qiskit", device=FakeLimaV2(), shots=300)


def test_a_run_is_mitigated():
    options = {"scheme": "direct", "mitigation": "zne", "precision": 0.02, "starts": 2}
    result = contract.check_whole_run("haar:2:1", "qiskit", device=FakeLimaV2(), **options)
    assert result.settings["device"] == "fake_lima"
    assert result.raw_entanglement > result.entanglement


@given(st.integers(1, 500), st.integers(1, 10**7), st.sampled_from([8192, 10**5, 10**7]))
def test_jobs_keep_to_the_limits_and_add_up(rows, shots, max_shots):
    total = np.zeros(rows, dtype=int)
    for chosen, each in runtime.split(rows, shots, max_shots, 300):
        assert each <= max_shots
        assert len(chosen) <= 300
        assert each * len(chosen) <= 10**7
        np.add.at(total, chosen, each)
    assert (total == shots).all()


def test_split_jobs_come_back_in_order(monkeypatch):
    monkeypatch.setattr(runtime, "MAX_EXECUTIONS", 150)
    bases = np.eye(2, dtype=complex)[[[0, 0], [1, 0], [0, 1]]]
    request = Direct(qhopm.Circuit(2, [])).sample_request(bases)
    table = reference.as_table(contract.runner_for("qiskit", "fake_lima").run(request, 200))
    assert table.argmax(axis=1).tolist() == [0b00, 0b10, 0b01]


class Queue:
    """Keeps real local jobs by id, as IBM's service keeps remote ones."""

    def __init__(self):
        self.jobs, self.drop_after = {}, None

    def job(self, job_id):
        return self.jobs[job_id]


class Queued(runtime.RuntimeExecutor):
    def __init__(self, queue):
        super().__init__(FakeLimaV2())
        self._service = queue

    def _submit(self, *arguments):
        job = super()._submit(*arguments)
        job.result()
        self._service.jobs[job.job_id()] = job
        return job

    def _job(self, *arguments):
        job = super()._job(*arguments)
        if len(self._service.jobs) == self._service.drop_after:
            raise ConnectionError("lost while waiting")
        return job


def test_a_submitted_job_is_picked_up_and_not_paid_for_twice(tmp_path, monkeypatch):
    queue, path = Queue(), tmp_path / "run"
    queue.drop_after = 3
    with pytest.raises(qhopm.BackendError, match="run again to resume"):
        qhopm.estimate("ghz:2", backend=Queued(queue), checkpoint=path, **QUICK)
    queue.drop_after = None
    # The resumed run must keep its qubits, so it may not compile again.
    monkeypatch.delattr(runtime.DeviceCompiler, "_best_of_several")
    result = qhopm.estimate("ghz:2", backend=Queued(queue), checkpoint=path, **QUICK)
    assert len(queue.jobs) == result.jobs_used


def test_a_device_refuses_added_noise_and_warns_of_its_own():
    with pytest.raises(qhopm.InputError, match="its own noise"):
        qhopm.estimate("ghz:2", backend="qiskit", device="fake_lima", noise="readout:0.1")
    result = qhopm.estimate("ghz:2", backend="qiskit", device="fake_lima", **QUICK)
    assert any("--mitigation zne" in warning for warning in result.warnings)


def test_an_ibm_name_without_an_account_says_how_to_save_one(tmp_path):
    # An empty home has no account, so no connection is tried.
    environment = {k: v for k, v in os.environ.items() if not k.startswith("QISKIT")}
    environment |= {"HOME": str(tmp_path), "USERPROFILE": str(tmp_path)}
    words = ["estimate", "ghz:2", "--backend", "qiskit", "--device", "ibm_torino"]
    done = subprocess.run(
        [sys.executable, "-m", "qhopm", *words], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 2
    assert "save_account" in done.stderr
