"""Whatever stops a run, the shots that the device ran are those reported, and no cap is passed."""

import itertools
import json
import lzma
import os
import signal
import subprocess
import sys
import time
from importlib.metadata import version
from pathlib import Path

import pytest
import requests
from backends_qiskit.ibm_service import ibm_device
from backends_qiskit.vendors import Vendor, VendorJob, batch_of, template
from qiskit.providers import JobError, JobStatus

import qhopm
from qhopm_backends_qiskit.devices import executor_for

CAP = 6000
OPTIONS = {
    "backend": "qiskit",
    "scheme": "parallel",
    "precision": 0.02,
    "max_shots": CAP,
    "seed": 1,
}
# What the samples in `waiting/` were run with. Its last job has rows with unequal shots.
MIXED = {
    "backend": "qiskit",
    "scheme": "parallel",
    "mitigation": "readout",
    "precision": 0.05,
    "seed": 1,
}
WAITING = Path(__file__).parents[1] / "samples" / "waiting"
pytestmark = pytest.mark.filterwarnings("ignore:The RuntimeOptions class is deprecated")


class Device(Vendor):
    """Raises `fault` at its call number `at`. Its queue runs whatever is left in it."""

    def __init__(self, at=None, fault=None):
        super().__init__("ibm")
        self.at, self.fault, self.before_fault = at, fault, lambda: None

    def note(self, event):
        super().note(event)
        if len(self.log) == self.at:
            self.before_fault()
            raise self.fault

    def validate(self, circuit):
        pass

    def run_queue(self):
        for job in self.jobs.values():
            job.state = JobStatus.DONE if job.state == JobStatus.QUEUED else job.state

    def shots_run(self):
        self.run_queue()
        done = (job for job in self.jobs.values() if job.state == JobStatus.DONE)
        return sum(job.shots * len(job.circuits) for job in done)


class Forgetful(Device):
    retrieve_job = None


class Restoring(Forgetful):
    def restore_job(self, job_id):
        return self.jobs[job_id]


def run(device, path, **options):
    return qhopm.estimate("ghz:2", device=device, checkpoint=path, **OPTIONS | options)


@pytest.mark.parametrize(
    ("stop", "kind"),
    [
        ("kill", Device),
        pytest.param("kill", Forgetful, marks=pytest.mark.slow),
        pytest.param("interrupt", Forgetful, marks=pytest.mark.slow),
        pytest.param("error", Device, marks=pytest.mark.slow),
        pytest.param("interrupt", Device, marks=pytest.mark.slow),
        pytest.param("error", Forgetful, marks=pytest.mark.slow),
    ],
)
def test_a_run_that_is_stopped_at_any_step_reports_the_shots_that_ran(kind, stop, tmp_path):
    run(whole := kind(), None)
    for at in range(1, len(whole.log) + 1):
        path = tmp_path / f"run {at}"
        # Nothing catches SystemExit, so the run gets no chance to tidy up.
        fault = {"interrupt": KeyboardInterrupt, "kill": SystemExit, "error": ValueError}[stop]()
        device = kind(at, fault)
        with pytest.raises((type(fault), qhopm.BackendError)):
            run(device, path)
        device.run_queue()
        try:
            result = run(device, path)
        except qhopm.QhopmError as error:
            assert "Resume with a larger max_shots" in str(error)  # noqa: PT017
            assert device.shots_run() <= CAP
            result = run(device, path, max_shots=2 * CAP)
        assert result.shots_used == device.shots_run() <= result.settings["max_shots"]
        assert set(result.job_ids) == set(device.jobs)
        assert abs(result.entanglement - 0.5) < 4 * result.stderr
        if kind is Device and whole.log[at - 1] == "wait":
            assert len(device.jobs) == len(whole.jobs)
        events = len(device.log)
        assert run(device, path, max_shots=result.settings["max_shots"]) == result
        assert len(device.log) == events


def test_a_job_that_cannot_be_fetched_is_cancelled_or_said_to_be_spent(tmp_path):
    device = Forgetful()
    device.faults["wait"] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt, match=r"was cancelled.*cannot fetch a job again"):
        run(device, tmp_path / "run")
    assert {job.state for job in device.jobs.values()} == {JobStatus.CANCELLED}
    device.faults["wait"] = SystemExit()
    with pytest.raises(SystemExit):
        run(device, tmp_path / "run")
    lost = [job_id for job_id, job in device.jobs.items() if job.state == JobStatus.QUEUED]
    assert f"{', '.join(lost)} could not be collected" in run(device, tmp_path / "run").warnings[-1]


def test_a_job_is_fetched_by_whatever_the_vendor_offers(tmp_path):
    device = Restoring()
    device.faults["wait"] = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt, match="was not cancelled"):
        run(device, tmp_path / "run")
    assert run(device, tmp_path / "run").shots_used == device.shots


def unauthorised():
    response = requests.Response()
    response.status_code = 401
    return requests.HTTPError("401 Client Error", response=response)


@pytest.mark.parametrize("fault", [unauthorised(), JobError("the token expired"), ValueError("?")])
def test_an_id_is_kept_unless_the_service_says_that_its_job_is_gone(fault, tmp_path):
    class Guarded(Device):
        def retrieve_job(self, job_id):
            self.note("fetch")
            return self.jobs[job_id]

    device = Guarded()
    for call, raised in (("wait", KeyboardInterrupt()), ("fetch", fault), ("fetch", fault)):
        device.faults[call] = raised
        with pytest.raises((KeyboardInterrupt, qhopm.BackendError), match="was not cancelled"):
            run(device, tmp_path / "run")
    assert run(device, tmp_path / "run").shots_used == device.shots


def test_a_submission_whose_reply_was_lost_counts_against_the_cap(tmp_path):
    class Lossy(Device):
        def run(self, circuits, **options):
            job = super().run(circuits, **options)
            self.note("reply")
            return job

    device = Lossy()
    device.faults["reply"] = requests.ConnectionError("reset")
    with pytest.raises(qhopm.BackendError, match="may have arrived"):
        run(device, tmp_path / "run", precision=0.001)
    result = run(device, tmp_path / "run", precision=0.001)
    assert device.shots_run() <= CAP
    assert f"up to {device.shots_run() - result.shots_used:,} more" in result.warnings[-1]


def test_dropped_requests_do_not_add_up_while_the_job_waits(monkeypatch, caplog):
    drops, result = itertools.count(), VendorJob.result

    def now_and_then(job):
        if next(drops) < 40:
            raise requests.ConnectionError("reset")
        return result(job)

    monkeypatch.setattr(time, "sleep", lambda seconds: None)
    monkeypatch.setattr(VendorJob, "result", now_and_then)
    assert run(device := Device(), None).shots_used == device.shots
    assert f"waiting for job {next(iter(device.jobs))}" in caplog.text


def test_a_job_whose_id_cannot_be_saved_is_named_and_can_be_collected(tmp_path, monkeypatch):
    device, path, fsync = Device(), tmp_path / "run", os.fsync

    def full(file):
        if device.jobs:
            raise OSError(28, "No space left on device")
        fsync(file)

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        with pytest.raises(qhopm.InputError, match="No space") as caught:
            run(device, path)
    assert f"Job {next(iter(device.jobs))} was not cancelled" in str(caught.value)
    with path.open("a") as file:
        file.write(str(caught.value).partition("command again: ")[2] + "\n")
    assert run(device, path).shots_used == device.shots


@pytest.mark.skipif(sys.platform == "win32", reason="no SIGTERM")
def test_sigterm_names_the_waiting_job(tmp_path):
    script = (
        "import qhopm, signal, sys\n"
        "class Queued(qhopm.HadamardTestExecutor):\n"
        "    def use_journal(self, journal): self.journal = journal\n"
        "    def run(self, batch):\n"
        "        self.journal[str(batch.seed)] = 'abc'\n"
        "        signal.raise_signal(signal.SIGTERM)\n"
        "qhopm.estimate('w:3', backend=Queued(), checkpoint=sys.argv[1])"
    )
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "run"], capture_output=True)
    assert done.returncode == -signal.SIGTERM
    assert b"Job abc was not cancelled" in done.stderr
    assert b"again to resume" in done.stderr


def test_the_cap_reaches_ibm_and_its_usage_is_recorded(tmp_path):
    backend, api = ibm_device()
    api.seconds = lambda job: 7
    result = run(backend, tmp_path / "run", max_seconds=60)
    assert [job["limit"] for job in api.jobs] == [60 - 7 * k for k in range(len(api.jobs))]
    assert result.device_seconds == 7 * len(api.jobs)
    assert run(backend, tmp_path / "run", max_seconds=60) == result


def test_the_server_side_sampler_gets_one_number_of_shots_a_job():
    server_side = pytest.importorskip("qiskit_ibm_runtime.server_side")
    backend, api = ibm_device()
    result = qhopm.estimate("ghz:2", device=server_side.SamplerV2(backend), **MIXED)
    assert len(api.jobs) == result.jobs_used


@pytest.mark.parametrize("sample", sorted(WAITING.glob("*.xz")), ids=lambda path: path.name)
def test_a_job_that_waits_under_one_qiskit_is_collected_under_another(sample, tmp_path):
    saved = json.loads(lzma.decompress(sample.read_bytes()))
    (path := tmp_path / "run").write_text(saved["checkpoint"])
    backend, api = ibm_device()
    api.jobs = saved["jobs"]
    submitted = len(api.jobs)
    try:
        result = qhopm.estimate("ghz:2", device=backend, checkpoint=path, **MIXED)
    except qhopm.InputError as refusal:
        # Release 43c4388 wrote the latest QPY, which an older Qiskit cannot read.
        written = (
            "43c4388"
            if version("qiskit").startswith(("2.0.", "2.1.", "2.2."))
            else "43c4388-latest"
        )
        assert written in sample.name
        assert "newer Qiskit" in str(refusal)  # noqa: PT017
    else:
        assert abs(result.entanglement - 0.5) < 4 * result.stderr
    assert len(api.jobs) == submitted


def test_braket_is_asked_for_verbatim_runs():
    class Braket(Vendor):
        def run(self, circuits, shots=None, verbatim=False, **options):
            asked.append(verbatim)
            return super().run(circuits, shots=shots)

    asked = []
    executor_for(Braket("ibm")).run(batch_of(template(), fold=3))
    assert asked == [True]
