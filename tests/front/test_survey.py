import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

import qhopm
from qhopm._cli import main
from qhopm_backends.numpy_backend.executor import NumpyExecutor

STATES = [f"random:4:{seed}" for seed in range(6)]


def test_results_depend_on_neither_the_workers_nor_the_order(tmp_path):
    alone = qhopm.survey(STATES, seed=1, output=tmp_path / "alone")
    assert qhopm.survey(STATES[::-1], seed=1)[::-1] == alone
    assert qhopm.survey(STATES, seed=1, workers=2, output=tmp_path / "two") == alone
    assert (tmp_path / "alone").read_bytes() == (tmp_path / "two").read_bytes()
    with ThreadPoolExecutor(3) as pool:
        assert qhopm.survey(STATES, seed=1, executor=pool) == alone
    assert qhopm.estimate(STATES[2], seed=alone[2].settings["seed"]) == alone[2]


def test_a_state_given_twice_is_measured_twice():
    first, second = qhopm.survey(["w:3", "w:3"], seed=1)
    assert first.entanglement != second.entanglement


def test_a_bad_state_is_recorded_and_the_rest_go_on(tmp_path):
    states = ["ghz:3", "ghz:none", np.zeros(4), np.array([0.6, 0, 0, 0.8])]
    results = qhopm.survey(states, method="classical", output=(path := tmp_path / "runs.jsonl"))
    assert [type(r) for r in results] == [qhopm.Result, qhopm.Failure, qhopm.Failure, qhopm.Result]
    table = pd.read_json(path, lines=True)
    assert table["entanglement"].dropna().tolist() == pytest.approx([0.5, 0.36])
    assert "all zeros" in table["error"][2]


class Counting(NumpyExecutor):
    runs = 0

    def use_journal(self, journal):
        self.runs += 1


def test_a_rerun_skips_what_is_done_even_after_a_torn_line(tmp_path):
    path, backend = tmp_path / "runs.jsonl", Counting()
    first = qhopm.survey(STATES, output=path, backend=Counting())
    whole = path.read_bytes()
    path.write_bytes(b"".join(whole.splitlines(keepends=True)[:4])[:-30])
    assert qhopm.survey(STATES, output=path, backend=backend) == first
    assert backend.runs == 3 + 1  # the one is the dry run that checks the options
    assert path.read_bytes() == whole


def test_other_settings_are_added_and_another_file_is_left_alone(tmp_path):
    path = tmp_path / "runs.jsonl"
    for scheme in ("hadamard", "direct"):
        qhopm.survey(STATES[:2], output=path, scheme=scheme)
    assert len(path.read_text().splitlines()) == 4
    path.write_text('{"mine": 1}\n')
    with pytest.raises(qhopm.InputError, match="left as it is"):
        qhopm.survey(STATES, output=path)
    assert path.read_text() == '{"mine": 1}\n'


class Interrupted(NumpyExecutor):
    batches, stop_at = 0, None

    def run(self, batch):
        if self.batches == self.stop_at:
            raise KeyboardInterrupt
        self.batches += 1
        return super().run(batch)


def test_checkpoints_resume_a_survey_stopped_in_its_first_state(tmp_path):
    backend, options = Interrupted(), {"checkpoint": tmp_path / "batches"}
    with pytest.raises(qhopm.InputError, match="Give a seed, or give an output file"):
        qhopm.survey(STATES[:2], **options)
    options |= {"output": tmp_path / "runs.jsonl", "backend": backend}
    backend.stop_at = 5
    with pytest.raises(KeyboardInterrupt):
        qhopm.survey(STATES[:2], **options)
    backend.stop_at = None
    results = qhopm.survey(STATES[:2], **options)
    assert backend.batches == sum(result.jobs_used for result in results)
    assert len(options["output"].read_text().splitlines()) == 2


def test_the_saved_sample_of_version_1_is_still_done(tmp_path, request):
    sample = request.path.parent.parent / "samples" / "survey_v1.jsonl"
    (path := tmp_path / "runs.jsonl").write_bytes(sample.read_bytes())
    results = qhopm.survey(["ghz:3", "w:3"], output=path, starts=2)
    saved = [json.loads(line) for line in sample.read_text().splitlines()]
    assert results == [qhopm.Result.from_dict(line) for line in saved]
    assert len(path.read_text().splitlines()) == 2


class ExitsOnArrival(qhopm.VectorState):
    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.slow
def test_a_state_that_kills_its_worker_fails_alone():
    results = qhopm.survey(["ghz:3", ExitsOnArrival(np.array([1, 0])), "w:3"], workers=2, seed=1)
    assert "died" in results[1].error
    assert results[::2] == qhopm.survey(["ghz:3", "w:3"], seed=1)


@pytest.mark.slow
def test_dask_survives_a_worker_killed_in_mid_run():
    states, done = [f"random:6:{seed}" for seed in range(12)], []
    options = {"n_workers": 2, "threads_per_worker": 1, "dashboard_address": None}
    with LocalCluster(host="127.0.0.1", **options) as cluster:
        victim = next(iter(cluster.workers.values())).pid

        def kill_early(result):
            done.append(result)
            if len(done) == 2:
                os.kill(victim, signal.SIGKILL)

        results = qhopm.survey(
            states, scheduler=cluster.scheduler_address, seed=1, callback=kill_early
        )
    assert results == qhopm.survey(states, seed=1)


def test_the_command_prints_json_lines_and_reports_failures(capsys):
    assert main(["survey", "ghz:3", "nothing:1", "--method", "classical"]) == 1
    good, bad = map(json.loads, capsys.readouterr().out.splitlines())
    assert good["entanglement"] == pytest.approx(0.5)
    assert bad["state"] == "nothing:1"
