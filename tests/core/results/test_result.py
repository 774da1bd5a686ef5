import dataclasses
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm

import qhopm
import reference

SAMPLE = Path(__file__).parents[2] / "samples" / "result_v1.json"


@pytest.mark.parametrize(
    "make",
    [
        lambda: qhopm.estimate("w:3", noise="readout:0.05", mitigation="readout"),
        lambda: qhopm.estimate("ghz:12", init="random", shots=1, seed=2),
        lambda: qhopm.classical(reference.haar_vector((2, 3, 4), 1)),
        lambda: qhopm.classical("cluster:300"),
    ],
)
def test_a_result_survives_saving_as_strict_json(tmp_path, make):
    result = make()
    result.save(path := tmp_path / "run.json")
    json.loads(path.read_text(), parse_constant=pytest.fail)
    loaded = qhopm.load(path)
    assert loaded == result
    np.testing.assert_array_equal(loaded.product_state[-1], result.product_state[-1])
    assert list(tmp_path.iterdir()) == [path]


def test_the_saved_sample_of_version_1_opens_whole():
    saved = json.loads(SAMPLE.read_text())
    loaded = qhopm.load(SAMPLE).to_dict()
    assert saved["format_version"] == 1
    assert {key: loaded[key] for key in saved} == saved


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:50], "not one JSON object"),
        (lambda text: "[1]", "not a qhopm result"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 9'), "Upgrade"),
        (lambda text: text.replace('"iqr"', '"other"'), "'iqr' is missing"),
        (
            lambda text: text.replace('"reliable": true', '"reliable": "no"'),
            "'reliable' is damaged",
        ),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change, message):
    (path := tmp_path / "run.json").write_text(change(SAMPLE.read_text()))
    with pytest.raises(qhopm.InputError, match=message):
        qhopm.load(path)


def test_a_result_is_frozen():
    result = qhopm.load(SAMPLE)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.entanglement = 0
    with pytest.raises(ValueError, match="read-only"):
        result.history[0, 0] = 0


def test_settings_with_the_drawn_seed_repeat_the_run():
    result = qhopm.estimate("w:3", noise="readout:0.01,0.03", mitigation="zne", update="shifted")
    assert qhopm.estimate(**{k: v for k, v in result.settings.items() if k != "method"}) == result


def test_settings_with_given_starts_repeat_the_run():
    starts = reference.product_states(2, 3, seed=1)
    result = qhopm.estimate("w:3", init=starts, shots="exact", max_iterations=3)
    saved = json.loads(json.dumps(result.settings))
    again = qhopm.estimate(**{k: v for k, v in saved.items() if k != "method"})
    np.testing.assert_allclose(again.history, result.history, rtol=0, atol=1e-12)


def test_angles_are_the_papers_encoding():
    result = qhopm.estimate("haar:3:1", seed=1)
    x, z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
    for (theta, phi), factor in zip(result.angles, result.product_state, strict=True):
        encoded = (expm(-0.5j * phi * z) @ expm(-0.5j * theta * x))[:, 0]
        assert reference.fidelity(encoded, factor) == pytest.approx(1)


def test_a_label_stays_text_in_a_terminal_and_a_notebook():
    state = qhopm.VectorState(np.array([0.6, 0, 0, 0.8]), label="<b>\x1b[31m")
    result = qhopm.estimate(state, seed=1)
    assert "\x1b" not in str(result)
    assert "&lt;b&gt;" in result._repr_html_()
    assert len(repr(result)) < 100


def test_a_result_draws_itself_with_the_core_alone():
    script = (
        "import json, sys, qhopm_core\n"
        "assert 'matplotlib' not in sys.modules\n"
        "result = qhopm_core.Result.from_dict(json.load(open(sys.argv[1])))\n"
        "assert result.plot().lines and result.plot(kind='bloch').lines\n"
        "assert 'qhopm' not in sys.modules"
    )
    sample = Path(__file__).parents[2] / "samples" / "result_v1.json"
    subprocess.run(
        [sys.executable, "-c", script, sample], check=True, env=os.environ | {"MPLBACKEND": "agg"}
    )
