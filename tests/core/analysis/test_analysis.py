"""`analyze` on counts from known density matrices, and on real ones if they are at hand."""

import json
import os
from pathlib import Path

import matplotlib
import numpy as np
import pytest
import simulated_counts as made
from analysis import boundary_state, is_certified, wide_run
from hypothesis import given, settings
from hypothesis import strategies as st

import qhopm
import reference

matplotlib.use("agg")
PSI = reference.haar_vector(8, 2)
RHO = made.noisy(PSI, "damping", 0.08)


def counts_of(rho, shots=2000, bases=None, seed=0, **options):
    rng, qubits = np.random.default_rng(seed), len(rho).bit_length() - 1
    gates = made.random_bases(qubits, rng, bases) if bases else made.pauli_bases(qubits)
    return made.sampled(rho, gates, shots, rng, **options)


def leading(rho):
    return qhopm.classical(np.linalg.eigh(rho)[1][:, -1], seed=0).entanglement


@pytest.fixture(scope="module")
def found():
    return qhopm.analyze(counts_of(RHO), PSI, seed=1)


def test_every_part_of_an_analysis_is_right(found):
    assert found.reliable
    assert not found.warnings
    assert abs(found.entanglement - leading(RHO)) < 3 * found.stderr < 0.02
    assert abs(found.fidelity - np.vdot(PSI, RHO @ PSI).real) < 3 * found.fidelity_stderr < 0.02
    assert np.abs(found.density_matrix - RHO).max() < 0.015
    assert found.chi_squared == pytest.approx(1, abs=0.4)
    roof = qhopm.classical(RHO, seed=1)
    assert 0.03 < found.lower_bound < roof.lower_bound
    assert qhopm.classical(found.density_matrix, seed=1).entanglement == pytest.approx(
        roof.entanglement, abs=0.04
    )


def test_it_prints_saves_loads_and_plots(found, tmp_path):
    found.save(tmp_path / "a.json")
    assert (again := qhopm.load(tmp_path / "a.json")) == found
    assert np.array_equal(again.density_matrix, found.density_matrix)
    assert "at least" in str(found)
    assert all(found.plot(kind=kind).has_data() for kind in ("bounds", "density", "bloch"))
    assert qhopm.plot([found, again], labels=["1 ms", "2 ms"]).get_xlabel() is not None


def test_a_saved_analysis_of_format_1_opens():
    path = Path(__file__).parents[2] / "samples" / "analysis_v1.json"
    assert json.loads(path.read_text()).items() <= qhopm.load(path).to_dict().items()


@settings(max_examples=5)
@given(st.integers(0, 10**6), st.sampled_from([None, 40]))
def test_the_bound_is_below_the_closed_form(seed, bases):
    rho = made.noisy(reference.haar_vector(4, seed), "depolarising", seed % 7 / 20)
    found = qhopm.analyze(counts_of(rho, bases=bases, seed=seed), confidence=0.9999, seed=seed)
    flipped = np.fliplr(np.diag([-1, 1, 1, -1]))
    roots = np.sort(np.abs(np.linalg.eigvals(rho @ flipped @ rho.conj() @ flipped)) ** 0.5)
    concurrence = max(roots[-1] - roots[:-1].sum(), 0)
    assert found.lower_bound <= (1 - np.sqrt(1 - concurrence**2)) / 2 + 1e-12
    assert abs(found.entanglement - leading(rho)) < 4 * found.stderr


def test_seven_qubits_in_random_bases():
    rho = made.noisy(vector := reference.haar_vector(128, 1), "depolarising", 0.15)
    found = qhopm.analyze(counts_of(rho, 100, 200), vector, seed=1)
    assert abs(found.entanglement - leading(rho)) < 3 * found.stderr < 0.03
    assert abs(found.fidelity - np.vdot(vector, rho @ vector).real) < 3 * found.fidelity_stderr
    assert found.reliable
    assert found.approximate
    assert found.lower_bound > 0.2
    assert found.density_matrix is None


def test_a_wrong_frame_is_told_from_a_bad_state():
    turned = np.kron(np.kron(made.TURNS["Y"], made.TURNS["X"]), np.diag([1, 1j])) @ PSI
    found = qhopm.analyze(counts_of(RHO), turned, seed=1)
    assert found.fidelity < 0.6 < 0.85 < found.aligned_fidelity
    assert "different frames" in found.warnings[0]
    assert found.entangled
    backwards = qhopm.analyze(counts_of(RHO), PSI.reshape(2, 2, 2).T.ravel(), seed=1)
    assert any("in reverse" in warning for warning in backwards.warnings)


def test_a_calibration_undoes_readout_errors():
    data = counts_of(np.outer(PSI, PSI.conj()), readout=(0.02, 0.08))
    assert qhopm.analyze(data, PSI, seed=1).fidelity < 0.85
    found = qhopm.analyze(data, PSI, readout=(0.02, 0.08), seed=1)
    assert abs(found.fidelity - 1) < 3 * found.fidelity_stderr
    assert found.pure_weight > 0.98


def test_a_mixture_and_too_few_bases_are_not_reliable():
    mixed = qhopm.analyze(counts_of(boundary_state("A mixture", None)[0], 300), seed=1)
    assert (mixed.reliable, mixed.entangled) == (False, False)
    assert "most of the weight" in mixed.warnings[0]
    for target in (None, "ghz:2"):
        one = qhopm.analyze({"ZZ": {"00": 5000, "11": 5000}}, target, seed=1)
        assert (one.reliable, one.entangled) == (False, False)
        assert "cannot determine" in one.warnings[0]


def test_a_parity_scan_certifies_its_target():
    ghz = np.eye(16)[[0, 15]].sum(axis=0) / 2**0.5
    scan = [
        np.array([[1, np.exp(-1j * np.pi * k / 4)], [1, -np.exp(-1j * np.pi * k / 4)]]) / 2**0.5
        for k in range(4)
    ]
    gates = np.array([[turn] * 4 for turn in (np.eye(2), *scan)])
    data = made.sampled(made.noisy(ghz, "white", 0.16), gates, 3000, np.random.default_rng(1))
    found = qhopm.analyze(data, "ghz:4", seed=1)
    assert abs(found.fidelity - 0.85) < 3 * found.fidelity_stderr < 0.03
    assert 0.1 < found.genuine_lower_bound < 0.5 - np.sqrt(0.85 * 0.15)
    assert found.lower_bound < qhopm.classical(made.noisy(ghz, "white", 0.16), seed=1).lower_bound


def test_drift_widens_the_error_and_warns():
    rng, gates = np.random.default_rng(1), made.pauli_bases(3)
    shaken = gates @ [[np.diag(np.exp([0, 0.25j * rng.normal()])) for _ in range(3)] for _ in gates]
    counts = made.sampled(RHO, shaken, 5000, rng)._counts.outcomes
    found = qhopm.analyze(qhopm.Measurements(gates, counts), seed=1)
    assert "No single state explains" in found.warnings[0]
    assert found.stderr > 2 * qhopm.analyze(counts_of(RHO, 5000), seed=1).stderr


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["Werner's, on the boundary", "Werner's, with the target Bell"])
def test_boundary_states_are_seldom_certified(kind):
    # At a chance of 5%, more than 5 of 30 comes 3 times in 1,000.
    assert sum(is_certified(kind, seed % 2, seed) for seed in range(30)) <= 5


@pytest.mark.slow
def test_fifty_qubits():
    _, _, true, said, _ = wide_run("Three random layers", True, 1)
    value, error = map(float, said.split("±"))
    assert abs(value - float(true)) < 2 * error < 0.04


@pytest.mark.parametrize(
    ("file", "value", "least"),
    [
        ("starek/a1.csv", 0.467, 0.1),
        ("starek/c1.csv", 0.001, None),
        ("kwiat/bell_psi_data.txt", 0.455, 0.03),
        ("kwiat/bell_state_example.json", 0.5, 0.25),
        pytest.param("brydges/unitaries_10_T_1_flr_1.mat", 0.786, 0.1, marks=pytest.mark.slow),
    ],
)
def test_real_counts(file, value, least):
    if not (folder := os.environ.get("QHOPM_MEASUREMENTS")):
        pytest.skip("QHOPM_MEASUREMENTS is not set")
    found = qhopm.analyze(Path(folder, file), seed=1)
    assert found.reliable
    assert found.entanglement == pytest.approx(value, abs=0.02)
    assert found.lower_bound > least if least else not found.entangled
    assert "bell_psi" not in file or "No single state" in found.warnings[0]
