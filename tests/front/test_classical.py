"""`qhopm.classical` as a user calls it."""

import json

import numpy as np
import pytest

import reference
from qhopm import InputError, load
from qhopm._classical import classical


def test_options_take_the_text_of_a_command_line():
    psi = reference.haar_vector(36, 0)
    numbers = {"starts": 100, "max_iterations": 50, "tolerance": 1e-9, "seed": 3, "max_bond": 9}
    typed = classical(psi, dims=(2, 3, 3, 2), parties=[[0, 1], [3], [2]], **numbers)
    texts = {name: str(value) for name, value in numbers.items()} | {"starts": "1e2"}
    for parties in ("0,1;3;2", "0, 1 | 3 | 2", "[[0, 1], [3], [2]]"):
        assert classical(psi, dims="2,3,3,2", parties=parties, **texts) == typed
    assert typed.history.shape[1] == 100


@pytest.mark.parametrize(
    ("state", "options"),
    [
        ("haar:6:1", {}),
        ("w:20", {"init": "measured"}),
        ("haar:4:1", {"update": "Gauss_Seidel", "parties": "0,2;1;3", "starts": 3}),
        ("haar:3:1", {"init": np.eye(2)[[[0, 1, 1], [1, 0, 0]]] * 1j}),
    ],
)
def test_saved_settings_repeat_the_run(state, options, tmp_path):
    result = classical(state, **options)
    result.save(tmp_path / "run.json")
    settings = dict(load(tmp_path / "run.json").settings)
    assert settings.pop("method") == "classical"
    assert classical(**settings) == result


def test_the_callback_follows_each_sweep():
    seen = []
    result = classical("haar:5:1", starts=6, seed=1, callback=seen.append)
    assert [progress.iteration for progress in seen] == list(range(1, len(result.history) + 1))
    assert seen[-1].entanglement == result.entanglement
    assert (seen[0].active_starts, seen[-1].active_starts) == (6, 0)


def test_warnings_about_the_state_reach_the_result():
    result = classical(np.array([3, 0, 0, 4j]))
    assert result.entanglement == pytest.approx(9 / 25)
    assert "normalised" in result.warnings[0]


def test_a_quimb_state():
    state = pytest.importorskip("quimb.tensor").MPS_w_state(30)
    assert classical(state).entanglement == pytest.approx(reference.dicke_entanglement(30, 1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": 3}, "Did you mean 'starts'"),
        ({"shots": 100}, "Unknown option 'shots'"),
        ({"starts": 0}, "at least 1"),
        ({"init": "best"}, "auto, random, measured"),
        ({"init": [[1, 0]]}, "not a product state"),
        ({"init": [[1, 1]] * 4, "starts": 5}, "Leave starts out"),
        ({"shift": 0.5}, "no effect"),
        ({"tolerance": "nan"}, "tolerance must be"),
        ({"callback": "print"}, "must be a function"),
        ({"representation": "sparse"}, "auto, dense, mps"),
        ({"representation": "dense", "max_bond": 2}, "no effect"),
        ({"parties": "0,1;2"}, "leaves out qubit 3"),
        ({"parties": "0,1;1,2,3"}, "qubit 1 more than once"),
        ({"parties": "1,2;3,4"}, "names qubit 4"),
        ({"parties": "0,1;;2,3"}, "Cannot read parties"),
        ({"parties": [0, 1, 2, 3]}, "Cannot read parties"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        classical("ghz:4", **options)


def test_real_circuits(circuits):
    for name, expected in json.loads((circuits / "expected.json").read_text()).items():
        if "entanglement" in expected:
            result = classical(circuits / name, seed=1)
            assert result.entanglement == pytest.approx(expected["entanglement"], abs=1e-6), name
            assert result.reliable, name
