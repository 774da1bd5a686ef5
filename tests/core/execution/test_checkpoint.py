import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import qhopm
from qhopm_backends.numpy_backend.executor import NumpyExecutor

OPTIONS = {"noise": "readout:0.02", "mitigation": "zne", "scheme": "direct", "precision": 0.01}
SAMPLE = Path(__file__).parents[2] / "samples" / "checkpoint_v1.jsonl"


class Flaky(NumpyExecutor):
    def __init__(self, fail_after=None, error=None):
        super().__init__()
        self.fail_after, self.error, self.seeds = fail_after, error, []

    def run(self, batch):
        if len(self.seeds) == self.fail_after:
            raise self.error
        self.seeds.append(batch.seed)
        return super().run(batch)


def run(path, backend=None, **options):
    options = OPTIONS | {"seed": 3} | options
    return qhopm.estimate("w:3", backend=backend or Flaky(), checkpoint=path, **options)


@pytest.mark.parametrize(
    ("error", "raised"), [(OSError("link down"), qhopm.BackendError), (KeyboardInterrupt(),) * 2]
)
@pytest.mark.parametrize("after", [0, 1, 17])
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
        "    if progress.iteration == 3: os.kill(os.getpid(), 9)\n"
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


def test_the_saved_sample_of_version_1_replays_whole(tmp_path):
    backend = Flaky(0, AssertionError("the sample should hold every batch"))
    result = run(shutil.copy(SAMPLE, tmp_path), backend, starts=3)
    assert result.jobs_used == len(SAMPLE.read_bytes().splitlines()) - 1
    assert abs(result.entanglement - 5 / 9) < 3 * result.stderr
