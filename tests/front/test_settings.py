"""A result's settings repeat its run."""

from functools import partial

import numpy as np
import pytest

import qhopm
import reference
from qhopm_backends.numpy_backend.executor import NumpyExecutor

PSI = reference.haar_vector(8, 3)
QUICK = [
    (qhopm.estimate, {"precision": 0.05}),
    (qhopm.certify, {"precision": 0.1}),
    (qhopm.classical, {}),
]


@pytest.mark.parametrize(("function", "options"), QUICK)
@pytest.mark.parametrize("state", ["w:3", "states/psi.npy"])
def test_saved_settings_repeat_a_run(function, options, state, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "states").mkdir()
    np.save("states/psi.npy", PSI)
    np.save("psi.npy", np.eye(8)[0])  # another state of the same name
    (first := function(state, **options)).save("run.json")
    assert function(**qhopm.load("run.json").settings) == first


@pytest.mark.parametrize(
    "options",
    [
        {"noise": "depolarizing:0.01+readout:0.01,0.03", "mitigation": "zne", "twirl": False},
        {"init": np.array([[1, 1j], [2, 1], [0.3, 1j]]), "shots": 100, "update": "shifted"},
        {"shots": "exact"},
        {"backend": "mps", "device": 8, "max_shots": 50_000},
        pytest.param({"backend": "qiskit", "device": "fake_lima"}, marks=pytest.mark.slow),
        pytest.param({"backend": "qiskit", "noise": "fake_lima"}, marks=pytest.mark.slow),
    ],
)
def test_every_option_comes_back(options):
    first = qhopm.estimate("w:3", precision=0.05, scheme="parallel", seed=1, **options)
    again = qhopm.estimate(**first.settings)  # which normalises given starts once more
    assert (again.shots_used, again.warnings) == (first.shots_used, first.warnings)
    assert again.product_state == pytest.approx(first.product_state, abs=1e-12)
    assert again.entanglement == pytest.approx(first.entanglement, abs=1e-12)


@pytest.mark.parametrize(("function", "options"), QUICK)
def test_a_state_in_memory_is_given_again(function, options):
    first = function(PSI, **options)
    assert function(PSI, **first.settings) == first
    with pytest.raises(qhopm.InputError, match=rf"{function.__name__}\(state, \*\*settings\)"):
        function(**first.settings)


def test_the_settings_of_another_function_are_refused():
    with pytest.raises(qhopm.InputError, match="another function than estimate"):
        qhopm.estimate(**qhopm.classical("w:3").settings)


@pytest.mark.parametrize("what", [{"qubits": 2}, {"state": "w:3"}])
def test_a_run_is_repeated(what):
    def finish(make):
        run = make()
        while batches := run.ask():
            run.tell(NumpyExecutor().run_together(batches))
        return run.result()

    first = finish(partial(qhopm.Run, precision=0.05, seed=1, **what))
    assert finish(partial(qhopm.Run, **first.settings)) == first
