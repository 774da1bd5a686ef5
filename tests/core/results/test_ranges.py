"""The last check on a result."""

import math
from dataclasses import replace

import numpy as np
import pytest

import qhopm
from qhopm_core.results.ranges import checked, inside, under


@pytest.mark.parametrize(
    ("estimate", "stderr", "shown", "is_fatal"),
    [
        (0.3, 0.0, 0.3, False),
        (-0.001, 0.001, 0.0, False),
        (1.03, 0.01, 1.0, False),
        (-1e-12, 0.0, 0.0, False),
        (-0.001, 0.0, 0.0, True),
        (1.05, 0.01, 1.0, True),
        (2.0, math.nan, 1.0, True),
        (math.inf, 0.1, 1.0, True),
    ],
)
def test_an_estimate_is_shown_inside_its_range(estimate, stderr, shown, is_fatal):
    value, notices = inside("The fidelity", estimate, stderr, 0, 1)
    assert value == shown
    assert [notice.fatal for notice in notices] == [True] * is_fatal
    assert all(f"The fidelity came out as {estimate:.4g}" in notice.text for notice in notices)


def test_not_a_number_is_fatal():
    value, (notice,) = inside("E_G", math.nan, 0.1, 0, 1)
    assert math.isnan(value)
    assert notice.fatal
    assert under("E_G", math.nan, 0.5)[0] is None


def test_bounds_may_cross_only_by_rounding_or_noise():
    assert under("E_G", 0.4, 0.5) == (0.4, [])
    assert under("E_G", 0.5 + 1e-12, 0.5) == (0.5, [])
    assert under("E_G", 0.51, 0.5, 0.01) == (0.5, [])
    bound, (notice,) = under("E_G", 0.51, 0.5)
    assert bound is None
    assert notice.fatal


@pytest.mark.parametrize(
    "fault",
    [
        {"entanglement": -0.2},
        {"entanglement": 1.2},
        {"lower_bound": 0.6},
        {"log_lower_bound": 1.01},
        {"log_entanglement": math.nan},
    ],
)
def test_a_value_far_outside_voids_the_claims(fault):
    good = qhopm.classical("ghz:3", seed=1)
    assert good.proven
    assert checked(good) == good
    result = checked(replace(good, warnings=("A caution.",), **fault))
    assert not result.reliable
    assert not result.proven
    assert result.lower_bound is None
    assert result.log_lower_bound is None
    assert 0 <= result.entanglement <= 1
    assert result.warnings[1:] == ("A caution.",)
    assert "NOT RELIABLE" in str(result)


def test_a_saved_result_is_not_checked():
    record = qhopm.classical("ghz:3", seed=1).to_dict() | {"entanglement": -0.2}
    loaded = qhopm.Result.from_dict(record)
    assert (loaded.entanglement, loaded.reliable) == (-0.2, True)


def test_shot_noise_on_a_product_state_stays_in_range():
    vector = np.kron([0.6, 0.8j], [0.28j, 0.96])
    options = {"scheme": "hadamard", "mitigation": "zne", "noise": "depolarizing:0.01"}
    results = [qhopm.estimate(vector, shots=2000, seed=seed, **options) for seed in range(6)]
    assert any(result.entanglement == 0 for result in results)
    for result in results:
        assert result.reliable
        assert 0 <= result.entanglement < 4 * result.stderr
        assert result.eigenvalue**2 == pytest.approx(1 - result.entanglement)
        assert 2**-result.log_entanglement == pytest.approx(1 - result.entanglement)
