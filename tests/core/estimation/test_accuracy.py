import numpy as np
import pytest

import qhopm
import reference
from qhopm_core.states.named_states import named_state

KNOWN = {
    "ghz:3": 0.5,
    "ghz:6": 0.5,
    "ghz:9": 0.5,
    "w:3": 5 / 9,
    "ring:3": 0.5,
    "ring:6": 0.875,
    "dicke:6:3": reference.dicke_entanglement(6, 3),
}


def truth(state):
    return KNOWN.get(state) or qhopm.classical(state, starts=100, seed=0).entanglement


@pytest.mark.parametrize("state", [*KNOWN, "ring:9", "random:5:1"])
@pytest.mark.parametrize("shots", [10**5, "auto"])
def test_the_value_and_the_product_state_are_right(state, shots):
    result = qhopm.estimate(state, shots=shots, seed=1)
    assert result.reliable
    assert abs(result.entanglement - truth(state)) < min(4 * result.stderr, 0.01)
    overlap = reference.fidelity(reference.kron(result.product_state), named_state(state).vector())
    assert 1 - overlap == pytest.approx(truth(state), abs=0.006)


def test_a_fixed_number_of_shots_runs_the_papers_protocol():
    options = {"shots": 10**5, "init": "random", "seed": 1}
    result = qhopm.estimate("random:6:1", **options)
    assert result.history.shape == (10, 10)
    assert result.circuits_used == (4 * 6 + 2) * 10 * 10 + 4
    assert result.shots_used == 10**5 * result.circuits_used
    assert result.median_entanglement == np.median(np.median(1 - result.history[-6:] ** 2, axis=1))


@pytest.mark.parametrize("scheme", ["hadamard", pytest.param("direct", marks=pytest.mark.slow)])
def test_error_bars_cover_the_truth_on_a_hundredth_of_the_shots(scheme):
    states = [f"random:6:{seed}" for seed in range(40)]
    results = [qhopm.estimate(s, scheme=scheme, seed=k) for k, s in enumerate(states)]
    errors = np.abs([r.entanglement - truth(s) for r, s in zip(results, states, strict=True)])
    stderrs = np.array([result.stderr for result in results])
    # At 95% coverage, more than 6 misses in 40 has a chance of 0.3%.
    assert (errors > 2 * stderrs).sum() <= 6
    assert np.median(stderrs) <= 0.003
    assert np.median([result.shots_used for result in results]) <= 2.6e6


@pytest.mark.slow
def test_the_shot_noise_bias_is_subtracted():
    # Without it, 20 shots a circuit would raise λ² by 0.04.
    options = {"shots": 20, "init": [[1, 0], [1, 0]], "max_iterations": 1}
    options |= {"update": "shifted", "shift": 1e6}
    values = [qhopm.estimate("ghz:2", seed=seed, **options).entanglement for seed in range(600)]
    assert np.mean(values) == pytest.approx(0.5, abs=3 * np.std(values) / np.sqrt(600))
    assert np.std(values) / np.sqrt(600) < 0.01


def test_a_product_state_has_no_entanglement():
    result = qhopm.estimate(reference.kron(reference.product_states(1, 12, seed=3)[0]), seed=1)
    assert result.reliable
    assert abs(result.entanglement) < 3 * result.stderr <= 0.009


def test_precision_sets_the_error_bar_and_the_cost():
    rough, fine = (qhopm.estimate("w:4", precision=p, seed=1) for p in (0.02, 0.0005))
    assert fine.stderr <= 0.0005 < 0.005 < rough.stderr <= 0.02
    assert fine.shots_used > 50 * rough.shots_used
    assert abs(fine.entanglement - reference.dicke_entanglement(4, 1)) < 4 * fine.stderr


@pytest.mark.parametrize(("state", "value"), [("ghz:18", 0.5), ("w:16", 1 - (15 / 16) ** 15)])
def test_measured_starts_find_what_random_ones_would_drown_in(state, value):
    result = qhopm.estimate(state, backend="mps", scheme="hadamard", init="measured", seed=1)
    assert result.reliable
    assert abs(result.entanglement - value) < 4 * result.stderr < 0.015


@pytest.mark.parametrize("scheme", ["hadamard", "direct"])
@pytest.mark.parametrize("shots", [1, 100, 3000, "auto"])
def test_a_run_lost_in_noise_is_never_a_finding(scheme, shots):
    options = {"backend": "mps", "init": "random", "starts": 4, "max_iterations": 3}
    result = qhopm.estimate("ghz:40", scheme=scheme, shots=shots, seed=1, **options)
    assert not result.reliable
    assert "init='measured'" in result.warnings[0]
    assert "NOT RELIABLE" in str(result)


def test_weak_searches_warn():
    assert any("Only one start" in w for w in qhopm.estimate("w:3", starts=1, seed=1).warnings)
    early = qhopm.estimate("haar:5:1", shots="exact", max_iterations=3, seed=1)
    assert (early.converged, early.stop_reason) == (False, "max_iterations")
    assert any("before it converged" in warning for warning in early.warnings)
    assert early.stderr > 0


def test_a_tolerance_stops_a_fixed_run_on_evidence():
    result = qhopm.estimate("w:3", shots=10**5, tolerance=1e-3, max_iterations=50, seed=1)
    assert result.stop_reason == "converged"
    assert 3 <= len(result.history) < 20
