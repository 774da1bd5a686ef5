import numpy as np
import pytest

import qhopm
from qhopm_core.mitigation.extrapolation import extrapolate

SCHEMES = ["textbook", "hadamard", "direct"]


@pytest.mark.parametrize(("p", "paper"), [(0.001, 0.519), (0.01, 0.679), (0.05, 0.946)])
@pytest.mark.parametrize("mitigation", ["depolarizing", "reference"])
def test_the_papers_table(p, paper, mitigation):
    options = {"scheme": "textbook", "noise": f"depolarizing:{p}", "mitigation": mitigation}
    result = qhopm.estimate("ghz:9", seed=1, **options)
    assert result.raw_entanglement == pytest.approx(paper, abs=0.02)
    assert abs(result.entanglement - 0.5) < 3 * result.stderr < 0.012


@pytest.mark.parametrize(
    ("state", "truth"), [("w:3", 5 / 9), pytest.param("ring:4", 0.75, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("mitigation", ["depolarizing", "reference", "zne"])
def test_textbook_damping_is_undone_exactly(state, truth, mitigation):
    options = {"scheme": "textbook", "noise": "depolarizing:0.01", "mitigation": mitigation}
    result = qhopm.estimate(state, shots="exact", seed=1, **options)
    # The calibration of zne sees gate noise too, which it removes only to first order.
    assert result.entanglement == pytest.approx(truth, abs=1e-3 if mitigation == "zne" else 1e-8)
    assert result.raw_entanglement > truth + 0.05


@pytest.mark.parametrize("scheme", SCHEMES)
def test_asymmetric_readout_error_is_undone_exactly(scheme):
    options = {"scheme": scheme, "noise": "readout:0.02,0.15", "mitigation": "readout"}
    result = qhopm.estimate("random:3:4", shots="exact", seed=1, **options)
    truth = qhopm.classical("random:3:4", seed=1).entanglement
    assert result.entanglement == pytest.approx(truth, abs=1e-8)
    assert result.raw_entanglement > truth + 0.02


# Each mitigation and each scheme at least once.
USUAL = {"depolarizing": "textbook", "reference": "direct", "readout": "hadamard", "zne": "direct"}


@pytest.mark.parametrize(
    ("scheme", "mitigation"),
    [
        pytest.param(scheme, mitigation, marks=() if scheme == usual else pytest.mark.slow)
        for mitigation, usual in USUAL.items()
        for scheme in SCHEMES
    ],
)
def test_mitigated_error_bars_are_honest(scheme, mitigation):
    noise = {"readout": "readout:0.03,0.1", "zne": "depolarizing:0.01+readout:0.03,0.1"}
    options = {"scheme": scheme, "mitigation": mitigation, "precision": 0.01, "starts": 3}
    options["noise"] = noise.get(mitigation, "depolarizing:0.01")
    results = [qhopm.estimate("w:3", seed=seed, **options) for seed in range(20)]
    # At 95% coverage, more than 4 misses in 20 has a chance of 0.3%.
    assert sum(abs(r.entanglement - 5 / 9) > 2 * r.stderr for r in results) <= 4
    modelled = scheme != "textbook" and mitigation in ("depolarizing", "reference")
    assert np.median([r.stderr for r in results]) < (0.05 if modelled else 0.012)


@pytest.mark.slow
def test_the_calibrations_own_noise_reaches_stderr():
    options = {"scheme": "direct", "noise": "readout:0.2", "shots": 4000, "max_iterations": 3}
    runs = [
        qhopm.estimate("dicke:3:0", mitigation="readout", seed=s, starts=1, **options)
        for s in range(150)
    ]
    # E_G is 0, and the half of the errors that falls below it is shown as 0.
    spread = np.sqrt(2 * np.mean([run.entanglement**2 for run in runs]))
    assert np.median([run.stderr for run in runs]) == pytest.approx(spread, rel=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "depolarizing:0.01"}, "biased. Use mitigation='zne'"),
        ({"noise": "readout:0.01"}, "biased. Use mitigation='readout'"),
        ({"noise": "depolarizing:0.01", "mitigation": "readout"}, "Gate noise is not mitigated"),
        ({"noise": "depolarizing:0.01", "mitigation": "reference"}, "exact only for"),
    ],
)
def test_noise_that_is_left_in_warns(options, message):
    assert any(message in warning for warning in qhopm.estimate("w:3", seed=1, **options).warnings)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"noise": "depolarizing:0.2", "mitigation": "zne", "scheme": "textbook"}, "too damped"),
        ({"noise": "depolarizing:0.9", "mitigation": "zne", "scheme": "direct"}, "shot noise"),
        ({"mitigation": "depolarizing:0.06", "scheme": "textbook"}, "above 1"),
        ({"noise": "readout:0.47", "mitigation": "readout", "shots": 10**9}, "almost random"),
    ],
)
def test_a_mitigation_that_fails_is_not_reliable(options, message):
    result = qhopm.estimate("ghz:4", seed=1, **options)
    assert not result.reliable
    assert message in result.warnings[0]
    if message == "above 1":
        assert result.entanglement == 0
        assert "E_G came out as -0." in result.warnings[-1]


def test_extrapolation_recovers_an_exponential_and_rejects_other_curves():
    variances = np.full(3, 1e-8)
    good = extrapolate(0.1 + 0.6 * np.exp(-0.2 * np.array([1, 3, 5])), variances, 0.1)
    assert (good.value, good.problem) == (pytest.approx(0.7), None)
    for values in ([0.5, 0.45, 0.05], [0.3, 0.35, 0.4]):
        assert "fit is poor" in extrapolate(np.array(values), variances, 0).problem


@pytest.mark.parametrize(
    ("noise", "warned"), [("depolarizing:0.02", True), (None, True), ("depolarizing:0.01", False)]
)
def test_a_rate_that_is_not_the_simulated_one_warns(noise, warned):
    options = {"scheme": "textbook", "mitigation": "depolarizing:0.01", "precision": 0.02}
    result = qhopm.estimate("ghz:3", noise=noise, seed=1, **options)
    assert any("assumes depolarizing:0.01" in w for w in result.warnings) == warned
