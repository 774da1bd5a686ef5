"""Checkpoints of wide certificates.

Running this file writes the samples of the current format. Release 5758fdc wrote that of format 3.
"""

import json
import lzma
import tempfile
from pathlib import Path

import numpy as np
import pytest
import wide_families as families

import qhopm
from qhopm_core.checkpoints.file import FORMAT_VERSION

SAMPLES = Path(__file__).parents[2] / "samples"
ISING = families.quench(families.strip(1, 11), 1, 1.2, 1.0)
RUNS = {
    "clifford": ("cluster:11", {}),
    "predicted": (qhopm.CircuitState(ISING), {"pairs": True}),
    "learned": (np.kron([0.8, 0, 0, 0.6j], np.eye(512)[3]), {}),
}


class Counting(families.Device):
    """Notes the shots of each batch, and is interrupted at the batch `stop`."""

    def __init__(self, stop=None):
        super().__init__()
        self.stop, self.jobs = stop, []

    def run(self, batch):
        if len(self.jobs) == self.stop:
            raise KeyboardInterrupt
        self.jobs.append(len(batch.values) * batch.shots)
        return super().run(batch)


def run(name, device, path):
    state, options = RUNS[name]
    return qhopm.certify(state, backend=device, checkpoint=path, precision=0.04, seed=1, **options)


def samples(version):
    path = SAMPLES / f"certify_checkpoints_v{version}.json.xz"
    return json.loads(lzma.decompress(path.read_bytes()))


@pytest.mark.parametrize(("version", "name"), [(3, "clifford"), *((4, name) for name in RUNS)])
def test_a_finished_checkpoint_gives_its_value_with_no_new_shot(version, name, tmp_path):
    sample, device = samples(version)[name], Counting()
    assert json.loads(sample["file"].split("\n")[0])["format_version"] == version
    (path := tmp_path / "run.jsonl").write_text(sample["file"])
    made = run(name, device, path)
    assert (device.jobs, made.shots_used, made.depth) == ([], sample["shots_used"], sample["depth"])
    assert 0 < made.lower_bound == pytest.approx(sample["lower_bound"], rel=0.02)


@pytest.mark.slow
def test_a_run_that_stops_after_learning_goes_on_from_there(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run("learned", first := Counting(stop=1), path := tmp_path / "run.jsonl")
    made = run("learned", second := Counting(), path)
    assert (len(second.jobs), made.shots_used) == (1, sum(first.jobs + second.jobs))
    assert made == run("learned", Counting(), None)


def test_a_new_run_proves_all_that_the_earlier_release_did():
    made, sample = run("clifford", Counting(), None), samples(3)["clifford"]
    assert made.lower_bound >= sample["lower_bound"]
    assert made.depth >= sample["depth"]


if __name__ == "__main__":
    found = {}
    for name in RUNS if FORMAT_VERSION > 3 else ["clifford"]:
        with tempfile.TemporaryDirectory() as folder:
            made = run(name, Counting(), path := Path(folder) / "run.jsonl")
            found[name] = {
                key: getattr(made, key) for key in ("shots_used", "lower_bound", "depth")
            }
            found[name]["file"] = path.read_text()
    target = SAMPLES / f"certify_checkpoints_v{FORMAT_VERSION}.json.xz"
    target.write_bytes(lzma.compress(json.dumps(found).encode()))
