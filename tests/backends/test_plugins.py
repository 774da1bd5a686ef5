import json
import os
import subprocess
import sys

import numpy as np
import pytest

import qhopm
from qhopm_backends.numpy_backend.executor import NumpyExecutor

WORKING = "from qhopm_backends.numpy_backend.executor import NumpyExecutor as Executor"
PLUGINS = {
    "good-one": ("good = good_one:Executor", WORKING),
    "no-import": ("crashes = no_import", "import a_missing_sdk"),
    "quitter": ("quits = quitter", "raise SystemExit('no licence')"),
    "bad-hook": ("typo = bad_hook", "import qhopm\n@qhopm.hookimpl\ndef qhopm_bakend(): ..."),
    "bad-args": ("args = bad_args", "import qhopm\n@qhopm.hookimpl\ndef qhopm_backend(x): ..."),
    "a-squatter": ("numpy = a_squatter:Executor", WORKING),
}


@pytest.fixture
def command(tmp_path):
    """The command line, with each of PLUGINS installed as a distribution."""
    for name, (entry_point, source) in PLUGINS.items():
        module = name.replace("-", "_")
        (tmp_path / f"{module}.py").write_text(source)
        (info := tmp_path / f"{module}-1.0.dist-info").mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[qhopm]\n{entry_point}\n")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    return lambda *words: subprocess.run(
        [sys.executable, "-m", "qhopm", *words], env=environment, capture_output=True, text=True
    )


def test_broken_plugins_are_listed_with_their_distribution_and_reason(command):
    listed = json.loads(command("backends", "--json").stdout)
    problems = {entry["distribution"]: entry["problem"] for entry in listed}
    assert problems["good-one"] is None
    assert "a_missing_sdk" in problems["no-import"]
    assert "no licence" in problems["quitter"]
    assert "Did you mean 'qhopm_backend'" in problems["bad-hook"]
    assert "{'x'}" in problems["bad-args"]
    assert "already taken by qhopm" in problems["a-squatter"]


def test_broken_plugins_stop_nothing_else(command):
    assert command("estimate", "ghz:3", "--backend", "good").returncode == 0
    refused = command("estimate", "ghz:3", "--backend", "crashes")
    assert refused.returncode == 2
    assert "no-import" in refused.stderr
    assert len(refused.stderr.splitlines()) == 1


@pytest.fixture
def register():
    yield lambda plugin: qhopm.register(plugin, name="local")
    qhopm.unregister("local")


def test_an_executor_class_needs_no_packaging(register):
    register(NumpyExecutor)
    assert qhopm.estimate("ghz:2", backend="Local", seed=1).settings["backend"] == "local"
    with pytest.raises(qhopm.InputError, match="taken by this process"):
        register(NumpyExecutor)


def test_hooks_add_a_noise_model_and_a_reader(register):
    class EntanglersOnly(qhopm.NoiseModel):
        def gate_error(self, gate):
            return 0.1 if gate.controls else 0

        def readout_error(self, qubit):
            return 0, 0

    class Plugin:
        @qhopm.hookimpl
        def qhopm_noise_model(self, spec):
            return EntanglersOnly() if spec == "entanglers" else None

        @qhopm.hookimpl
        def qhopm_read_state(self, state):
            return qhopm.VectorState(np.array([0.6, 0, 0, 0.8])) if state == "mine" else None

    register(Plugin())
    assert qhopm.classical("mine").entanglement == pytest.approx(0.36)
    result = qhopm.estimate("ghz:2", noise="entanglers", scheme="direct", shots="exact", seed=1)
    assert result.entanglement == pytest.approx(1 - (0.9 * 0.5 + 0.1 / 4))


def test_a_readers_words_cannot_steer_a_terminal(register):
    class Plugin:
        @qhopm.hookimpl
        def qhopm_read_state(self, state):
            if state.startswith("bad"):
                raise qhopm.InputError(f"Cannot read {state}.")
            return qhopm.VectorState(np.array([3, 0, 0, 4]), label=state)

    register(Plugin())
    result = qhopm.classical("good\x1b[2J")
    assert result.settings["state"] == r"good\x1b[2J"
    assert result.warnings[0].startswith(r"good\x1b[2J has norm 5")
    with pytest.raises(qhopm.InputError) as refusal:
        qhopm.classical("bad\x1b[2J")
    assert str(refusal.value) == r"Cannot read bad\x1b[2J."
