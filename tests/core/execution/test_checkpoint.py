import json
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import qhopm
from qhopm._reading import read_state
from qhopm_backends.numpy_backend.executor import NumpyExecutor
from qhopm_core.estimation import budget
from qhopm_core.estimation.protocols import adaptive, phases
from qhopm_core.fitting import vector_fit

OPTIONS = {"noise": "readout:0.02", "mitigation": "zne", "scheme": "direct", "precision": 0.01}
SAMPLES = Path(__file__).parents[2] / "samples"
# E_G and stderr from the release that wrote the version 1 sample.
V1 = (0.5597381198388194, 0.010114973040302122)


class Flaky(NumpyExecutor):
    def __init__(self, fail_after=None, error=None):
        super().__init__()
        self.fail_after, self.error, self.seeds = fail_after, error, []
        self.shots = [0]  # a list, which a noisy copy shares

    def run(self, batch):
        if len(self.seeds) == self.fail_after:
            raise self.error
        self.seeds.append(batch.seed)
        self.shots[0] += len(batch.values) * (batch.shots or 0)
        return super().run(batch)


def run(path, backend=None, **options):
    options = OPTIONS | {"seed": 3} | options
    return qhopm.estimate("w:3", backend=backend or Flaky(), checkpoint=path, **options)


@pytest.mark.parametrize(
    ("error", "raised"), [(OSError("link down"), qhopm.BackendError), (KeyboardInterrupt(),) * 2]
)
@pytest.mark.parametrize("after", [0, 1, 7])
def test_a_run_resumes_exactly_and_repeats_no_batch(tmp_path, error, raised, after):
    path, whole, first, second = tmp_path / "run", Flaky(), Flaky(after, error), Flaky()
    with pytest.raises(raised if isinstance(raised, type) else type(raised)):
        run(path, first)
    assert run(path, second) == run(None, whole)
    assert first.seeds + second.seeds == whole.seeds


def test_a_file_cut_anywhere_resumes(tmp_path):
    path = tmp_path / "run"
    whole, content = run(path), path.read_bytes()
    for size in (0, 5, 100, content.index(b"\n"), len(content) // 2, len(content) - 1):
        path.write_bytes(content[:size])
        assert run(path) == whole
        assert path.read_bytes().splitlines() == content.splitlines()


@pytest.mark.skipif(sys.platform == "win32", reason="no SIGKILL")
def test_a_killed_run_resumes_with_the_seed_it_drew(tmp_path):
    path = tmp_path / "run"
    script = (
        "import os, qhopm, sys\n"
        "def kill(progress):\n"
        "    if progress.iteration == 1: os.kill(os.getpid(), 9)\n"
        "qhopm.estimate('w:3', checkpoint=sys.argv[1], callback=kill)"
    )
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == -signal.SIGKILL
    saved = path.read_bytes()
    resumed = qhopm.estimate("w:3", checkpoint=path)
    assert resumed == qhopm.estimate(
        "w:3", seed=json.loads(saved.splitlines()[0])["settings"]["seed"]
    )
    assert path.read_bytes().startswith(saved)
    assert len(path.read_bytes().splitlines()) == 1 + resumed.jobs_used


@pytest.mark.parametrize(
    ("state", "changed", "message"),
    [
        ("ghz:3", {}, "another state"),
        ("w:3", {"seed": 4}, "seed=3, not 4"),
        ("w:3", {"noise": "readout:0.03"}, "noise="),
        ("w:3", {"precision": 0.02}, "precision=0.01, not 0.02"),
    ],
)
def test_another_runs_checkpoint_is_refused_and_left_alone(tmp_path, state, changed, message):
    path = tmp_path / "run"
    run(path)
    path.write_bytes(content := path.read_bytes()[:-20])
    with pytest.raises(qhopm.InputError, match=message):
        qhopm.estimate(state, backend=Flaky(), checkpoint=path, **OPTIONS | {"seed": 3} | changed)
    assert path.read_bytes() == content


@pytest.mark.parametrize("content", [b"my notes", b'{"a": 1}\n', b"a\nb\n", b"\xff\xfe\x00"])
def test_another_kind_of_file_is_left_alone(tmp_path, content):
    (path := tmp_path / "notes").write_bytes(content)
    with pytest.raises(qhopm.InputError, match="left as it is"):
        run(path)
    assert path.read_bytes() == content


def test_another_device_or_an_edited_noise_model_is_refused(tmp_path):
    class Lab(qhopm.NoiseModel):
        rate = 0.01

        def gate_error(self, gate):
            return self.rate

        def readout_error(self, qubit):
            return 0, 0

    run(path := tmp_path / "run", noise=Lab())
    elsewhere = Flaky()
    elsewhere.device = "second chip"
    with pytest.raises(qhopm.InputError, match="not 'second chip'"):
        run(path, elsewhere, noise=Lab())
    Lab.rate = 0.02
    with pytest.raises(qhopm.InputError, match="noise_rates"):
        run(path, noise=Lab())


def test_an_unwritable_path_is_refused_before_the_run(tmp_path):
    with pytest.raises(qhopm.InputError, match="Cannot write"):
        run(tmp_path / "missing" / "run", Flaky(0, AssertionError()))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scheme": "hadamard", "starts": 2},
        {"init": "measured", "starts": 3, "precision": 0.03},
        {"shots": 300, "starts": 2, "update": "gauss-seidel", "tolerance": 0.01},
        {"shots": "exact", "mitigation": "none", "tolerance": 1e-3},
    ],
)
@pytest.mark.parametrize("cuts", [5, pytest.param(15, marks=pytest.mark.slow)])
def test_every_schedule_resumes_exactly_from_every_job(tmp_path, options, cuts):
    path, whole = tmp_path / "run", Flaky()
    expected, lines = run(path, whole, **options), path.read_bytes().splitlines(keepends=True)
    for done in range(1, len(lines), 1 + len(lines) // cuts):
        path.write_bytes(b"".join(lines[: done + 1]))
        paid = sum(len(json.loads(line)["batches"]) for line in lines[1 : done + 1])
        assert run(path, rest := Flaky(), **options) == expected
        assert rest.seeds == whole.seeds[paid:]


@pytest.mark.parametrize("after", range(2, 8))
def test_a_fit_that_comes_out_differently_costs_no_batch_twice(tmp_path, monkeypatch, after):
    path, first, second = tmp_path / "run", Flaky(after, KeyboardInterrupt()), Flaky()
    with pytest.raises(KeyboardInterrupt):
        run(path, first)
    monkeypatch.setattr(vector_fit, "_MOST_STEPS", 7)
    result = run(path, second)
    assert result.shots_used == first.shots[0] + second.shots[0]
    assert result.shots_used < 1.3 * run(None).shots_used
    assert not set(first.seeds) & set(second.seeds)
    assert abs(result.entanglement - 5 / 9) < 4 * result.stderr


def test_a_changed_schedule_goes_on_from_the_saved_search(tmp_path, monkeypatch):
    def new_phase(search):
        raise AssertionError("the saved search is past this")

    path, options = tmp_path / "run", {"init": "measured"}
    with pytest.raises(KeyboardInterrupt):
        run(path, first := Flaky(17, KeyboardInterrupt()), **options)
    monkeypatch.setattr(budget, "_SEARCH_LOSS", 0.05)
    monkeypatch.setitem(phases.PHASES, "new", (new_phase, "searching"))
    monkeypatch.setattr(adaptive, "HALVING", ("new", *adaptive.HALVING[1:]))
    result = run(path, second := Flaky(), **options)
    assert result.shots_used == first.shots[0] + second.shots[0]
    assert not set(first.seeds) & set(second.seeds)
    assert abs(result.entanglement - 5 / 9) < 4 * result.stderr


def test_a_waiting_job_is_picked_up_only_for_the_circuits_it_ran(tmp_path, monkeypatch):
    class Queued(Flaky):
        def use_journal(self, journal):
            self.journal = journal

        def run(self, batch):
            asked = f"{batch.shots} {batch.values.round(4).tolist()}"
            picked_up.append(str(batch.seed) in self.journal)
            assert self.journal.setdefault(str(batch.seed), asked) == asked
            return super().run(batch)

    for loss, expected in ((budget._SEARCH_LOSS, 1), (0.01, 0)):
        path, picked_up = tmp_path / f"run {loss}", []
        with pytest.raises(KeyboardInterrupt):
            run(path, Queued(7, KeyboardInterrupt()), init="measured")
        with monkeypatch.context() as later:
            later.setattr(budget, "_SEARCH_LOSS", loss)
            run(path, Queued(), init="measured")
        assert sum(picked_up) == expected


@pytest.mark.parametrize(
    ("old", "new"), [('"batches"', '"other"'), ('"array": "c"', '"array": "?"'), ('"000"', '"0x0"')]
)
def test_a_damaged_file_is_refused_and_left_alone(tmp_path, old, new):
    run(path := tmp_path / "run")
    path.write_text(damaged := path.read_text().replace(old, new))
    with pytest.raises(qhopm.InputError, match="damaged"):
        run(path)
    assert path.read_text() == damaged


@pytest.mark.parametrize("kept", [1, 9, 30, None])
def test_the_saved_sample_of_version_1_resumes_to_the_result_it_gave(tmp_path, kept):
    lines = (SAMPLES / "checkpoint_v1.jsonl").read_bytes().splitlines(keepends=True)
    (path := tmp_path / "run").write_bytes(b"".join(lines[:kept]))
    result = run(path, backend := Flaky(), starts=3)
    assert (result.entanglement, result.stderr) == pytest.approx(V1, abs=1e-12)
    assert len(backend.seeds) == len(lines) - len(lines[:kept])
    assert run(path, Flaky(0, AssertionError("the file is whole")), starts=3) == result


def test_version_1_resumes_on_the_gates_that_a_reader_made_then(tmp_path):
    (path := tmp_path / "run").write_bytes((SAMPLES / "checkpoint_v1.jsonl").read_bytes())
    then = read_state("w:3").circuit()
    now = qhopm.Circuit(3, [*then.gates, qhopm.Gate([[1, 0], [0, 1]], 0)])
    options = OPTIONS | {"backend": Flaky(), "checkpoint": path, "starts": 3}
    with pytest.raises(qhopm.InputError, match="another state"):
        qhopm.estimate(qhopm.CircuitState(now), **options)
    result = qhopm.estimate(qhopm.CircuitState(now, former=lambda: then), **options)
    assert (result.entanglement, result.stderr) == pytest.approx(V1, abs=1e-12)


@pytest.mark.parametrize(("kept", "new_shots"), [(3, 46_008), (6, 33_628), (None, 28_533)])
def test_the_saved_sample_of_version_2_resumes(tmp_path, kept, new_shots):
    lines = (SAMPLES / "checkpoint_v2.jsonl").read_bytes().splitlines(keepends=True)[:kept]
    (path := tmp_path / "run").write_bytes(b"".join(lines))
    result = run(path, backend := Flaky(), starts=3)
    saved = [batch for line in lines[1:] for batch in json.loads(line)["batches"]]
    paid = sum(batch["shots"] * len(batch["angles"]) for batch in saved)
    assert result.shots_used == paid + backend.shots[0]
    assert backend.shots[0] == pytest.approx(new_shots, rel=0.02)
    assert abs(result.entanglement - 5 / 9) < 3 * result.stderr


def test_the_lock_holds_against_a_thread_and_after_the_file_is_copied(tmp_path):
    path, refusals = tmp_path / "run", []

    def intrude(progress):
        shutil.copy(path, tmp_path / "copy")
        with ThreadPoolExecutor(1) as pool:
            refusals.append(str(pool.submit(run, path, Flaky(0, AssertionError())).exception()))
        command = [sys.executable, "-m", "qhopm", "estimate", "w:3", "--checkpoint", path]
        refusals.append(subprocess.run(command, capture_output=True, text=True).stderr)

    assert run(path, callback=intrude) == run(path)
    assert len(refusals) == 2
    assert all("in use by another run" in refusal for refusal in refusals)


def test_a_waiting_job_that_a_new_schedule_passes_over_counts_as_spent(tmp_path, monkeypatch):
    class Queued(Flaky):
        def use_journal(self, journal):
            self.journal = journal

        def run(self, batch):
            if str(batch.seed) not in self.journal:
                self.journal[str(batch.seed)] = f"id-{len(submitted)}"
                submitted.append(len(batch.values) * batch.shots)
            return super().run(batch)

    submitted = []
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path / "run", Queued(7, KeyboardInterrupt()), init="measured")
    monkeypatch.setattr(budget, "_SEARCH_LOSS", 0.01)
    result = run(tmp_path / "run", Queued(), init="measured")
    assert result.shots_used == sum(submitted)
    assert "job id-7 could not be collected" in result.warnings[-1]
