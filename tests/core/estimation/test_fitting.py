import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from wide_families import tilted_cat

import qhopm
import reference
from qhopm_backends.numpy_backend.executor import NumpyExecutor


def pair(weight, seed):
    return reference.turned(np.sqrt([weight, 0, 0, 1 - weight]), seed)


def product_plus_w(seed):
    vector = np.zeros(256)
    vector[1 << np.arange(8)], vector[-1] = np.sqrt(0.67 / 8), np.sqrt(0.33)
    return reference.turned(vector, seed)


def warns(result, text):
    return any(text in warning for warning in result.warnings)


class Recording(NumpyExecutor):
    def __init__(self):
        super().__init__()
        self.batches = []

    def run(self, batch):
        self.batches.append(batch)
        return super().run(batch)


@pytest.mark.parametrize(
    "options",
    [
        {},
        pytest.param({"scheme": "direct"}, marks=pytest.mark.slow),
        pytest.param(
            {"noise": "readout:0.02,0.05", "mitigation": "readout"}, marks=pytest.mark.slow
        ),
        {"scheme": "direct", "noise": "depolarizing:0.005", "mitigation": "zne"},
    ],
)
def test_a_plateau_is_climbed(options):
    runs = [qhopm.estimate(pair(0.52, seed), seed=seed, **options) for seed in range(30)]
    # At 95% coverage, more than 5 misses in 30 has a chance of 0.3%.
    assert sum(abs(run.entanglement - 0.48) > 2 * run.stderr for run in runs) <= 5
    assert np.median([run.stderr for run in runs]) <= 0.003


@pytest.mark.parametrize(
    ("state", "options"),
    [
        ("haar:9:2", {"seed": 2}),
        pytest.param("haar:8:8", {"seed": 8, "shots": "exact"}, marks=pytest.mark.slow),
        (product_plus_w(1), {"seed": 1}),
        (product_plus_w(2), {"seed": 2, "shots": "exact"}),
    ],
)
def test_a_small_basin_is_found(state, options):
    result = qhopm.estimate(state, **options)
    truth = qhopm.classical(state, starts=500, seed=0).entanglement
    assert abs(result.entanglement - truth) < 3 * result.stderr + 1e-7


@settings(max_examples=15)
@given(
    st.integers(0, 2**32), st.integers(1, 5), st.sampled_from(["hadamard", "textbook", "direct"])
)
def test_any_narrow_circuit_gets_its_value(seed, qubits, scheme):
    state = qhopm.CircuitState(reference.random_circuit(qubits, 10, seed))
    result = qhopm.estimate(state, scheme=scheme, init="fitted", seed=seed)
    assert (
        abs(result.entanglement - qhopm.classical(state, seed=0).entanglement) < 4 * result.stderr
    )


def test_the_scheme_still_sweeps_and_the_value_is_measured_last():
    backend = Recording()
    result = qhopm.estimate("random:4:1", backend=backend, starts=4, seed=1)
    on_the_ancilla = [batch.circuit.measured == (4,) for batch in backend.batches]
    assert on_the_ancilla == sorted(on_the_ancilla)
    assert 2 <= on_the_ancilla.index(True) <= len(on_the_ancilla) - (4 + 1)
    assert result.history.shape[1] == 4
    assert result.jobs_used < 20


def test_two_maxima_that_noise_hides_are_both_measured():
    backend, cat = Recording(), reference.turned(np.sqrt([0.503, *[0] * 14, 0.497]), 1)
    options = {"scheme": "direct", "noise": "depolarizing:0.01", "mitigation": "zne"}
    result = qhopm.estimate(cat, backend=backend, seed=1, **options)
    assert any(len(batch.values) > 1 and batch.fold == 5 for batch in backend.batches)
    assert abs(result.entanglement - 0.497) < 3 * result.stderr


def test_a_wide_fit_needs_shots_and_can_start_the_papers_protocol():
    with pytest.raises(qhopm.InputError, match="takes none"):
        qhopm.estimate("ghz:13", init="fitted", shots="exact")
    options = {"backend": "mps", "shots": 2000, "starts": 2, "max_iterations": 2, "seed": 1}
    result = qhopm.estimate(qhopm.CircuitState(tilted_cat(20)), **options)
    plan = qhopm.estimate(qhopm.CircuitState(tilted_cat(20)), dry_run=True, **options)
    assert abs(result.entanglement - 0.4) < 3 * result.stderr < 0.06
    assert (plan.shots, plan.jobs) == (result.shots_used, result.jobs_used)


@pytest.mark.parametrize("shots", [2000, "exact"])
def test_a_fit_can_start_the_papers_protocol(shots):
    options = {"init": "fitted", "shots": shots, "starts": 3, "tolerance": 0, "max_iterations": 2}
    result = qhopm.estimate(product_plus_w(3), seed=1, **options)
    plan = qhopm.estimate(product_plus_w(3), dry_run=True, **options)
    assert abs(result.entanglement - 0.67) < 4 * result.stderr + 1e-4
    assert (plan.shots, plan.jobs) == (result.shots_used, result.jobs_used)


@pytest.mark.parametrize(
    ("state", "options", "reason"),
    [
        ("w:10", {"max_shots": 30_000}, "too few shots to fit"),
        ("ghz:5", {"noise": "depolarizing:0.3", "precision": 0.03}, "Noise made up"),
    ],
)
def test_a_poor_fit_falls_back_and_says_so(state, options, reason):
    result = qhopm.estimate(state, scheme="direct", seed=1, **options)
    assert warns(result, reason)


def test_a_cap_that_blurs_a_plateau_widens_the_error_bar():
    runs = [qhopm.estimate(pair(0.51, k), max_shots=8000, seed=k) for k in range(20)]
    assert sum(abs(run.entanglement - 0.49) > 2 * run.stderr for run in runs) <= 4
    assert all(warns(run, "stderr was widened") for run in runs)


@pytest.mark.parametrize("init", ["random", "measured"])
def test_a_plateau_is_warned_of_where_no_fit_runs(init):
    assert warns(qhopm.estimate(pair(0.52, 1), init=init, seed=1), "plateau")


def test_a_wide_state_with_no_fit_warns_of_a_hidden_plateau():
    hidden = np.kron(reference.kron(reference.product_states(1, 11, 1)[0]), pair(0.52, 2))
    result = qhopm.estimate(hidden, init="measured", scheme="hadamard", seed=1)
    assert warns(result, "plateau round qubit 1")
    assert warns(result, "did not come from a fit")


def test_many_unequal_maxima_are_warned_of_under_the_papers_protocol():
    assert warns(qhopm.estimate("haar:8:1", shots=10**6, seed=1), "different product states")
    assert not qhopm.estimate("w:5", shots=10**6, seed=1).warnings


def test_an_exact_run_adds_starts_only_if_none_were_asked_for():
    free, fixed = (qhopm.estimate("w:3", shots="exact", starts=s, seed=1) for s in (None, 5))
    assert free.starts_at_best >= 16
    assert free.settings["starts"] is None
    assert fixed.history.shape[1] == 5


def test_a_result_says_that_it_is_an_upper_bound():
    result = qhopm.estimate("w:3", seed=1)
    assert "upper bound" in str(result)
    assert "upper bound" in result._repr_html_()
